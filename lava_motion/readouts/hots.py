"""The read-out of HOTS: three classifiers, each of which gives scores that add up to 1."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, _check_state_size
from lava_motion.core.params import Params, checked_count
from lava_motion.layers.base import checked_array
from lava_motion.readouts.base import Readout
from lava_motion.readouts.logistic import (
    fit_calibration,
    fit_logistic,
    is_calibration,
    odds,
    sharpness,
)
from lava_motion.readouts.structure import least_structure
from lava_motion.readouts.views import Evidence, ViewParams

CLASSIFIERS = ("logistic", "neighbours", "means")
_BEGINNING_SHARES = 0.02, 0.7  # of a recording's spikes; drawn evenly on a logarithmic scale
_MOST_BEGINNINGS = 4000  # more would cost a large data set much memory, and teach little
_SMALLEST_SPREAD = 1e-3  # a feature that hardly ever fires must not dominate distances
_SMALLEST_DISTANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class HotsReadoutParams(Params):
    """The settings of a HotsReadout. The defaults were cross-validated on real training data.

    Attributes:
        neighbours: the number of training histograms that vote.
        cells, windows: the logistic classifier counts spikes in (columns, rows) of cells, and in
            this many parts of the training recordings' median duration.
        penalty: the strength of its L2 penalty, 1 / C in scikit-learn's terms.
        beginnings: it also learns from this many beginnings of a recording, to answer early.
        views: the ways in which it counts spikes, of which `cells` is that of `place`.
        calibrate: fit its scores to how often it is right on held-out training recordings.
        abstain: give no label to noise, hot pixels or a few events.
    """

    neighbours: int = 6
    cells: tuple[int, int] = (6, 6)
    windows: int = 3
    penalty: float = 0.01
    beginnings: int = 2
    views: ViewParams = field(default_factory=ViewParams)
    calibrate: bool = True
    abstain: bool = True

    def _check(self) -> None:
        self._require("cells", all(1 <= n <= 256 for n in self.cells), "from 1 to 256 a side")
        self._within(1, 256, "windows")
        self._within(0, 16, "beginnings")
        self._within(1e-9, 1e9, "penalty")
        self._positive("neighbours")

    def _inputs(self, channels: int) -> int:
        """The number of counts that the logistic classifier takes."""
        return sum(self.views._sizes((self.windows, *self.cells), channels).values())


class HotsReadout(Readout):
    """A read-out that counts spikes by place, and in a frame that moves with the object.

    Its scores are calibrated probabilities, and it gives no answer to noise.

    Args:
        params: the settings. None takes the defaults.
        horizon_us: spikes of nearby pixels support each other if they are closer in time than this.
        seed: the seed that chooses the beginnings of recordings to learn from.

    Attributes:
        labels: the classes, sorted.
        window_us: the length of a time window.
        learned: `histograms` (recordings, features) and `classes` (recordings,) of the training
            examples; the logistic classifier's `weights` (classes, inputs) and `biases` (classes,);
            and, if they are in use, its `calibration` (3,) and the `least_structure` (2,) that an
            answer needs.
    """

    def __init__(
        self, params: HotsReadoutParams | None = None, *, horizon_us: int = 80_000, seed: int = 0
    ) -> None:
        self.params, self.seed = params or HotsReadoutParams(), seed
        self.horizon_us, self.window_us = checked_count("horizon_us", horizon_us), 1
        self.labels: list[str] = []
        self.learned: dict[str, np.ndarray] = {}

    def fit(
        self,
        spikes: Sequence[Recording],
        labels: Sequence[str],
        spans_us: Sequence[int] | None = None,
    ) -> "HotsReadout":
        """Learn from the start.

        `spans_us` is how long the recordings last. None takes that from their spikes.
        """
        p, rng = self.params, np.random.default_rng(self.seed)
        names, classes = np.unique(labels, return_inverse=True)
        spans_us = spans_us or [int(np.ptp(one.events["t"])) + 1 for one in spikes if len(one)]
        self.labels, self.window_us = [], math.ceil(np.median(spans_us or [1]) / p.windows)
        early = rng.permutation(len(spikes) * p.beginnings)[:_MOST_BEGINNINGS] % len(spikes)
        repeats = 1 + np.bincount(early, minlength=len(spikes))
        inputs = p._inputs(spikes[0].shape.channels)
        _check_state_size(4 * len(spikes) * inputs, f"the counts of {len(spikes)} recordings")
        layouts = np.empty((repeats.sum(), inputs), np.float32)
        rows, seen, histograms, measures = iter(layouts), [], [], []
        low, high = np.log(_BEGINNING_SHARES)
        for recording, count in zip(spikes, repeats, strict=True):
            shares = np.exp(np.sort(rng.uniform(low, high, count - 1)))
            evidence = self._evidence(recording.shape)
            for part in np.split(recording.events, np.ceil(shares * len(recording)).astype(int)):
                evidence.add(part)
                next(rows)[:] = evidence.layout()
                seen.append(evidence.spikes)
            histograms.append(evidence.histogram())
            measures.append(evidence.structure.measures())
        owners = np.repeat(np.arange(len(spikes)), repeats)
        learned = {"histograms": np.array(histograms), "classes": classes.astype(np.int32)}
        if p.calibrate:
            sizes = np.array(seen)
            learned["calibration"] = fit_calibration(layouts, classes, owners, sizes, p.penalty)
        if p.abstain:
            learned["least_structure"] = least_structure(measures, classes)
        learned["weights"], learned["biases"] = fit_logistic(layouts, classes[owners], p.penalty)
        self.labels, self.learned = names.tolist(), learned
        return self

    def predict(self, spikes: Recording) -> dict[str, float] | None:
        """The logistic classifier's score for each label, or None for what looks like noise."""
        evidence = self._evidence(spikes.shape)
        evidence.add(spikes.events)
        return None if self._refusal(evidence) else self._scores(evidence, "logistic")

    def _evidence(self, shape: Shape) -> Evidence:
        p = self.params
        return Evidence(shape, (p.windows, *p.cells), self.window_us, p.views, self.horizon_us)

    def _refusal(self, evidence: Evidence) -> str | None:
        """Why there is no answer, or None if there is one."""
        if not evidence.spikes:
            return "no events"
        least = self.learned.get("least_structure")
        return None if least is None else evidence.structure.lack(least)

    def _scores(self, evidence: Evidence, classifier: str) -> dict[str, float]:
        learned = self.learned
        histograms, classes = learned["histograms"], learned["classes"]
        if classifier == "logistic":
            calibration = learned.get("calibration")
            factor = 1 if calibration is None else sharpness(calibration, evidence.spikes)
            votes = odds(learned["weights"], learned["biases"], evidence.layout(), float(factor))
        elif classifier == "means":
            means = [histograms[classes == c].mean(axis=0) for c in range(len(self.labels))]
            votes = self._closeness(np.array(means), evidence)
        else:
            closeness = self._closeness(histograms, evidence)
            nearest = np.argsort(-closeness, kind="stable")[: self.params.neighbours]
            votes = np.bincount(classes[nearest], closeness[nearest], len(self.labels))
        return dict(zip(self.labels, (votes / votes.sum()).tolist(), strict=True))

    def _closeness(self, histograms: np.ndarray, evidence: Evidence) -> np.ndarray:
        """1 / distance, with each feature in units of its spread over the training examples."""
        spread = self.learned["histograms"].std(axis=0, dtype=np.float64)
        differences = (histograms - evidence.histogram()) / np.maximum(spread, _SMALLEST_SPREAD)
        return 1 / np.maximum(np.linalg.norm(differences, axis=1), _SMALLEST_DISTANCE)

    def _restore(self, saved: Mapping[str, Any]) -> None:
        super()._restore(saved)
        if not (isinstance(self.window_us, int) and 1 <= self.window_us < 2**63):
            raise InputError("'window_us' must be a whole number above 0")
        if not self.labels:
            return
        p, count, classes = self.params, len(self.learned["classes"]), len(self.labels)
        channels = self.learned["histograms"].shape[-1]
        shapes = {
            "histograms": (count, channels),
            "classes": (count,),
            "weights": (classes, p._inputs(channels)),
            "biases": (classes,),
            **({"calibration": (3,)} if p.calibrate else {}),
            **({"least_structure": (2,)} if p.abstain else {}),
        }
        self.learned = found = {n: checked_array(self.learned, n, shapes[n]) for n in shapes}
        if found["classes"].dtype.kind != "i" or set(found["classes"]) != set(range(classes)):
            raise InputError("the read-out's 'classes' do not match the labels")
        if p.calibrate and not is_calibration(found["calibration"]):
            raise InputError("the read-out's 'calibration' is out of range")
