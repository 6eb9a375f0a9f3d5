"""The paper's read-out: a polynomial for each filter, and a leaky score over their answers."""

from collections.abc import Mapping, Sequence

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape
from lava_motion.core.numerics.compiling import compiled
from lava_motion.networks.throws import Arrival, Direction, LabelledThrow
from lava_motion.networks.trajectory.params import PolynomialParams
from lava_motion.tracking.answers import COVERAGE

TERMS = 6
_REBASE_TAUS = 30


@compiled
def monomials(x: float, y: float, width: int, height: int) -> tuple[float, ...]:
    """1, x, y, x², y², xy of a position scaled to -1..1                      (equation 4)"""
    u, v = 2 * x / width - 1, 2 * y / height - 1
    return 1.0, u, v, u * u, v * v, u * v


@compiled
def add_to_score(
    spikes: np.ndarray,
    score: np.ndarray,
    base_us: int,
    reliability: np.ndarray,
    tau_us: int,
    width: int,
    height: int,
) -> int:
    """score[filter] += reliability[filter] · exp((t - base) / tau) · monomials(x, y)

    New spikes grow instead of old ones leaking, which leaves the same ratios at a fixed cost.
    Returns the new base, which moves up whenever the exponential grows large.
    """
    for spike in spikes:
        if spike.t - base_us > _REBASE_TAUS * tau_us:
            score *= np.exp((base_us - spike.t) / tau_us)
            base_us = spike.t
        weight = reliability[spike.p] * np.exp((spike.t - base_us) / tau_us)
        for term, value in enumerate(monomials(spike.x, spike.y, width, height)):
            score[spike.p, term] += weight * value
    return base_us


@compiled
def add_to_drift(spikes: np.ndarray, sums: np.ndarray, last_us: int, tau_us: int) -> int:
    """Keep leaky sums of 1, a, a², x and a·x, for spikes at columns x and of age a, in taus.

    Ages count from the last spike, whose time is returned.
    """
    for spike in spikes:
        step = min((spike.t - last_us) / tau_us, 2.0 * _REBASE_TAUS)
        count, age, square, x, product = sums * np.exp(-step)
        sums[0], sums[3] = count + 1, x + spike.x
        sums[1], sums[2] = age + step * count, square + 2 * step * age + step * step * count
        sums[4], last_us = product + step * x, spike.t
    return last_us


@compiled
def drift_px(sums: np.ndarray) -> float:
    """How far right the spikes move in one standard deviation of their age."""
    _, age, square, x, product = sums / sums[0]
    return (age * x - product) / np.sqrt(max(square - age * age, 1e-12))


@compiled
def add_to_moments(spikes: np.ndarray, moments: np.ndarray, width: int, height: int) -> None:
    """moments[filter] += m · mᵀ for the monomials m of each spike."""
    for spike in spikes:
        terms = monomials(spike.x, spike.y, width, height)
        for i in range(TERMS):
            for j in range(TERMS):
                moments[spike.p, i, j] += terms[i] * terms[j]


_TRAINING_SHARES = np.linspace(0.1, 1, 19)  # of a flight, at which the score is fitted
_PRIOR_SPIKES = 10  # each filter starts with this many spikes' worth of knowing nothing
_RIDGES = 10.0 ** np.arange(-7, 0)  # per training row
_FOLDS = 5
_PLAIN_DRIFT_PX = 3.0  # spikes that move this clearly overrule the filters about the direction
_STAGES = 6  # intervals depend on the distance left to the line, in this many steps


