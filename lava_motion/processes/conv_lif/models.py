"""Models of the ConvLIF process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.conv_lif.process import ConvLIF
from lava_motion.processes.core.model import LayerModel


@implements(proc=ConvLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class ConvLIFFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=ConvLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class ConvLIFFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
