"""`reproduce parameters`: the parameter study of Oudjail and Martinet 2020."""

from lava_motion.studies.parameters._run import run

__all__ = ["run"]
