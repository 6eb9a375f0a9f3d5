"""`tune`: a search for better settings, whose trials Optuna draws and keeps."""

import hashlib
import json
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.params import Params
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.io._atomic import check_writable, write_bytes
from lava_motion.io._migrations import is_same_search
from lava_motion.networks.base import Network
from lava_motion.networks.models import as_params, find_network
from lava_motion.networks.trials import split
from lava_motion.parallel.spreading import Workers

FORMAT_VERSION = 1
POPULATION = 8
_VALIDATION_EVERY = 3
# The share of its reach that a setting moves in one generation. Over the whole range, a few dozen
# trials find nothing better than a good start.
_STEP = 0.25
_NAME = "lava-motion"


def space_of(system: str, params: Params) -> dict[str, float]:
    """The reach of each setting that is searched. Those that are 0 stay off."""
    return {
        path: reach
        for path, value in _leaves(params.to_dict(), "")
        for pattern, reach in find_network(system).search_space.items()
        if value and fnmatchcase(path, pattern)
    }


def scaled(params: Params, factors: Mapping[str, float]) -> dict[str, Any]:
    """All the settings, some multiplied by their factors, ready for `Params.updated` or TOML."""

    def walk(value: Any, path: str) -> Any:
        if isinstance(value, dict):
            return {k: walk(v, f"{path}{k}.") for k, v in value.items() if v is not None}
        if isinstance(value, tuple):
            return [walk(v, f"{path}{k}.") for k, v in enumerate(value)]
        if (factor := factors.get(path[:-1], 1)) == 1:
            return value
        return round(value * factor) if isinstance(value, int) else float(f"{value * factor:.4g}")

    return walk(params.to_dict(), "")


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | tuple):
        yield path[:-1], value
        return
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _leaves(item, f"{path}{key}.")


@dataclass(frozen=True, kw_only=True)
class Objective:
    """A callable from settings to a loss. It carries its data, so any worker can run it."""

    network: type[Network]
    training: Any
    validation: list[Any]
    seed: int

    @classmethod
    def load(
        cls, system: str, data: Any, params: Params, seed: int, reading: ReadOptions | None
    ) -> "Objective":
        """Read the data, and keep a third of it, from every class alike, for validation."""
        network = find_network(system)
        labelled = network._search_data(data, params, seed, reading)
        if len(labelled[0]) < _VALIDATION_EVERY:
            raise InputError(f"a search needs {_VALIDATION_EVERY} or more examples to split")
        training, validation = split(labelled, _VALIDATION_EVERY, seed)
        return cls(network=network, training=training, validation=validation, seed=seed)

    def fingerprint(self) -> str:
        """Tells one validation set from another."""
        digest = hashlib.sha256(str(len(self.training)).encode())
        for item in self.validation:
            recording = item[0] if isinstance(item, tuple) else getattr(item, "recording", item)
            digest.update(str(len(recording)).encode())
        return digest.hexdigest()[:16]

    def __call__(self, settings: Mapping[str, Any]) -> float:
        params = self.network.params_type().updated(settings)
        model = self.network._train(
            self.training, params, seed=self.seed, reading=None, progress=False
        )
        return model._loss(self.validation)


