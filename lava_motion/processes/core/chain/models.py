"""Models of the Chain process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.chain.process import Chain
from lava_motion.processes.core.model import LayerModel


@implements(proc=Chain, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class ChainFloatModel(LayerModel):
    """Runs float layers on the CPU."""


@implements(proc=Chain, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class ChainFixedModel(LayerModel):
    """Runs integer layers on the CPU."""
