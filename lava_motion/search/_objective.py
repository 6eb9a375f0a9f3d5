"""What a trial does: train on one part of the data, and score on the other."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.io import ReadOptions
from lava_motion.networks.base import Network
from lava_motion.networks.models import find_network
from lava_motion.networks.trials import split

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
            own = item[0] if isinstance(item, tuple) else getattr(item, "recording", item)
            digest.update(str(len(own)).encode())
        return digest.hexdigest()[:16]

    def __call__(self, settings: Mapping[str, Any]) -> float:
        params = self.network.params_type().updated(settings)
        model = self.network._train(
            self.training, params, seed=self.seed, reading=None, progress=False
        )
        return model._loss(self.validation)
