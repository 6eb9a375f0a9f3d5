"""Convolutional LIF neurons that learn by STDP."""
