"""The Hots process."""

from lava_motion.layers.hots import HotsLayer
from lava_motion.processes.core.process import LayerProcess

__all__ = ["Hots"]


class Hots(LayerProcess, layer=HotsLayer):
    """A HOTS layer: (width, height, C) on `s_in`, (width, height, features) on `s_out`."""
