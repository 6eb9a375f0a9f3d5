"""Models of the DelayMotion process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.delay_motion.process import DelayMotion


@implements(proc=DelayMotion, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class DelayMotionFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=DelayMotion, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class DelayMotionFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
