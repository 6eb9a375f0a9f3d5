"""What a Sequential answers."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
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
        return asdict(self)

    def __str__(self) -> str:
        if self.label is None:
            return f"no label ({self.spikes} spikes)"
        score = f"score {self.scores[self.label]:.2f}, " if self.scores else ""
        return f"{self.label} ({score}{self.spikes} spikes)"
