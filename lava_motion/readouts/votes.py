"""A read-out that names each channel by the classes that made it spike."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording
from lava_motion.readouts.base import Readout


class VoteReadout(Readout):
    """A read-out in which every spike votes for the classes that its channel answers to.

    It ignores place and time, so it shows what the layers themselves tell apart.

    Attributes:
        labels: the classes, sorted.
        votes: (channels, labels), what one spike of a channel adds to each label's score.
    """

    def __init__(self) -> None:
        self.labels: list[str] = []
        self.votes = np.zeros((0, 0))

    def fit(self, spikes: Sequence[Recording], labels: Sequence[str]) -> "VoteReadout":
        names, classes = np.unique(labels, return_inverse=True)
        counts = np.zeros((spikes[0].shape.channels, len(names)))
        for recording, index in zip(spikes, classes, strict=True):
            counts[:, index] += np.bincount(recording.events["p"], minlength=len(counts))
        self.labels, self.votes = names.tolist(), name_outputs(counts)
        return self

    def predict(self, spikes: Recording) -> dict[str, float] | None:
        """Each label's share of the votes, or None if no named channel spiked."""
        total = np.bincount(spikes.events["p"], minlength=len(self.votes)) @ self.votes
        if not total.any():
            return None
        return dict(zip(self.labels, (total / total.sum()).tolist(), strict=True))

    def _restore(self, saved: Mapping[str, Any]) -> None:
        super()._restore(saved)
        self.votes = votes = np.array(self.votes, float)
        if votes.shape[1:] != (len(self.labels),) or not np.all((votes >= 0) & (votes <= 1)):
            raise InputError("'votes' must hold a share from 0 to 1 for each channel and label")


def name_outputs(counts: np.ndarray) -> np.ndarray:
    """Votes from spike counts, both (outputs, classes).

    An output's votes are its shares by class, as if all classes had caused equally many spikes.
    The one spike added to each total weakens an output that was seldom seen.
    """
    totals = counts.sum(axis=0)
    balanced = counts * totals.mean() / np.maximum(totals, 1)
    return balanced / (balanced.sum(axis=1, keepdims=True) + 1)
