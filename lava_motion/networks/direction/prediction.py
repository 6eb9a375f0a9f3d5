"""What a direction network answers."""

from dataclasses import dataclass, field
from typing import Any

__all__ = ["DirectionPrediction"]


@dataclass(frozen=True, kw_only=True)
class DirectionPrediction:
    """A direction network's answer: the vote of the output neurons that spiked.

    Attributes:
        label: the class with the highest score, or None if no named output spiked.
        scores: each label's share of the votes of all windows.
        spikes: the number of output spikes.
        map: each window's own label or None, as rows from the top.
    """

    label: str | None
    scores: dict[str, float]
    spikes: int
    map: list[list[str | None]] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(vars(self))

    def __str__(self) -> str:
        if self.label is None:
            return "no named output spiked, so no label"
        text = f"score {self.scores[self.label]:.2f}, {self.spikes} spikes"
        windows = [label for row in self.map for label in row]
        if len(windows) > 1:
            active = len(windows) - windows.count(None)
            text += f"; {windows.count(self.label)} of {active} active windows agree"
        return f"{self.label} ({text})"
