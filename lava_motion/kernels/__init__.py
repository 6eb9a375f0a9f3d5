"""Compiled update rules on plain arrays. Internal: use them through `lava_motion.layers`."""

__all__: list[str] = []
