"""Models of the Encoder process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.encoder.process import Encoder


@implements(proc=Encoder, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class EncoderFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=Encoder, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class EncoderFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
