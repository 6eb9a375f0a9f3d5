"""Convolutional integrate-and-fire neurons whose spikes carry a small whole number."""
