"""Models of the Delay process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.delay.process import Delay


@implements(proc=Delay, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class DelayFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=Delay, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class DelayFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
