"""Naming outputs by the classes that made them spike."""

import numpy as np


def name_outputs(counts: np.ndarray) -> np.ndarray:
    """Votes from spike counts, both (outputs, classes).

    An output's votes are its shares by class, as if all classes had caused equally many spikes.
    The one spike added to each total weakens an output that was seldom seen.
    """
    totals = counts.sum(axis=0)
    balanced = counts * totals.mean() / np.maximum(totals, 1)
    return balanced / (balanced.sum(axis=1, keepdims=True) + 1)
