"""Scoring a ball model on labelled throws: the height and the time of arrival."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.core.report import Table
from lava_motion.io import ReadOptions
from lava_motion.io._clips import check_in_recording
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.prediction import responses
from lava_motion.networks.throws import TrajectoryEvaluation, cut_times_s, labelled_sources
from lava_motion.parallel.spreading import each_source
from lava_motion.tracking.answers import BallPrediction
from lava_motion.tracking.arrivals import Arrival
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork

__all__ = ["BallEvaluation"]

_LEAD_S = 0.5  # how much is watched before a labelled flight


@dataclass(frozen=True, kw_only=True)
class BallEvaluation(TrajectoryEvaluation):
    """A `TrajectoryEvaluation` of a ball model, which adds median errors and errors in time.

    Each tuple has one value for each entry of `visibility`, the fraction of the flight seen. Where
    there is no answer, `error_px` scores the naive one: the mean of the labels' heights.

    Attributes:
        coverage, time_coverage: the shares of the 90% intervals that held the truth.
        median_error_px, time_error_s: the median errors of the answers; None without any.
    """

    median_error_px: tuple[float | None, ...] = ()
    time_error_s: tuple[float | None, ...] = ()
    time_coverage: tuple[float | None, ...] = ()

    def __str__(self) -> str:
        seen = [f"{share:.0%}" for share in self.visibility]
        late_ms = [time_s and 1000 * time_s for time_s in self.time_error_s]
        columns = self.error_px, self.median_error_px, self.coverage, late_ms, self.time_coverage
        table = Table(
            title=f"{self.throws} throws; the naive mean is off by {self.naive_error_px:.2f} px",
            columns=(
                "seen",
                "no answer",
                "mean px",
                "median px",
                "in 90% interval",
                "median ms",
                "in 90% of time",
            ),
            rows=list(zip(seen, self.unanswered, *columns, strict=True)),
        )
        return str(table)


def footage_of_throw(
    params: BallNetworkParams,
    source: Any,
    label: Any,
    reading: ReadOptions | None,
    share: float = 0.9,
) -> Footage:
    """A throw's frames, from a little before it until `share` of it is over."""
    until_s = label.start_s + share * label.duration_s
    return open_footage(source, params, reading, until_s, max(label.start_s - _LEAD_S, 0))


def answers_along(
    footage: Footage, question: Question, seen: Any, cuts_s: Sequence[float]
) -> tuple[list[BallPrediction], float]:
    """What `predict` would say if cut at each of some ascending times, and where the frames end.

    `seen` gives each frame with its spikes.
    """
    readout = Readout(footage.placement, question, footage.start_us)
    answers, end_us = list[BallPrediction](), 0
    for frame, spikes in seen:
        while len(answers) < len(cuts_s) and frame["t"] - footage.start_us > round(
            cuts_s[len(answers)] * 1e6
        ):
            answers.append(readout.prediction())
        readout.add(frame, spikes)
        end_us = frame["end"] - footage.start_us
    return answers + [readout.prediction()] * (len(cuts_s) - len(answers)), end_us / 1e6


def evaluate(
    model: BallNetwork, data: Any, runner: Runner, *, reading: ReadOptions | None, progress: bool
) -> BallEvaluation:
    """Score a model on a table of clips, or on Clips or simulated throws."""

    def score(source: Any, label: Any) -> tuple[_Label, list[BallPrediction]]:
        footage = footage_of_throw(model.params, source, label, reading)
        seen, question = responses(model, footage, runner), Question(line_x=label.arrival_x)
        own, end_s = answers_along(footage, question, seen, cut_times_s(label))
        check_in_recording(label, end_s or 1e-6)
        return _Label(label.direction, label.arrival_y, label.start_s, label.duration_s), own

    rows = list(track(each_source(score, labelled_sources(data), runner), "Evaluating", progress))
    if not rows:
        raise InputError("there are no throws to evaluate")
    labels, answers = zip(*rows, strict=True)
    arrivals = [[_arrival(answer) for answer in own] for own in answers]
    naive = [float(np.mean([label.arrival_y for label in labels]))] * len(labels)
    heights = TrajectoryEvaluation.of("ball", labels, naive, arrivals)
    errors, late, held = zip(
        *(_scores(labels, own) for own in zip(*answers, strict=True)), strict=True
    )
    own_scores: Any = {"median_error_px": errors, "time_error_s": late, "time_coverage": held}
    return BallEvaluation(**vars(heights), **own_scores)


@dataclass(frozen=True)
class _Label:
    """A throw's truth without its film."""

    direction: str
    arrival_y: float
    start_s: float
    duration_s: float


def _arrival(answer: Any) -> Arrival | None:
    if answer.arrival_y is None:
        return None
    return Arrival(answer.direction, answer.arrival_x, answer.arrival_y, *answer.interval_y)


def _scores(labels: Sequence[_Label], answers: Sequence[Any]) -> tuple[float | None, ...]:
    rows = []
    for label, answer in zip(labels, answers, strict=True):
        if answer.arrival_y is not None:
            true_s, (early_s, late_s) = label.start_s + label.duration_s, answer.interval_time_s
            misses = answer.arrival_y - label.arrival_y, answer.arrival_time_s - true_s
            rows.append([*np.abs(misses), early_s <= true_s <= late_s])
    if not rows:
        return None, None, None
    return *np.median(rows, 0)[:2].tolist(), float(np.mean(rows, 0)[2])
