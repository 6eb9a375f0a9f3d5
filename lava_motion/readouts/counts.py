"""Read-outs that classify where and when each channel has fired."""

import inspect
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, _check_state_size
from lava_motion.core.params import Params, checked_count
from lava_motion.layers.base import checked_array
from lava_motion.readouts.base import Readout
from lava_motion.readouts.logistic import fit_logistic, odds
from lava_motion.readouts.tally import Tally

_TIMED_RECORDINGS = 30
_REMEMBERED = 1000


@dataclass(frozen=True, kw_only=True)
class _Grid(Params):
    cells: tuple[int, int]
    windows: int

    def _check(self) -> None:
        self._require("cells", all(1 <= n <= 256 for n in self.cells), "from 1 to 256 a side")
        self._within(1, 256, "windows")


class _CountReadout(Readout):
    """Keeps the counts of its training recordings, and learns from all of them each time."""

    def __init__(self, cells: tuple[int, int], windows: int) -> None:
        grid = _Grid(cells=cells, windows=windows)
        self.cells, self.windows = grid.cells, grid.windows
        self._window_us, self._labels = 1, np.empty(0, str)
        self._counts = np.empty((0, 0), np.float32)

    def fit(self, spikes: Sequence[Recording], labels: Sequence[str]) -> Any:
        self._labels = np.empty(0, str)
        return self.partial_fit(spikes, labels)

    def partial_fit(self, spikes: Sequence[Recording], labels: Sequence[str]) -> Any:
        """Learn from these recordings, and from the counts that it has kept of earlier ones."""
        if not len(self._labels):
            timed = (spikes[n] for n in range(0, len(spikes), len(spikes) // _TIMED_RECORDINGS + 1))
            spans_us = [np.ptp(one.events["t"]) + 1 for one in timed if len(one)]
            self._window_us = math.ceil(np.median(spans_us or [1]) / self.windows)
        size, kept = len(self._layout(spikes[0])), len(self._labels)
        _check_state_size(
            8 * (kept + len(spikes)) * size, f"the counts of {len(spikes)} recordings"
        )
        counts = np.empty((kept + len(spikes), size), np.float32)
        counts[:kept] = self._counts[:kept].reshape(kept, size)
        for row, one in zip(counts[kept:], spikes, strict=True):
            row[:] = self._layout(one)
        heard, names = counts.any(axis=1), np.array([*self._labels, *labels], str)
        if silent := set(labels) - set(names[heard]):
            raise InputError(
                f"the last layer is silent for every recording of the class {min(silent)!r}; "
                "lower its threshold"
            )
        self._counts, self._labels = counts[heard], names[heard]
        if self._ready:
            self._learn()
        return self

    def predict(self, spikes: Recording) -> Any:
        """The score of each label. They add up to 1."""
        if not self._ready:
            raise InputError("the read-out has not yet learned from two classes")
        return self._answer(self._layout(spikes)) if len(spikes) else None

    @property
    def _ready(self) -> bool:
        return len(set(self._labels.tolist())) > 1

    def _layout(self, spikes: Recording) -> np.ndarray:
        grid = self.windows, *map(min, self.cells, spikes.shape[:2])
        tally = Tally(spikes.shape, grid, self._window_us)  # type: ignore[arg-type]
        tally.add(spikes.events)
        return tally.layout()

    def _restore(self, saved: Mapping[str, Any]) -> None:
        super()._restore(saved)
        _Grid(cells=self.cells, windows=self.windows)
        checked_count("the read-out's window", self._window_us)
        if self._labels.ndim != 1:
            raise InputError("the read-out's labels must be a list")
        checked_array(saved, "_counts", (len(self._labels), self._counts.shape[-1]))

    @abstractmethod
    def _learn(self) -> None: ...

    @abstractmethod
    def _answer(self, layout: np.ndarray) -> Any: ...


class LogisticReadout(_CountReadout):
    """A read-out that classifies spike counts by logistic regression.

    Spikes are counted by channel, place and time, and the features are the square roots of their
    fractions. For `partial_fit`, it keeps the counts of about 1000 recordings, the latest of each
    class.

    Args:
        cells: the (columns, rows) in which spikes are counted.
        windows: the number of parts of the training recordings' median duration.
        penalty: the strength of the L2 penalty, 1 / C in scikit-learn's terms.
    """

    def __init__(
        self, *, cells: tuple[int, int] = (6, 6), windows: int = 3, penalty: float = 0.01
    ) -> None:
        super().__init__(cells, windows)
        if not 1e-9 <= penalty <= 1e9:
            raise InputError(f"penalty must be between 1e-9 and 1e9, not {penalty}")
        self.penalty = penalty

    def _learn(self) -> None:
        names, classes = np.unique(self._labels, return_inverse=True)
        self._weights, self._biases = fit_logistic(self._counts.copy(), classes, self.penalty)
        each = _REMEMBERED // len(names) or 1
        kept = np.concatenate([np.flatnonzero(self._labels == name)[-each:] for name in names])
        self._counts, self._labels = self._counts[kept].astype(np.float16), self._labels[kept]

    def _restore(self, saved: Mapping[str, Any]) -> None:
        super()._restore(saved)
        if self._ready:
            classes = len(np.unique(self._labels))
            checked_array(saved, "_weights", (classes, self._counts.shape[1]))
            checked_array(saved, "_biases", (classes,))

    def _answer(self, layout: np.ndarray) -> dict[str, float]:
        votes = odds(self._weights, self._biases, layout)
        names = np.unique(self._labels).tolist()
        return dict(zip(names, (votes / votes.sum()).tolist(), strict=True))


class ClassifierReadout(_CountReadout):
    """Any scikit-learn classifier, on the counts that LogisticReadout takes.

    A model file runs no code, so it holds the classifier's name and settings with the counts of
    all the training recordings, and `load` fits it again. Only scikit-learn's own can be saved.

    Args:
        classifier: it is copied, and a `random_state` of None becomes 0.
        cells, windows: as for LogisticReadout.
    """

    def __init__(
        self, classifier: Any, *, cells: tuple[int, int] = (6, 6), windows: int = 3
    ) -> None:
        from sklearn.base import clone

        if isinstance(classifier, type) or not hasattr(classifier, "get_params"):
            raise InputError(f"expected a Readout or a scikit-learn classifier, not {classifier!r}")
        super().__init__(cells, windows)
        self.classifier = clone(classifier)
        for name, value in self.classifier.get_params().items():
            if name.endswith("random_state") and value is None:
                self.classifier.set_params(**{name: 0})

    def _learn(self) -> None:
        self.classifier.fit(self._counts, self._labels)

    def _answer(self, layout: np.ndarray) -> Any:
        label = str(self.classifier.predict(layout[None])[0])
        if not hasattr(self.classifier, "predict_proba"):
            return label
        scores = self.classifier.predict_proba(layout[None])[0].tolist()
        return dict(zip(map(str, self.classifier.classes_), scores, strict=True))

    def _saved(self) -> dict[str, Any]:
        return {**vars(self), "classifier": _by_name(self.classifier)}

    def _restore(self, saved: Mapping[str, Any]) -> None:
        super()._restore({**saved, "classifier": _from_name(saved["classifier"])})
        if self._ready:
            self._learn()


def _estimators() -> dict[str, type]:
    from sklearn.utils import all_estimators

    return dict(all_estimators())


def _by_name(value: Any) -> Any:
    """A classifier's settings, with names in the place of scikit-learn's classes."""
    if isinstance(value, list | tuple):
        return type(value)(map(_by_name, value))
    if not hasattr(value, "get_params"):
        return value
    name, settings = type(value).__name__, value.get_params(deep=False)
    if _estimators().get(name) is not type(value):
        raise InputError(f"{name} is not scikit-learn's own; to save it, write a Readout")
    return {"estimator": name, "settings": {key: _by_name(one) for key, one in settings.items()}}


def _from_name(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_from_name, value))
    if not (isinstance(value, dict) and "estimator" in value):
        return value
    estimator = _estimators()[value["estimator"]]
    # Other releases of scikit-learn have other settings. `memory` names a folder of pickles.
    known = set(inspect.signature(estimator).parameters) - {"memory"}
    return estimator(**{k: _from_name(v) for k, v in value["settings"].items() if k in known})
