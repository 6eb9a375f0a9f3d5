"""What a trial does: train on one part of the data, and score on the other."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.api import evaluate, train
from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.core.registry import register
from lava_motion.io import ReadOptions
from lava_motion.networks.base import Network
from lava_motion.networks.classes import in_memory
from lava_motion.networks.system import find_system

_VALIDATION_EVERY = 3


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
        found = find_system(system)
        load = found.examples or (lambda *_: in_memory(data, reading))
        items, classes = load(data, params, seed, reading)
        if len(items) < _VALIDATION_EVERY:
            raise InputError(f"a search needs {_VALIDATION_EVERY} or more examples to split")
        shuffled = np.random.default_rng(seed).permutation(len(items))
        held = set(sorted(shuffled, key=lambda index: classes[index])[1::_VALIDATION_EVERY])
        parts = [[x for n, x in enumerate(items) if (n in held) == side] for side in (False, True)]
        return cls(network=found.network, training=parts[0], validation=parts[1], seed=seed)

    @property
    def measure(self) -> str:
        """What the loss is."""
        return find_system(self.network.system).measure

    def fingerprint(self) -> str:
        """Tells one validation set from another."""
        digest = hashlib.sha256(str(len(self.training)).encode())
        for item in self.validation:
            own = item[0] if isinstance(item, tuple) else getattr(item, "recording", item)
            digest.update(str(len(own)).encode())
        return digest.hexdigest()[:16]

    def __call__(self, settings: Mapping[str, Any]) -> float:
        name = self.network.system
        register("system", name, self.network)  # a worker may not have run its definition
        model = train(name, self.training, config=settings, seed=self.seed)
        if loss := find_system(name).loss:
            return loss(model, self.validation)
        return 1 - evaluate(model, self.validation, backend="direct").accuracy
