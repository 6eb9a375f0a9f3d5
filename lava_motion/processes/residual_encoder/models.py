"""Models of the ResidualEncoder process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.residual_encoder.process import ResidualEncoder


@implements(proc=ResidualEncoder, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class ResidualEncoderFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=ResidualEncoder, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class ResidualEncoderFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
