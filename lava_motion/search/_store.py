"""A search's trials, in an Optuna journal that is written as they finish."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.search._breeding import breed

FORMAT_VERSION = 1
POPULATION = 8
_PARENTS = 4
_NAME = "lava-motion"


class Store:
    """Hands out trials a generation at a time, so that the number of workers changes nothing.

    `identity` says what is searched, and must be the same when a search resumes.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any], space: Mapping[str, float]) -> None:
        self._optuna = optuna = require("optuna")
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._seed = identity["seed"]
        self._study = self._open(path)
        own = json.loads(json.dumps({"version": FORMAT_VERSION, **identity, "space": space}))
        stored = self._study.user_attrs.get(_NAME)
        if stored is None:
            self._study.set_user_attr(_NAME, stored := own)
        if stored["version"] > FORMAT_VERSION:
            raise InputError(f"{path}: the study is from a newer release; upgrade lava-motion")
        for name in identity:
            if not _agrees(stored[name], own[name]):
                raise InputError(f"{path}: holds a search with other {name}; choose another --out")
        self._reaches = stored["space"]
        self._space = {
            name: optuna.distributions.FloatDistribution(1 / reach, reach, log=True)
            for name, reach in self._reaches.items()
        }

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
        start = dict.fromkeys(self._space, 1.0)
        earlier = [one for one in self.trials("COMPLETE") if one.number < present * POPULATION]
        best = sorted(earlier, key=lambda trial: trial.value)[:_PARENTS]
        parents = [trial.params for trial in best] or [start]
        for number in range(drawn, min((present + 1) * POPULATION, total)):
            if not self.trials("WAITING"):
                rng = np.random.default_rng([self._seed, number])
                self._study.enqueue_trial(breed(parents, self._reaches, rng) if number else start)
            self._study.ask(self._space)
        return self.trials("RUNNING")

    def tell(self, number: int, loss: float | Exception) -> None:
        """Record a trial's loss, or that it failed."""
        if isinstance(loss, Exception) or not np.isfinite(loss):
            self._study.tell(number, state=self._optuna.trial.TrialState.FAIL)
        else:
            self._study.tell(number, loss)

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


def _agrees(stored: Any, own: Any) -> bool:
    """Equal, but for settings that a later release has added."""
    if isinstance(stored, dict) and isinstance(own, dict):
        return all(name in own and _agrees(value, own[name]) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(own, list):
        return len(stored) == len(own) and all(map(_agrees, stored, own))
    return bool(stored == own)
