"""The last layer's spikes in their various forms, and what a read-out makes of them."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.events import Recording, Stream, as_events
from lava_motion.core.progress import track

Spikes = Recording | Stream | np.ndarray | Iterable[np.ndarray]


@dataclasses.dataclass(frozen=True, kw_only=True)
class SequentialPrediction:
    """The read-out's answer.

    Attributes:
        label: the class, or None if the last layer was silent or the read-out has no answer.
        scores: by label; empty if the read-out gives none.
        spikes: the number of the last layer's spikes.
    """

    label: str | None
    scores: dict[str, float]
    spikes: int

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(vars(self))

    def __str__(self) -> str:
        if self.label is None:
            return f"no label ({self.spikes} spikes)"
        score = f"score {self.scores[self.label]:.2f}, " if self.scores else ""
        return f"{self.label} ({score}{self.spikes} spikes)"


class Responses(Sequence[Recording]):
    """The spikes for each of `inputs`, computed when asked for, so that they need not all fit."""

    def __init__(
        self, inputs: list[Stream], respond: Callable[[Stream], Recording], progress: bool
    ) -> None:
        self.inputs, self._respond, self._progress = inputs, respond, progress

    def __len__(self) -> int:
        return len(self.inputs)

    def __iter__(self) -> Iterator[Recording]:
        return map(self._respond, track(self.inputs, "Training the read-out", self._progress))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Responses(self.inputs[index], self._respond, self._progress)
        return self._respond(self.inputs[index])


def parts_of(spikes: Spikes) -> Iterator[np.ndarray]:
    """Spikes in any of their forms, as arrays in order of time."""
    if isinstance(spikes, Stream):
        return (chunk.events for chunk in spikes)
    parts = spikes.events if isinstance(spikes, Recording) else spikes
    return map(as_events, [parts] if isinstance(parts, np.ndarray) else parts)
