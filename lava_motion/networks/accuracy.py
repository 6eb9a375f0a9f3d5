"""How well a classifier did."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.report import Table


def wilson_interval(correct: float, count: int) -> tuple[float, float]:
    """The 95% Wilson score interval of a share."""
    from scipy.stats import binomtest

    low, high = binomtest(round(correct), count).proportion_ci(method="wilson")
    return float(low), float(high)


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """A classifier's answers beside the true labels. Accuracies run from 0 to 1.

    Attributes:
        truths, answers: a label for each recording. An answer of None counts as wrong.
    """

    truths: tuple[str, ...]
    answers: tuple[str | None, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.truths) == len(self.answers):
            raise InputError("an accuracy needs one or more recordings, with an answer each")

    @classmethod
    def of(cls, truths: Iterable[str], answers: Iterable[str | None]) -> "Accuracy":
        """Make an Accuracy from any two iterables.

        Args:
            truths: the true label of each recording.
            answers: the classifier's label for each, or None.
        """
        return cls(truths=tuple(truths), answers=tuple(answers))

    @property
    def correct(self) -> int:
        """The number of right answers."""
        return sum(a == t for a, t in zip(self.answers, self.truths, strict=True))

    @property
    def accuracy(self) -> float:
        """The share of right answers."""
        return self.correct / len(self.truths)

    @property
    def interval(self) -> tuple[float, float]:
        """The accuracy's 95% Wilson interval."""
        return wilson_interval(self.correct, len(self.truths))

    @property
    def naive_accuracy(self) -> float:
        """The accuracy of always naming the commonest class of these recordings."""
        return max(Counter(self.truths).values()) / len(self.truths)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "recordings": len(self.truths),
            "correct": self.correct,
            "unanswered": self.answers.count(None),
            "accuracy": self.accuracy,
            "interval": list(self.interval),
            "naive_accuracy": self.naive_accuracy,
            "classes": self._by_class().records(),
        }

    def __str__(self) -> str:
        low, high = self.interval
        lines = [
            f"Accuracy {self.accuracy:.1%}: {self.correct} of {len(self.truths)} recordings "
            f"(95% interval {low:.1%} to {high:.1%})",
            f"Always naming the commonest class: {self.naive_accuracy:.1%}",
        ]
        if None in self.answers:
            lines.append(f"Without an answer, and counted as wrong: {self.answers.count(None)}")
        return "\n".join([*lines, "", str(self._by_class())])

    def _by_class(self) -> Table:
        pairs = Counter(zip(self.truths, self.answers, strict=True))
        rows = []
        for label, count in sorted(Counter(self.truths).items()):
            wrong = (a for (t, a), _ in pairs.most_common() if t == label and a not in (t, None))
            rows.append((label, count, pairs[label, label], next(wrong, None)))
        columns = "label", "recordings", "correct", "most_taken_for"
        return Table(title="By class", columns=columns, rows=rows)
