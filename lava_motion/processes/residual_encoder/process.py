"""The ResidualEncoder process."""

from lava_motion.layers.residual_encoder import ResidualEncoderLayer
from lava_motion.processes.core.process import LayerProcess

__all__ = ["ResidualEncoder"]


class ResidualEncoder(LayerProcess, layer=ResidualEncoderLayer):
    """Frames of (width, height) on `s_in`, at most one event a pixel and frame on `s_out`."""
