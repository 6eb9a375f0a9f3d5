"""Models of the Rescale process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.rescale.process import Rescale


@implements(proc=Rescale, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt", "fixed_pt")
class RescaleModel(LayerModel):
    """Runs the layer on the CPU. It moves whole numbers only, so it serves both precisions."""
