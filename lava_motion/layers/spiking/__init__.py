"""Layers with signed weights, a delay for each synapse and a membrane, trained by gradients."""
