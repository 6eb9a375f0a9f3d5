"""The model of the Pipeline process, for every precision."""

from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.pipeline.process import Pipeline


@implements(proc=Pipeline, protocol=LoihiProtocol)
class PipelineModel(AbstractSubProcessModel):
    """Expands to a process for each layer."""

    def __init__(self, proc: Pipeline) -> None:
        for index, stage in enumerate(proc.stages):
            setattr(self, f"stage{index}", stage)  # Lava finds sub-processes among attributes
        proc.s_in.connect(proc.stages[0].s_in)
        proc.stages[-1].s_out.connect(proc.s_out)
