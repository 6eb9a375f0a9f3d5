"""The study's plan."""

import os
from collections import Counter
from pathlib import Path

from lava_motion.networks.accuracy import wilson_interval
from lava_motion.networks.hots.network import HotsNetworkParams
from lava_motion.parallel.pool import run_each
from lava_motion.studies.hots._data import load
from lava_motion.studies.hots._results import Results
from lava_motion.studies.hots._trial import SWEEP_RECORDINGS, Condition, Trial, run_trial
from lava_motion.studies.report import Report

_JITTERS = "spatial", "temporal"
_PLAN: dict[Condition, tuple[str, ...]] = {  # each condition, and the sweeps that it runs
    Condition("paper", "untrained"): (),
    Condition("paper", "no homeostasis"): _JITTERS,
    Condition("paper", "homeostasis"): _JITTERS,
    Condition("paper", "no homeostasis", "first_inputs"): (),
    Condition("paper", "homeostasis", "first_inputs"): (),
    Condition("default", "untrained"): (),
    Condition("default", "no homeostasis"): ("events",),
    Condition("default", "homeostasis"): ("events",),
}
_LEVELS: dict[str, tuple[float, ...]] = {
    "spatial": (0.2, 0.5, 1.0, 1.5, 2.5, 4.0, 8.0),
    "temporal": (1.0, 3.0, 10.0, 20.0, 50.0, 150.0, 1000.0),
    "events": (10, 30, 100, 300, 1000, 2000, 4000),
}


def run(
    out: Path,
    *,
    quick: bool = False,
    progress: bool = False,
    data: str | os.PathLike[str] | None = None,
) -> Report:
    """Run the study on a folder with `Train` and `Test`, or on simulated digits."""
    train, test = load(data, quick, progress)
    seeds, learning = (2, 5) if quick else (5, HotsNetworkParams().learning_recordings)
    levels = {name: values[:: 2 if quick else 1] for name, values in _LEVELS.items()}
    trials = [
        Trial(
            condition=condition,
            seed=seed,
            learning_recordings=learning,
            sweeps={name: levels[name] for name in sweeps},
            train=train,
            test=test,
        )
        for condition, sweeps in _PLAN.items()
        for seed in range(seeds)
    ]
    done = iter(run_each(run_trial, trials, "Networks", progress))
    count = len(test.labels)
    results = Results(
        outcomes={condition: [next(done) for _ in range(seeds)] for condition in _PLAN},
        levels=levels,
        chance=100 * max(Counter(test.labels).values()) / count,
    )
    low, high = wilson_interval(0.8 * count, count)
    notes = [
        f"Data: {'simulated digits, not N-MNIST' if data is None else data}; "
        f"{len(train.labels)} training and {count} test recordings, of which the sweeps use "
        f"{min(count, SWEEP_RECORDINGS)}; {seeds} seeds. "
        f"Always naming the commonest class gives {results.chance:.1f}%.",
        "The margins cover seeds only. The test set adds its own doubt: at this size, 80% has a "
        f"95% interval of {low:.0%} to {high:.0%}.",
        "The paper network has 4, 8 and 16 features; the default one has 16 and 64.",
        "On all of N-MNIST, by histogram distances, the poster reports 87% with homeostasis and "
        "70% without. Its authors' notebook shows 87.9% and 87.0%.",
    ]
    if quick:
        notes.append("This was a quick run: it shows the outputs, and its figures mean little.")
    report = Report(tables=results.tables(), notes=notes)
    report.save(out, results.figures())
    return report
