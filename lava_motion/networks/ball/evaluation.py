"""Scoring a ball model on labelled throws, or on labelled frames."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk
from lava_motion.core.progress import track
from lava_motion.core.report import Table
from lava_motion.io import ReadOptions
from lava_motion.io._clips import check_in_recording
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.following import follow, observations, tracker_for
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.throws import Arrival, TrajectoryEvaluation, cut_times_s, labelled_sources
from lava_motion.parallel.spreading import each_source
from lava_motion.tracking.answers import BallPrediction
from lava_motion.tracking.detections import Observation
from lava_motion.tracking.tables import PointLabels, point_labels
from lava_motion.tracking.tracker import Tracker

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork


_LEAD_S = 0.5  # how much is watched before a labelled flight
_TOLERANCE = 10 / 1280  # of the picture's longer side, as in the TrackNet papers
_EVENT_TOLERANCE = 8 / 128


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


@dataclass(frozen=True, kw_only=True)
class PointEvaluation:
    """How well the tracks of a ball model match labels for each frame.

    A point is right within the labelled diameter, or 10 px in 1280 if that is more (8 in 128 for an
    event camera). Any other point in a labelled frame is false.

    Attributes:
        recordings, frames: how many were labelled.
        precision, recall: the shares of the points that are right, and of the objects found.
        f1: their harmonic mean.
        median_error_px: of the right points; None without any.
    """

    recordings: int
    frames: int
    precision: float
    recall: float
    f1: float
    median_error_px: float | None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(vars(self))

    def __str__(self) -> str:
        return (
            f"{self.frames} labelled frames in {self.recordings} recordings: F1 {self.f1:.2f}, "
            f"precision {self.precision:.2f}, recall {self.recall:.2f}"
        )


def _point_errors(
    model: BallNetwork, labels: PointLabels, runner: Runner | None
) -> tuple[list[float], int]:
    """The errors of the right points, and how many points there are in labelled frames."""
    following = follow(model, labels.source, runner, labels.reading, {}, hindsight=True)
    rows = [point[:3] for one in following.whole().tracks for point in one.points]
    points, errors, said = np.reshape(rows, (-1, 3)), [], 0
    share = _TOLERANCE if following.source.holds_frames else _EVENT_TOLERANCE
    for time_s, x, y, diameter in labels.rows:
        apart_s = np.abs(points[:, 0] - time_s)
        near = points[apart_s <= min(apart_s.min(initial=np.inf) + 1e-6, labels.step_s / 2)]
        error, said = np.hypot(*(near[:, 1:] - (x, y)).T).min(initial=np.inf), said + len(near)
        errors += [error] * bool(
            error <= np.fmax(diameter, share * max(following.source.shape[:2]))
        )
    return errors, said


def evaluate_points(
    model: BallNetwork,
    labelled: list[PointLabels],
    runner: Runner | None = None,
    progress: bool = False,
) -> PointEvaluation:
    """Score the tracks of some recordings against their labels."""
    scores = [_point_errors(model, one, runner) for one in track(labelled, "Evaluating", progress)]
    errors, said = [error for found, _ in scores for error in found], sum(n for _, n in scores)
    rows = np.concatenate([one.rows for one in labelled])
    visible = int(np.isfinite(rows[:, 1]).sum())
    return PointEvaluation(
        recordings=len(labelled),
        frames=len(rows),
        precision=len(errors) / max(said, 1),
        recall=len(errors) / max(visible, 1),
        f1=2 * len(errors) / max(said + visible, 1),
        median_error_px=float(np.median(errors)) if errors else None,
    )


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
    tracker: Tracker, seen: Iterable[Observation], cuts_s: Sequence[float]
) -> list[BallPrediction]:
    """What `predict` would say if the observations were cut at each of some ascending times."""
    answers = list[BallPrediction]()
    for observation in seen:
        while len(answers) < len(cuts_s) and observation.time_s > cuts_s[len(answers)] + 5e-7:
            answers.append(tracker.prediction())
        tracker.update(*observation)
    return answers + [tracker.prediction()] * (len(cuts_s) - len(answers))


def evaluate(
    model: BallNetwork, data: Any, runner: Runner, *, reading: ReadOptions | None, progress: bool
) -> BallEvaluation | PointEvaluation:
    """Score a model on a table of clips or of points, or on Clips or simulated throws."""
    if labelled := point_labels(data, reading):
        return evaluate_points(model, labelled, runner, progress)

    def score(source: Any, label: Any) -> tuple[_Label, list[BallPrediction]]:
        footage = footage_of_throw(model.params, source, label, reading)
        tracker = tracker_for(footage, None, False, {"line_x": label.arrival_x})
        ends_us = [footage.start_us + 1]

        def chunks() -> Iterator[Chunk]:
            for chunk in footage:
                ends_us[0] = max(ends_us[0], chunk.until_us)
                yield chunk

        seen = observations(model, dataclasses.replace(footage, chunks=chunks), runner)
        answers = answers_along(tracker, seen, cut_times_s(label))
        check_in_recording(label, (ends_us[0] - footage.start_us) / 1e6)
        return _Label(label.direction, label.arrival_y, label.start_s, label.duration_s), answers

    rows = list(track(each_source(score, labelled_sources(data), runner), "Evaluating", progress))
    if not rows:
        raise InputError("there are no throws to evaluate")
    labels, answers = zip(*rows, strict=True)
    arrivals = [[_arrival(answer) for answer in row] for row in answers]
    naive = [float(np.mean([label.arrival_y for label in labels]))] * len(labels)
    heights = TrajectoryEvaluation.of("ball", labels, naive, arrivals)
    errors, late, held = zip(
        *(_scores(labels, row) for row in zip(*answers, strict=True)), strict=True
    )
    more: Any = {"median_error_px": errors, "time_error_s": late, "time_coverage": held}
    return BallEvaluation(**vars(heights), **more)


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
            errors = answer.arrival_y - label.arrival_y, answer.arrival_time_s - true_s
            rows.append([*np.abs(errors), early_s <= true_s <= late_s])
    if not rows:
        return None, None, None
    return *np.median(rows, 0)[:2].tolist(), float(np.mean(rows, 0)[2])
