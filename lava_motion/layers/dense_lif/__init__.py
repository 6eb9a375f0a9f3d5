"""Fully connected LIF neurons that learn by STDP."""
