"""Layers with signed weights, a delay for each synapse and a membrane, trained by gradients."""

from lava_motion.layers.spiking import integer_layer  # noqa: F401 (enters the twin)
