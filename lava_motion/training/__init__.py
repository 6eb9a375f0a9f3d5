"""Training spiking layers by surrogate gradients. Only this package needs torch."""

from lava_motion.core.extras import require

require("torch", "train")

from lava_motion.training.loop import train  # noqa: E402
from lava_motion.training.modules import LinearOutput, SpikingModule, SpikingStack  # noqa: E402

__all__ = ["LinearOutput", "SpikingModule", "SpikingStack", "train"]
