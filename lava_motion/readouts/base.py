"""What a read-out is: the part of a network that turns spikes into an answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording
from lava_motion.core.registry import register


class Readout(ABC):
    """The base class of read-outs, which turn the last layer's spikes into a label.

    A subclass writes `fit` and `predict`. Spikes come as a Recording, with `events`, `shape` and
    `start_us`; labels are text. A model file holds the read-out's attributes, which may be numbers,
    text, arrays, Params, and lists and dictionaries of these.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        register("read-out", cls.__name__, cls)

    @abstractmethod
    def fit(self, spikes: Sequence[Recording], labels: Sequence[str]) -> Any:
        """Train the read-out from scratch.

        Args:
            spikes: the last layer's output for each recording. Each is computed when it is asked
                for.
            labels: the class of each recording.
        """

    def partial_fit(self, spikes: Sequence[Recording], labels: Sequence[str]) -> Any:
        """Go on learning, from more recordings. A subclass need not offer this.

        The arguments are as for `fit`.
        """
        raise InputError(f"{type(self).__name__} has no partial_fit, so it can only start again")

    @abstractmethod
    def predict(self, spikes: Recording) -> str | Mapping[str, float] | None:
        """Return a label, or a score for each label (the highest wins), or None for no answer.

        Args:
            spikes: the last layer's output for one recording.
        """

    def _saved(self) -> dict[str, Any]:
        """What a model file holds."""
        return dict(vars(self))

    def _restore(self, saved: Mapping[str, Any]) -> None:
        """Set up an empty object from what `_saved` gave."""
        vars(self).update(saved)
