"""Convolutional LIF neurons that learn by STDP."""

from lava_motion.layers.conv_lif import integer_layer  # noqa: F401 (enters the twin)
