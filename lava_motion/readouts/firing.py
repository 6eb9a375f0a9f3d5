"""The read-out of a last layer that has learned to name the class itself."""

from collections.abc import Iterable, Sequence

import numpy as np

from lava_motion.core.events import Recording
from lava_motion.core.params import checked_count
from lava_motion.readouts.base import Readout


class FiringReadout(Readout):
    """A read-out that learns nothing: of C classes, filter n stands for class n mod C, and the
    class whose filters fire most wins.

    Args:
        labels: the classes in that order. If `fit` is given others, it sorts them.
        payloads: the largest that the last layer's spikes carry. A spike counts as its payload.
    """

    def __init__(self, labels: Iterable[str] = (), payloads: int = 1) -> None:
        self.labels, self.payloads = list(map(str, labels)), checked_count("payloads", payloads)

    def fit(self, spikes: Sequence[Recording], labels: Sequence[str]) -> "FiringReadout":
        """Take over the names of the classes, unless it has them all. Numbers sort as such."""
        if not set(labels) <= set(self.labels):
            self.labels = sorted(set(labels), key=lambda n: n.zfill(20) if n.isdigit() else n)
        return self

    def predict(self, spikes: Recording) -> dict[str, float]:
        """Each label's share of the payloads."""
        payloads, filters = np.divmod(spikes.events["p"], spikes.shape.channels // self.payloads)
        counts = np.bincount(filters % len(self.labels), payloads + 1, len(self.labels))
        return dict(zip(self.labels, (counts / max(counts.sum(), 1)).tolist(), strict=True))
