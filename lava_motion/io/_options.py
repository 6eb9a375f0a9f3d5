"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass

from lava_motion.params import Params


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Params):
    """`fps`: a video's true frame rate, in place of its timestamps."""

    fps: float | None = None

    def _check(self) -> None:
        if self.fps is not None:
            self._within(0.001, 1e6, "fps")
