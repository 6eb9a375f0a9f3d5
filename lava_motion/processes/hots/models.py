"""Models of the Hots process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.hots.process import Hots


@implements(proc=Hots, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class HotsFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=Hots, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class HotsFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
