"""What a demo reports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lava_motion.networks.throws import TrajectoryEvaluation


@dataclass(frozen=True, kw_only=True)
class Demo:
    """What the demo measured, on what kind of scene, and where its drawings are."""

    evaluation: TrajectoryEvaluation
    scene: str
    picture: Path
    film: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        film = {"film": str(self.film)} if self.film else {}
        return {
            **self.evaluation.to_dict(),
            "simulated": True,
            "picture": str(self.picture),
            **film,
        }

    def __str__(self) -> str:
        return (
            f"The shipped model on new simulated throws ({self.scene}).\n{self.evaluation}\n"
            f"Drew {self.picture}{f' and {self.film}' if self.film else ''}"
        )
