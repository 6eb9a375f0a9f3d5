"""The Delay process."""

from lava_motion.layers.delay import DelayLayer
from lava_motion.processes.core.process import LayerProcess

__all__ = ["Delay"]


class Delay(LayerProcess, layer=DelayLayer):
    """Delay lines: (width, height, C) on `s_in`, (width, height, C × delays) on `s_out`."""
