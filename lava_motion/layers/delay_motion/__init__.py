"""Neurons that detect motion through synapses with many delays."""
