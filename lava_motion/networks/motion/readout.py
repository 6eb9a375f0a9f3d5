"""From the layer's spikes to one velocity."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

# The mean squared sine by which spikes miss an edge's normal, and the least share of them that is
# taken to lie across the main edge. Both were chosen on training data.
_SCATTER, _LEAST_SHARE = 0.2, 0.1
_SAME_DIRECTION = math.cos(math.radians(31))


@dataclass(frozen=True, kw_only=True)
class MotionPrediction:
    """The main motion in a recording. Direction and speed are None if there is no one motion.

    Attributes:
        direction_deg: where the picture moves, from +x (0°) towards +y (90°, down).
        speed_px_per_ms: in the recording's own pixels.
        agreement: the length of the flow's mean direction: 0 if nothing moves, near 0 for a
            rotation or for motion to and fro, and 1 if everything moves one way.
        spikes: how many the answer rests on.
        dt_us: the layer's time step, in the typical window.
    """

    direction_deg: float | None
    speed_px_per_ms: float | None
    agreement: float
    spikes: int
    dt_us: int

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        if self.direction_deg is None:
            mixed = f"no one motion; agreement {self.agreement:.2f}"
            return mixed if self.agreement else "no motion seen"
        names = "right", "down-right", "down", "down-left", "left", "up-left", "up", "up-right"
        return (
            f"{self.direction_deg:.0f}° ({names[round(self.direction_deg / 45) % 8]}) at "
            f"{self.speed_px_per_ms:.3g} px/ms; agreement {self.agreement:.2f}, "
            f"time step {self.dt_us} µs"
        )


Motion = MotionPrediction
"""Another name for it."""


def fit_velocities(votes: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """The velocity (..., 2) that explains each set of votes (..., classes); 0 without any.

    A neuron on a straight edge sees only the motion across it, so a spike for the velocity s · u
    says that v · u = s. The direction is that of the least-squares v, once the spikes' own scatter
    is taken out. The speed is the mean of the classes in that direction.
    """
    classes = velocities @ [1, 1j]
    speeds, shares = np.abs(classes), votes / (votes.sum(axis=-1, keepdims=True) + 1e-9)
    units = classes / speeds
    # With directions as complex numbers, the mean of u² gives the main axis and its share.
    mean, squared = shares @ classes, shares @ units**2
    axis, excess = np.exp(0.5j * np.angle(squared)), np.abs(squared) / (2 - 4 * _SCATTER)
    turned = mean / axis
    fitted = turned.real / (0.5 + excess) + 1j * turned.imag / np.maximum(
        0.5 - excess, _LEAST_SHARE
    )
    heading = np.exp(1j * np.angle(fitted * axis))
    heading = np.stack([heading.real, heading.imag], axis=-1)
    along = heading @ (velocities.T / speeds) >= _SAME_DIRECTION
    weights = shares**2 * (along + 1e-6)
    total = weights.sum(axis=-1)
    speed = np.exp(weights @ np.log(speeds) / (total + 1e-30)) * (total > 0)
    return heading * speed[..., None]