class Store:
    """Hands out trials a generation at a time, so that the number of workers changes nothing.

    `identity` says what is searched, and must be the same when a search resumes.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any], space: Mapping[str, float]) -> None:
        self._optuna = optuna = require("optuna")
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._seed = identity["seed"]
        self._study = self._open(path)
        wanted = json.loads(json.dumps({"version": FORMAT_VERSION, **identity, "space": space}))
        stored = self._study.user_attrs.get(_NAME)
        if stored is None:
            self._study.set_user_attr(_NAME, stored := wanted)
        if stored["version"] > FORMAT_VERSION:
            raise InputError(f"{path}: the study is from a newer release; upgrade lava-motion")
        for name in identity:
            if not is_same_search(stored[name], wanted[name]):
                raise InputError(f"{path}: holds a search with other {name}; choose another --out")
        self._space: dict[str, float] = stored["space"]

    def trials(self, *states: str) -> list[Any]:
        """The trials in any of the states COMPLETE, FAIL, RUNNING and WAITING."""
        return [trial for trial in self._study.get_trials(False) if trial.state.name in states]

    def next_generation(self, total: int) -> list[Any]:
        """The unfinished trials of the present generation, or else those of a new one."""
        for trial in self.trials("RUNNING"):
            if len(trial.params) < len(self._space):
                self.tell(trial.number, InterruptedError("cut off while it was being drawn"))
        drawn = len(self.trials("COMPLETE", "FAIL", "RUNNING"))
        present = max(drawn - bool(self.trials("RUNNING")), 0) // POPULATION
        near = self._near_best(present * POPULATION)
        for number in range(drawn, min((present + 1) * POPULATION, total)):
            if not number and not self.trials("WAITING"):
                self._study.enqueue_trial(dict.fromkeys(self._space, 1.0))
            # A seed for each trial, so that a search that resumes draws the same ones.
            seed = int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
            self._study.sampler = self._optuna.samplers.TPESampler(n_startup_trials=1, seed=seed)
            self._study.ask(near)
        return self.trials("RUNNING")

    def tell(self, number: int, loss: float | Exception) -> None:
        """Record a trial's loss, or that it failed."""
        if isinstance(loss, Exception) or not np.isfinite(loss):
            self._study.tell(number, state=self._optuna.trial.TrialState.FAIL)
        else:
            self._study.tell(number, loss)

    def _near_best(self, before: int) -> dict[str, Any]:
        """The range of each factor around the best of the first trials, within its whole reach."""
        earlier = [trial for trial in self.trials("COMPLETE") if trial.number < before]
        best = min(earlier, key=lambda trial: trial.value).params if earlier else {}
        ranges = {}
        for name, reach in self._space.items():
            centre, step = best.get(name, 1.0), reach**_STEP
            ends = max(centre / step, 1 / reach), min(centre * step, reach)
            ranges[name] = self._optuna.distributions.FloatDistribution(*ends, log=True)
        return ranges

    def _open(self, path: Path) -> Any:
        storages = self._optuna.storages
        path.parent.mkdir(parents=True, exist_ok=True)
        content = path.read_bytes() if path.exists() else b""
        if content and not content.startswith(b'{"op_code"'):
            raise InputError(f"{path}: not a study of lava-motion")
        if content and not content.endswith(b"\n"):  # a record that was cut off as it was written
            with path.open("rb+") as file:
                file.truncate(content.rfind(b"\n") + 1)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                journal = storages.JournalStorage(storages.journal.JournalFileBackend(str(path)))
                return self._optuna.create_study(
                    storage=journal, study_name=_NAME, direction="minimize", load_if_exists=True
                )
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise InputError(f"{path}: the study is damaged ({error})") from None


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
    with Workers(workers, scheduler) as pool:
        objective = Objective.load(system, data, params, seed, reading)
        identity = {"system": system, "seed": seed, "settings": scaled(params, {})}
        store = Store(
            journal, {**identity, "data": objective.fingerprint()}, space_of(system, params)
        )
        while generation := store.next_generation(trials):
            losses = pool.map(objective, [(scaled(params, trial.params),) for trial in generation])
            label = f"Trials to {generation[-1].number + 1} of {trials}"
            for index, loss in enumerate(track(losses, label, progress, len(generation))):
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
    score = f"# {system}: {objective.network._loss_name} {best.value:.4g} on the validation split"
    settings = require("tomli_w").dumps(scaled(params, best.params))
    write_bytes(out, f"{score}\n{settings}".encode())
    return SearchResult(
        file=str(out),
        study=str(journal),
        measure=objective.network._loss_name,
        best=best.value,
        start=done[0].value if done[0].number == 0 else None,
        trials=len(done) + failed,
        failed=failed,
    )
