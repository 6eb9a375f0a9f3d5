"""Labelled throws, and the ball study's measure: the error against the share of a flight seen."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording
from lava_motion.core.report import Table
from lava_motion.io import read_clips
from lava_motion.tracking.answers import BallPrediction

VISIBILITIES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
LINE_TOLERANCE_PX = 1.0
"""Lines this close are the same line."""

Direction = Literal["left", "right"]


class Arrival(NamedTuple):
    """A prediction for a vertical line, in short.

    Attributes:
        direction: `left` or `right`.
        x, y: the position of the vertical line, and the height at which the ball crosses it.
        low, high: the ends of the 90% interval of `y`.
    """

    direction: Direction
    x: float
    y: float
    low: float
    high: float

    @classmethod
    def of(cls, answer: BallPrediction) -> "Arrival | None":
        """Return an answer's crossing, or None if it has none.

        Args:
            answer: a prediction for a vertical line.
        """
        found: Any = answer
        if found.interval_y is None:
            return None
        return cls(found.direction, found.arrival_x, found.arrival_y, *found.interval_y)


@dataclass(frozen=True, kw_only=True)
class LabelledThrow:
    """One training example for a trajectory network.

    Attributes:
        recording: events on the network's grid.
        direction: `left` or `right`.
        arrival_x, arrival_y: where the ball arrived, in the same pixels.
        duration_s, start_s: the length of the flight, and when it starts, from the recording's
            start.
    """

    recording: Recording
    direction: Direction
    arrival_x: float
    arrival_y: float
    duration_s: float
    start_s: float = 0.0

    def time_us(self, share: float) -> int:
        """Return the time, on the recording's clock, at which a part of the flight is over.

        Args:
            share: that part, from 0 to 1.
        """
        return self.recording.start_us + round((self.start_s + share * self.duration_s) * 1e6)


@dataclass(frozen=True, kw_only=True)
class TrajectoryEvaluation:
    """How well a model predicts arrivals, after seeing different fractions of each flight.

    Each tuple has one value for each entry of `visibility`. A throw without an answer is scored
    with the naive one: the mean arrival height of the training throws.

    Attributes:
        readout: the name of the read-out that answered.
        throws: the number of throws scored.
        naive_error_px: the mean error of always giving the naive answer.
        visibility: the fractions of the flight that the model saw.
        error_px, error_sd_px: the mean absolute error in height, and its standard deviation.
        direction_errors, unanswered: the numbers of throws with the wrong direction, and with no
            answer.
        coverage: the fraction of answers whose 90% interval held the true height.
    """

    readout: str
    throws: int
    naive_error_px: float
    visibility: tuple[float, ...]
    error_px: tuple[float, ...]
    error_sd_px: tuple[float, ...]
    direction_errors: tuple[int, ...]
    unanswered: tuple[int, ...]
    coverage: tuple[float, ...]

    @classmethod
    def of(
        cls,
        readout: str,
        labels: Sequence[Any],
        naive: Sequence[float],
        answers: Sequence[Sequence[Arrival | None]],
    ) -> "TrajectoryEvaluation":
        """Score a model's answers against the labels.

        Args:
            readout: the name of the read-out that answered.
            labels: each throw's truth, with `direction` and `arrival_y`.
            naive: the height to score for each throw where there is no answer.
            answers: for each throw, an Arrival or None at each of `VISIBILITIES`.
        """
        outcomes = np.array(
            [
                [_outcome(label, guess, answer) for answer in said]
                for label, guess, said in zip(labels, naive, answers, strict=True)
            ]
        )
        errors, wrong, silent, covered = outcomes.transpose(2, 0, 1)
        return cls(
            readout=readout,
            throws=len(labels),
            naive_error_px=float(np.abs(np.array([t.arrival_y for t in labels]) - naive).mean()),
            visibility=VISIBILITIES,
            error_px=tuple(errors.mean(axis=0).tolist()),
            error_sd_px=tuple(errors.std(axis=0).tolist()),
            direction_errors=tuple(wrong.sum(axis=0).astype(int).tolist()),
            unanswered=tuple(silent.sum(axis=0).astype(int).tolist()),
            coverage=tuple((covered.sum(axis=0) / np.maximum((1 - silent).sum(0), 1)).tolist()),
        )

    @property
    def mean_error_px(self) -> float:
        """The mean over the visibilities, which the paper's search minimises."""
        return float(np.mean(self.error_px))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**vars(self), "mean_error_px": self.mean_error_px}

    def __str__(self) -> str:
        seen = [f"{share:.0%}" for share in self.visibility]
        columns = self.error_px, self.error_sd_px, self.direction_errors, self.unanswered
        table = Table(
            title=f"{self.throws} throws, {self.readout} read-out; "
            f"the naive mean is off by {self.naive_error_px:.2f} px",
            columns=("seen", "error px", "sd px", "wrong way", "no answer", "in 90% interval"),
            rows=list(zip(seen, *columns, self.coverage, strict=True)),
        )
        return str(table)


def labelled_sources(data: Any) -> Iterator[tuple[Any, Any]]:
    """(source, its labels) for a table of clips, or for any Clips or simulated Throws."""
    items = read_clips(data) if isinstance(data, str | os.PathLike) else data
    if not isinstance(items, Iterable):
        raise InputError(f"throws come as a table of clips, not as a {type(data).__name__}")
    for item in items:
        names = [name for name in ("file", "video", "recording") if hasattr(item, name)]
        if not names:
            raise InputError(f"expected Clips or Throws, not a {type(item).__name__}")
        yield getattr(item, names[0]), item


def labelled_throws(data: Any) -> tuple[list[Any], list[str]]:
    """The Clips or Throws of `data`, and their directions."""
    throws = [throw for _, throw in labelled_sources(data)]
    return throws, [throw.direction for throw in throws]


def cut_times_s(label: Any) -> list[float]:
    """When each of VISIBILITIES of a flight has been seen."""
    return [label.start_s + share * label.duration_s for share in VISIBILITIES]


def _outcome(label: Any, naive: float, answer: Arrival | None) -> tuple[float, bool, bool, bool]:
    if answer is None:
        return abs(naive - label.arrival_y), False, True, False
    covered = answer.low <= label.arrival_y <= answer.high
    return abs(answer.y - label.arrival_y), answer.direction != label.direction, False, covered
