"""Features of time surfaces."""

from lava_motion.layers.hots import integer_layer  # noqa: F401 (enters the twin)
