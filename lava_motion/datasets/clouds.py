"""Motion Clouds (Sanz Leon et al. 2012): random textures with a chosen spectrum and motion."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, _check_state_size
from lava_motion.core.params import Params
from lava_motion.datasets.movies import _encoded

__all__ = ["CloudParams", "motion_cloud"]


@dataclass(frozen=True, kw_only=True)
class CloudParams(Params):
    """The settings of a Motion Cloud, a random texture that drifts at a known velocity.

    Attributes:
        size_px, steps, dt_us: the side of the square view, the length, and the time step.
        frequency_cycles_per_px, frequency_spread_octaves: the centre and the standard deviation of
            the log-normal band of spatial frequencies.
        orientation_deg: the normal of the texture's stripes. None is the direction of motion.
        orientation_spread_deg: about that; small for a grating, and 90 or more for no stripes.
        speed_spread_px_per_step: 0 moves the texture rigidly, and more makes it change as it moves.
        threshold_sd: the encoder's threshold, in standard deviations of the frame difference.
    """

    size_px: int = 128
    steps: int = 200
    dt_us: int = 1000
    frequency_cycles_per_px: float = 0.15
    frequency_spread_octaves: float = 1.0
    orientation_deg: float | None = None
    orientation_spread_deg: float = 45.0
    speed_spread_px_per_step: float = 0.02
    threshold_sd: float = 1.0

    def _check(self) -> None:
        self._within(8, 1024, "size_px")
        self._within(1, 10_000, "steps")
        self._within(1, 10**9, "dt_us")
        self._within(0.001, 0.5, "frequency_cycles_per_px")
        self._within(0, math.inf, "speed_spread_px_per_step")
        self._positive("frequency_spread_octaves", "orientation_spread_deg", "threshold_sd")
        _check_state_size(32 * self.steps * self.size_px**2, f"a cloud of {self.steps} steps")


def motion_cloud(
    velocity_px_per_step: tuple[float, float], params: CloudParams | None = None, *, seed: int = 0
) -> Recording:
    """Simulate the events of a random texture that drifts at a known velocity, from 0 µs on.

    Args:
        velocity_px_per_step: (x, y), to the right and down.
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.
    """
    if np.shape(velocity_px_per_step) != (2,) or not np.isfinite(velocity_px_per_step).all():
        raise InputError(f"a velocity is two finite numbers, not {velocity_px_per_step!r}")
    p, rng, (vx, vy) = params or CloudParams(), np.random.default_rng(seed), velocity_px_per_step
    fx, fy = np.meshgrid(*[fft.fftfreq(p.size_px)] * 2)
    radius = np.maximum(np.hypot(fx, fy), 1e-9)
    normal = math.atan2(vy, vx) if p.orientation_deg is None else math.radians(p.orientation_deg)
    log_power = (
        -0.5 * (np.log2(radius / p.frequency_cycles_per_px) / p.frequency_spread_octaves) ** 2
        + np.cos(2 * (np.arctan2(fy, fx) - normal))
        / math.radians(2 * p.orientation_spread_deg) ** 2
        - 2 * np.log(radius)
    )
    log_power[0, 0] = -np.inf
    amplitude = np.exp((log_power - log_power.max()) / 2)
    # Each wave moves at its own speed, drawn around the cloud's.
    scatter = p.speed_spread_px_per_step * radius * rng.standard_normal(radius.shape)
    turn = np.exp(-2j * np.pi * (fx * vx + fy * vy + scatter))
    waves = amplitude * np.exp(2j * np.pi * rng.random(radius.shape))
    images = np.empty((p.steps + 1, p.size_px, p.size_px), np.float32)
    for image in images:
        image[...] = fft.ifft2(waves, norm="ortho").real
        waves *= turn
    return _encoded(images, p.threshold_sd, p.dt_us)
