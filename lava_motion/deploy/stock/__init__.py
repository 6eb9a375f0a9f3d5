"""Lowered layers as stock Lava processes."""

import lava_motion.processes  # noqa: F401  (imports Lava safely)
