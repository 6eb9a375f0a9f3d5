"""Models of the DenseLIF process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.dense_lif.process import DenseLIF


@implements(proc=DenseLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class DenseLIFFloatModel(LayerModel):
    """Runs the layer on the CPU."""


@implements(proc=DenseLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class DenseLIFFixedModel(LayerModel):
    """Runs the integer layer on the CPU."""
