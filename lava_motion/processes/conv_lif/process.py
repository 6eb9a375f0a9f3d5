"""The ConvLIF process."""

from lava_motion.layers.conv_lif import ConvLIFLayer
from lava_motion.processes.core.process import LayerProcess

__all__ = ["ConvLIF"]


class ConvLIF(LayerProcess, layer=ConvLIFLayer):
    """Convolutional LIF neurons: (width, height, C) in, (width, height, filters) out."""
