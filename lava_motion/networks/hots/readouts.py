"""The three classifiers. Each gives every class a score, and the scores add up to 1."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape
from lava_motion.layers.base import checked_array
from lava_motion.networks.hots.params import HotsNetworkParams
from lava_motion.readouts.calibration import is_calibration, sharpness
from lava_motion.readouts.logistic import odds
from lava_motion.readouts.structure import Structure
from lava_motion.readouts.tally import Tally
from lava_motion.readouts.views import ViewTally

__all__: list[str] = []

READOUTS = ("logistic", "neighbours", "means")
_SMALLEST_SPREAD = 1e-3  # a feature that hardly ever fires must not dominate distances
_SMALLEST_DISTANCE = 1e-9


def check_readout(name: str) -> None:
    """Refuse a name that no classifier has."""
    if name not in READOUTS:
        raise InputError(f"a hots model's read-outs are {', '.join(READOUTS)}, not {name!r}")


class Evidence(ViewTally):
    """All that a network's classifiers know of a recording, from spikes of `shape`."""

    def __init__(self, shape: Shape, params: HotsNetworkParams, window_us: int) -> None:
        grid, horizon_us = (params.windows, *params.cells), 2 * params.layers[-1].tau_us
        super().__init__(shape, grid, window_us, params.views, horizon_us)
        self.structure = Structure(shape)

    def _count(self, spikes: np.ndarray) -> None:
        super()._count(spikes)
        self.structure.add(spikes)


@dataclasses.dataclass(frozen=True)
class Readouts:
    """What the classifiers have learned.

    Attributes:
        histograms, classes: (recordings, features) and (recordings,), the training examples.
        weights, biases: (classes, inputs) and (classes,), of the logistic classifier.
        calibration: (3,), of its scores, as for `sharpness`; None leaves them as they are.
        least_structure: (2,), what an answer needs, as for `Structure.lack`; None is nothing.
    """

    histograms: np.ndarray
    classes: np.ndarray
    weights: np.ndarray
    biases: np.ndarray
    calibration: np.ndarray | None = None
    least_structure: np.ndarray | None = None

    def refusal(self, evidence: Evidence) -> str | None:
        """Why there is no answer, or None if there is one."""
        if not evidence.spikes:
            return "no events"
        least = self.least_structure
        return None if least is None else evidence.structure.lack(least)

    def scores(self, tally: Tally, readout: str, neighbours: int) -> np.ndarray:
        """The score of each class, by the classifier of that name."""
        if readout == "logistic":
            factor = 1 if self.calibration is None else sharpness(self.calibration, tally.spikes)
            votes = odds(self.weights, self.biases, tally.layout(), float(factor))
        elif readout == "means":
            votes = self._closeness(self.class_means(), tally)
        else:
            closeness = self._closeness(self.histograms, tally)
            nearest = np.argsort(-closeness, kind="stable")[:neighbours]
            votes = np.bincount(self.classes[nearest], closeness[nearest], len(self.biases))
        return votes / votes.sum()

    def class_means(self) -> np.ndarray:
        """The mean histogram of each class."""
        classes = range(len(self.biases))
        return np.array([self.histograms[self.classes == c].mean(axis=0) for c in classes])

    def _closeness(self, histograms: np.ndarray, tally: Tally) -> np.ndarray:
        """1 / distance, with each feature in units of its spread over the training examples."""
        spread = np.maximum(self.histograms.std(axis=0, dtype=np.float64), _SMALLEST_SPREAD)
        distances = np.linalg.norm((histograms - tally.histogram()) / spread, axis=1)
        return 1 / np.maximum(distances, _SMALLEST_DISTANCE)

    def pack(self) -> dict[str, np.ndarray]:
        """The arrays, by their names in a model file."""
        return {f"readout/{name}": one for name, one in vars(self).items() if one is not None}

    @classmethod
    def unpack(
        cls, arrays: Mapping[str, np.ndarray], params: HotsNetworkParams, classes: int, inputs: int
    ) -> "Readouts":
        """The inverse of `pack`, for classifiers of these sizes."""
        count = len(arrays["readout/classes"])
        shapes = {
            "histograms": (count, params.layers[-1].features),
            "classes": (count,),
            "weights": (classes, inputs),
            "biases": (classes,),
            **({"calibration": (3,)} if params.calibrate else {}),
            **({"least_structure": (2,)} if params.abstain else {}),
        }
        found = {name: checked_array(arrays, f"readout/{name}", shapes[name]) for name in shapes}
        if found["classes"].dtype.kind != "i" or set(found["classes"]) != set(range(classes)):
            raise InputError("'readout/classes' does not match the labels")
        if params.calibrate and not is_calibration(found["calibration"]):
            raise InputError("'readout/calibration' is out of range")
        return cls(**found)
