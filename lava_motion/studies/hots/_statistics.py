"""The measures that the study reports."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats


class Sigmoid(NamedTuple):
    """accuracy = chance + (top - chance) / (1 + (jitter / half) ^ slope)"""

    chance: float
    top: float
    half: float
    slope: float

    def at(self, jitter: ArrayLike) -> np.ndarray:
        """The accuracy at levels of jitter above 0."""
        fall = special.expit(-self.slope * np.log(np.divide(jitter, self.half)))
        return self.chance + (self.top - self.chance) * fall


def fit_sigmoid(jitter: ArrayLike, accuracy: np.ndarray, chance: float) -> Sigmoid:
    """The least-squares curve through accuracies in percent, (levels,) or (seeds, levels)."""
    logs = np.log(jitter)

    def curve(free: np.ndarray) -> Sigmoid:
        return Sigmoid(chance, free[0], np.exp(free[1]), free[2])

    fitted = optimize.least_squares(
        lambda free: (curve(free).at(jitter) - accuracy).ravel(),
        [accuracy.max(), logs.mean(), 2],
        bounds=([0, logs.min() - 5, 0.1], [100, logs.max() + 5, 20]),
    )
    return curve(fitted.x)


def balance(counts: np.ndarray) -> float:
    """The entropy of the features' shares over its largest value: 1 is even, 0 is one feature."""
    return float(stats.entropy(counts, base=len(counts))) if counts.any() else np.nan


def mean_and_margin(values: ArrayLike) -> tuple[float, float]:
    """The mean over seeds, and the half-width of its 95% interval by Student's t."""
    values = np.asarray(values)
    return float(values.mean()), float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
