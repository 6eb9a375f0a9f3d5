"""`lava_motion.tune`."""

import os
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.io._atomic import check_writable, replacing
from lava_motion.networks.models import as_params
from lava_motion.parallel.pool import as_finished, cluster
from lava_motion.search._objective import Objective
from lava_motion.search._space import scaled, space_of
from lava_motion.search._store import Store


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """What `tune` returns. Losses are measured on the validation split, and lower is better.

    Attributes:
        file: the TOML file with the best settings.
        study: the file that stores all trials.
        measure: the name of the loss.
        best, start: the loss of the best settings, and of the starting ones (None if that trial
            failed).
        trials, failed: the number of trials in all, and of those that failed.
    """

    file: str
    study: str
    measure: str
    best: float
    start: float | None
    trials: int
    failed: int

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        start = "failed" if self.start is None else f"gave {self.start:.4g}"
        return (
            f"Best of {self.trials} trials ({self.failed} failed): {self.measure} {self.best:.4g} "
            f"on the validation split; the starting settings {start}.\n"
            f"Wrote {self.file}, for `train --config`. The trials are in {self.study}."
        )


def tune(
    system: str,
    data: Any = None,
    *,
    out: str | os.PathLike[str],
    trials: int = 48,
    config: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> SearchResult:
    """Search for better settings (hyperparameters) of a system, and write the best to a file.

    Args:
        system: its name, as for `train`.
        data: as for `train`. A third of it is kept for validation.
        out: the TOML file to write. Trials are stored beside it as they finish, and the same call
            resumes from them.
        trials: how many settings to try in all, those of earlier runs included.
        config: the settings to search around, as for `train`.
        seed: the seed of the random numbers. The same seed gives the same result.
        scheduler: the address of a Dask scheduler to run the trials on.
        workers: the number of local processes otherwise, for which a script needs the usual `if
            __name__ == "__main__":` guard. 0 runs the trials in this process.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.
    """
    params, out = as_params(system, config), check_writable(out)
    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: the result's name must end in .toml")
    if trials < 1 or seed < 0:
        raise InputError(
            f"trials must be 1 or more and the seed 0 or more, not {trials} and {seed}"
        )
    if not space_of(system, params):
        raise InputError(f"{system} has no setting to search: its search_space names none")
    require("optuna")
    journal, errors = out.with_suffix(".study"), []
    with cluster(scheduler, workers):
        objective = Objective.load(system, data, params, seed, reading)
        identity = {"system": system, "seed": seed, "settings": scaled(params, {})}
        store = Store(
            journal, {**identity, "data": objective.fingerprint()}, space_of(system, params)
        )
        while generation := store.next_generation(trials):
            jobs = [scaled(params, trial.params) for trial in generation]
            label = f"Trials to {generation[-1].number + 1} of {trials}"
            for index, loss in track(as_finished(objective, jobs), label, progress, len(jobs)):
                store.tell(generation[index].number, loss)
                if isinstance(loss, Exception):
                    errors.append(f"trial {generation[index].number} failed: {loss}")
                    if progress:
                        print(errors[-1], file=sys.stderr)
            if not store.trials("COMPLETE"):
                break
    done, failed = store.trials("COMPLETE"), len(store.trials("FAIL"))
    if not done:
        raise InputError(f"no trial succeeded; {errors[0] if errors else f'see {journal}'}")
    best = min(done, key=lambda trial: trial.value)
    _write_toml(
        out,
        f"{system}: {objective.network._loss_name} {best.value:.4g}",
        scaled(params, best.params),
    )
    return SearchResult(
        file=str(out),
        study=str(journal),
        measure=objective.network._loss_name,
        best=best.value,
        start=done[0].value if done[0].number == 0 else None,
        trials=len(done) + failed,
        failed=failed,
    )


def _write_toml(path: Path, score: str, settings: Mapping[str, Any]) -> None:
    text = f"# {score} on the validation split\n{require('tomli_w').dumps(settings)}"
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
