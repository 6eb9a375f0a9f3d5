"""Parameter search for every system, by a genetic algorithm whose trials Optuna keeps."""

from lava_motion.search._run import SearchResult, tune

__all__ = ["SearchResult", "tune"]