class PolynomialReadout:
    """Maps spikes of (width, height, filters) to the arrival height and the direction.

    Attributes:
        coefficients: (filters, 6, 2), for the height and for the direction (left -1, right +1).
        reliability: (filters,), each filter's weight in the score.
        margins: (2, stages): distances left to the line, and the interval's half-width at each.
    """

    def __init__(self, shape: Shape, params: PolynomialParams) -> None:
        self.shape, self.params = shape, params
        self.coefficients = np.zeros((shape.channels, TERMS, 2))
        self.reliability = np.zeros(shape.channels)
        self.margins = np.zeros((2, _STAGES))

    def fit(self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]) -> None:
        """Learn from each throw's spikes."""
        targets = np.array([(t.arrival_y, 1 if t.direction == "right" else -1) for t in throws])
        mean = targets.mean(axis=0)
        targets = targets - mean
        moments = np.zeros((len(throws), self.shape.channels, TERMS, TERMS))
        for throw, fired, moment in zip(throws, spikes, moments, strict=True):
            in_flight = (fired["t"] >= throw.time_us(0)) & (fired["t"] <= throw.time_us(1))
            add_to_moments(fired[in_flight], moment, *self.shape[:2])
        separate, squared_error = _fit_filters(moments, targets)
        self.reliability = (squared_error / squared_error.min()) ** (
            -self.params.reliability_power / 2
        )
        rows, owners = self._scores(throws, spikes)
        if not len(rows):
            self.reliability[:] = 0
            return
        # Throws kept out of a fit choose the ridge, and show how wide the intervals must be.
        ridges = _RIDGES * len(rows) if self.params.joint else np.array([np.inf])
        errors = np.empty((len(ridges), len(rows)))
        for fold in range(_FOLDS):
            kept = np.arange(len(throws)) % _FOLDS != fold
            start, used = _fit_filters(moments[kept], targets[kept])[0], kept[owners]
            fits = _adjusted(start, rows[used], targets[owners[used]], ridges)
            errors[:, ~used] = np.abs(fits[..., 0] @ rows[~used].T - targets[owners[~used], 0])
        best = int(np.argmin(errors.mean(axis=1)))
        fitted = _adjusted(separate, rows, targets[owners], ridges[best : best + 1])[0]
        self.coefficients = fitted.reshape(self.coefficients.shape)
        self.coefficients[:, 0] += mean
        lines = np.array([throw.arrival_x for throw in throws])[owners]
        self._fit_margins(np.abs(self.centre_x(rows) - lines), errors[best])

    def centre_x(self, scores: np.ndarray) -> np.ndarray:
        """The mean column of the spikes in flat, normalised scores."""
        return (scores[..., 1::TERMS].sum(axis=-1) + 1) * self.shape.width / 2

    def _scores(
        self, throws: Sequence[LabelledThrow], spikes: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score at many moments of each flight, and the index of the throw for each."""
        rows, owners = [], []
        for index, (throw, fired) in enumerate(zip(throws, spikes, strict=True)):
            watcher = PolynomialWatcher(self, {})
            cuts = np.searchsorted(
                fired["t"], [throw.time_us(s) for s in _TRAINING_SHARES], "right"
            )
            for piece in np.split(fired, cuts)[:-1]:
                watcher.update(piece)
                if (row := watcher.score()) is not None:
                    rows.append(row)
                    owners.append(index)
        return np.array(rows), np.array(owners, int)

    def _fit_margins(self, distances: np.ndarray, errors: np.ndarray) -> None:
        order = np.resize(np.argsort(distances), max(len(distances), _STAGES))
        for stage, part in enumerate(np.array_split(order, _STAGES)):
            self.margins[:, stage] = np.median(distances[part]), np.quantile(errors[part], COVERAGE)


def _fit_filters(moments: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each filter's own fit, flat as (filters · 6, 2), and its squared error in height."""
    total = moments.sum(axis=0)
    pull = np.einsum("nfi,nk->fik", moments[..., 0], targets)
    fit = np.linalg.solve(total + 0.01 * np.eye(TERMS), pull)
    squares = moments[..., 0, 0].T @ targets[:, 0] ** 2 - (fit * pull)[..., 0].sum(axis=1)
    naive = max(np.sum(targets[:, 0] ** 2) / max(len(targets), 1), 1e-6)
    error = (np.maximum(squares, 0) + _PRIOR_SPIKES * naive) / (total[:, 0, 0] + _PRIOR_SPIKES)
    return fit.reshape(-1, 2), error


def _adjusted(
    start: np.ndarray, rows: np.ndarray, targets: np.ndarray, ridges: np.ndarray
) -> np.ndarray:
    """Least squares on the score itself, held near `start`: one fit for each ridge."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    pull = vectors.T @ (rows.T @ (targets - rows @ start))
    return start + vectors @ (pull / (values + ridges[:, None])[..., None])


class PolynomialWatcher:
    """Follows one stream. `lines` are those of training."""

    def __init__(self, readout: PolynomialReadout, lines: Mapping[Direction, float]) -> None:
        self._readout, self._lines = readout, lines
        self._sums, self._base_us = np.zeros((readout.shape.channels, TERMS)), -FOREVER_US
        self._drift, self._last_us = np.zeros(5), -FOREVER_US

    def update(self, spikes: np.ndarray) -> None:
        """Take the last layer's next spikes."""
        readout, tau_us = self._readout, self._readout.params.tau_us
        self._base_us = add_to_score(
            spikes, self._sums, self._base_us, readout.reliability, tau_us, *readout.shape[:2]
        )
        self._last_us = add_to_drift(spikes, self._drift, self._last_us, tau_us)

    def score(self) -> np.ndarray | None:
        """The weighted mean of the monomials, flat as (filters · 6,). None before any spike."""
        total = self._sums[:, 0].sum()
        return self._sums.ravel() / total if total > 0 else None

    def arrival(self) -> Arrival | None:
        """The answer so far. Its line is NaN for a direction that training has not seen."""
        if (score := self.score()) is None:
            return None
        y, side = (score @ self._readout.coefficients.reshape(-1, 2)).tolist()
        if abs(drift := drift_px(self._drift)) > _PLAIN_DRIFT_PX:
            side = drift
        direction: Direction = "right" if side > 0 else "left"
        x = self._lines.get(direction, np.nan)
        margin = float(np.interp(abs(self._readout.centre_x(score) - x), *self._readout.margins))
        return Arrival(direction, x, y, y - margin, y + margin)
