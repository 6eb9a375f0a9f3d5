"""What all our processes share. Internal: the public names are in `lava_motion.processes`."""

__all__: list[str] = []
