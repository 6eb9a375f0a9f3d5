"""The ball paper's study (Debat et al. 2021), and harder scenes."""

from lava_motion.studies.trajectory._run import run

__all__ = ["run"]
