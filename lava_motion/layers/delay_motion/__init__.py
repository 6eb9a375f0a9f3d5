"""Neurons that detect motion through synapses with many delays."""

from lava_motion.layers.delay_motion import integer_layer  # noqa: F401 (enters the twin)
