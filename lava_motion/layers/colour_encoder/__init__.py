"""Colour frames to graded spikes of brightness and colour change."""
