"""The trajectory study's tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lava_motion.core.report import Table
from lava_motion.networks.throws import VISIBILITIES, TrajectoryEvaluation
from lava_motion.networks.trajectory.network import READOUTS
from lava_motion.studies.trajectory._trial import TRAINING_SHARES, Trial

PAPER_ERROR_PX, PAPER_SD_PX, PAPER_NAIVE_PX = (7.7, 2.2), (5.6, 2.0), 9.4  # at 15% and at 90%
TRACKING_PX = 6
_SEEN = [f"{share:.0%}" for share in VISIBILITIES]
_AT_60 = VISIBILITIES.index(0.6)


def mean_of(scores: Iterable[TrajectoryEvaluation], name: str = "error_px") -> Any:
    """The mean over seeds of one of an evaluation's values."""
    return np.mean([getattr(score, name) for score in scores], axis=0)


def tables(trials: Sequence[Trial]) -> dict[str, Table]:
    """Every table, by the name of its file."""
    return {
        "errors": _errors(trials),
        "spread": _spread(trials),
        "training_size": _sizes(trials),
        "filters": _filters(trials),
        "scenes": _scenes(trials),
    }


def _paper(ends: tuple[float, float]) -> list[float | None]:
    return [ends[0], *[None] * (len(_SEEN) - 2), ends[1]]


def _errors(trials: Sequence[Trial]) -> Table:
    rows: list[list[Any]] = [
        ["polynomial", "the paper", *_paper(PAPER_ERROR_PX), None, PAPER_NAIVE_PX, 0, None]
    ]
    for readout in reversed(READOUTS):
        for variant in trials[0].variants:
            own = [trial.variants[variant][readout] for trial in trials]
            rest = [np.std([score.mean_error_px for score in own]), mean_of(own, "naive_error_px")]
            rest += [mean_of(own, name).sum() for name in ("direction_errors", "unanswered")]
            rows.append([readout, variant, *mean_of(own), *rest])
    return Table(
        title="Mean error in px, against the share of the throw seen",
        columns=["read-out", "input", *_SEEN, "sd over seeds", "naive", "wrong way", "no answer"],
        rows=rows,
    )


def _spread(trials: Sequence[Trial]) -> Table:
    rows = [["sd of the error, px", "the paper", *_paper(PAPER_SD_PX), None]]
    for title, name in (
        ("sd of the error, px", "error_sd_px"),
        ("in the 90% interval", "coverage"),
    ):
        for readout in reversed(READOUTS):
            values = mean_of((trial.variants["default"][readout] for trial in trials), name)
            rows.append([title, readout, *values, values.mean()])
    return Table(title="Spread", columns=["measure", "read-out", *_SEEN, "mean"], rows=rows)


def _sizes(trials: Sequence[Trial]) -> Table:
    rows = [
        [f"{share:.0%}", *(mean_of(t.sizes[n][name] for t in trials).mean() for name in READOUTS)]
        for n, share in enumerate((*TRAINING_SHARES, 1))
    ]
    title = "Mean error in px, against the training set's size (the paper levels off at 80%)"
    return Table(title=title, columns=["training throws", *READOUTS], rows=rows)


def _filters(trials: Sequence[Trial]) -> Table:
    rows = []
    for name in trials[0].alive:
        alive = np.mean([trial.alive[name] for trial in trials], axis=0)
        row: list[Any] = [name, " / ".join(f"{share:.0%}" for share in alive)]
        if own := [trial.selectivity[name] for trial in trials if name in trial.selectivity]:
            _, resultant, speed, control, distance = map(np.concatenate, zip(*own, strict=True))
            row += [
                np.median(resultant),
                np.median(speed / control),
                np.mean(distance < TRACKING_PX),
            ]
        rows.append(row + [None] * (5 - len(row)))
    return Table(
        title="Filters alive in each layer; the last layer's median selectivity, and its tracking",
        columns=[
            "network",
            "alive",
            "direction (1: one only)",
            "speed sd / control",
            "within 6 px",
        ],
        rows=rows,
    )


def _scenes(trials: Sequence[Trial]) -> Table:
    rows: list[list[Any]] = []
    for scene in trials[0].scenes:
        ours, raw = ([trial.scenes[scene][n]["combined"] for trial in trials] for n in (0, 1))
        errors = mean_of(ours)[_AT_60], mean_of(raw)[_AT_60]
        rest = (mean_of(ours, name)[_AT_60] for name in ("unanswered", "coverage"))
        clean = rows[0][1] if rows else errors[0]
        rows.append([scene, errors[0], errors[0] / clean, errors[1], *rest])
    return Table(
        title="Harder scenes: the default read-out's error in px at 60%",
        columns=["scene", "network", "times clean", "raw events", "no answer", "in 90% interval"],
        rows=rows,
    )
