"""Filters that drop the noise of an event camera."""
