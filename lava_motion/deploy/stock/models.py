"""The model of the StockPipeline process."""

from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.deploy.stock.process import StockPipeline


@implements(proc=StockPipeline, protocol=LoihiProtocol)
class StockPipelineModel(AbstractSubProcessModel):
    """Expands to the stock processes."""

    def __init__(self, proc: StockPipeline) -> None:
        for index, part in enumerate(proc.parts):
            setattr(self, f"part{index}", part)
        proc._stages[0].take(proc.s_in)
        proc.neurons[-1].s_out.connect(proc.s_out)
