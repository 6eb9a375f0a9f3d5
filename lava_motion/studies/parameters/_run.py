"""The study's plan: three single sweeps and three joint ones."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.report import Table
from lava_motion.parallel.pool import run_each
from lava_motion.studies.parameters._figures import learning_figure, sweep_figure
from lava_motion.studies.parameters._findings import NEAR, judge
from lava_motion.studies.parameters._protocol import Course, Setting, run_setting
from lava_motion.studies.report import Report

_Levels = Mapping[str, Sequence[Any]]

_PIXELS = 1, 2, 3, 4, 6, 9, 12, 16, 20, 24
_TAUS_MS = 1, 2, 3, 4, 5, 7, 9, 12, 15
_SWEEPS: dict[str, _Levels] = {
    "threshold": {"threshold_mv": (0, 0.1, 0.3, 0.5, 0.7, 0.9, 2, *range(5, 51, 5))},
    "leak": {"tau_ms": (0, *_TAUS_MS, 20, 25, 30)},
    "pixels": {"pixels": range(1, 25)},
    "threshold_leak": {"threshold_mv": (1, *range(5, 36, 5)), "tau_ms": (0, *_TAUS_MS)},
    "pixels_threshold": {"pixels": _PIXELS, "threshold_mv": (1, 5, 10, 15, 20, 30, 40, 50)},
    "pixels_leak": {"pixels": _PIXELS, "tau_ms": _TAUS_MS},
}


def run(out: Path, *, quick: bool = False, progress: bool = False) -> Report:
    """Score every setting of every sweep, and judge the paper's findings."""
    runs, phases = (1, 2) if quick else (10, 40)
    sweeps = {name: _settings(levels) for name, levels in _SWEEPS.items()}
    settings = list(dict.fromkeys(itertools.chain(*sweeps.values())))
    job = functools.partial(run_setting, runs=runs, phases=phases)
    courses = dict(zip(settings, run_each(job, settings, "Settings", progress), strict=True))
    found = {name: [courses[setting] for setting in sweep] for name, sweep in sweeps.items()}

    before, after = (np.mean([c.scores[at] for c in courses.values()]) for at in (0, -1))
    usual = Setting()
    notes = [
        f"Simulated, clean patterns; {len(settings)} settings, each the mean of {runs} runs × "
        f"{phases} test phases. What is not swept is {usual.threshold_mv:g} mV, τ = "
        f"{usual.tau_ms:g} ms and {usual.pixels} pixels. Scores within {NEAR} count as alike.",
        f"Over all settings, the mean score is {before:.2f} before any learning and {after:.2f} at "
        "the end. Different codes do not show that directions were learned: "
        "`reproduce direction` tests that.",
    ]
    if quick:
        notes.append("This quick run has too few runs and phases for its verdicts to count.")
    tables = {name: _table(_SWEEPS[name], found[name]) for name in sweeps}
    report = Report(tables={**tables, "findings": judge(sweeps, courses)}, notes=notes)
    figures = {name: sweep_figure(_SWEEPS[name], found[name]) for name in sweeps}
    report.save(out, {**figures, "learning": learning_figure(courses)})
    return report


def _settings(levels: _Levels) -> list[Setting]:
    rows = itertools.product(*levels.values())
    return [Setting(**dict(zip(levels, row, strict=True))) for row in rows]


def _table(levels: _Levels, courses: Sequence[Course]) -> Table:
    (name, values), *second = levels.items()
    if second:
        ((other, across),) = second
        title, columns = f"Score by {name} (rows) and {other}", [f"{v:g}" for v in across]
        cells = np.reshape([course.score for course in courses], (len(values), -1))
    else:
        title, columns = f"Score by {name}", ["score", "before_learning", "last_phase"]
        cells = np.array([(c.score, c.scores[0], c.scores[-1]) for c in courses])
    rows = [(value, *row) for value, row in zip(values, cells, strict=True)]
    return Table(title=title, columns=[name, *columns], rows=rows)
