"""`reproduce direction`: the experiments of Oudjail and Martinet 2019, and their future work."""

from lava_motion.studies.direction._run import run

__all__ = ["run"]
