"""`reproduce hots`: what homeostasis does to a HOTS network (Grimaldi et al. 2021)."""

from lava_motion.studies.hots._run import run

__all__ = ["run"]
