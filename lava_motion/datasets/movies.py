"""Event movies of known motion: photographs on saccade-like paths, and Motion Clouds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, _check_state_size, join, make_events
from lava_motion.core.params import Params
from lava_motion.datasets.photographs import load_photographs
from lava_motion.layers.delay_motion.layer import DelayMotionParams
from lava_motion.layers.residual_encoder.kernel import whiten
from lava_motion.layers.residual_encoder.layer import (
    ResidualEncoderLayer,
    ResidualEncoderParams,
    _as_frames,
)

__all__ = ["CloudParams", "Movie", "MovieParams", "motion_cloud", "simulate_movies"]

_MARGIN_PX = 8  # keeps the ringing at a Fourier shift's edges out of view


@dataclass(frozen=True, kw_only=True)
class MovieParams(Params):
    """The settings of `simulate_movies`. The defaults follow Grimaldi and Perrinet (2023).

    Attributes:
        size_px, steps: the side of the square view, and the movie's length.
        saccade_steps: the mean of the Poisson time for which a motion lasts. With None, each movie
            has one motion, and the movies take the classes in turn.
        threshold_sd: the encoder's threshold, in standard deviations of the frame difference.
        whiten: whether to flatten the photograph's spectrum first.
        blur_px, jitter_steps, dropout, noise: a real camera's faults. The standard deviations of
            its lens's blur and of its events' times; the share of events that it loses; and the
            random events that it adds, per pixel and step.
    """

    size_px: int = 128
    steps: int = 200
    saccade_steps: float | None = 24.0
    threshold_sd: float = 1.0
    whiten: bool = True
    blur_px: float = 0.0
    jitter_steps: float = 0.0
    dropout: float = 0.0
    noise: float = 0.0

    def _check(self) -> None:
        self._within(8, 1024, "size_px")
        self._within(1, 10_000, "steps")
        self._positive("threshold_sd")
        self._within(0, 100, "blur_px", "jitter_steps")
        self._within(0, 1, "dropout", "noise")
        if self.saccade_steps is not None:
            self._within(1, 10**6, "saccade_steps")
        _check_state_size(32 * self.steps * self.size_px**2, f"a movie of {self.steps} steps")


class Movie(NamedTuple):
    """Simulated events of a moving photograph, with their ground truth.

    Attributes:
        recording: the events, from 0 µs on.
        labels: the class of the picture's motion at each time step.
    """

    recording: Recording
    labels: np.ndarray


def simulate_movies(
    count: int,
    params: MovieParams | None = None,
    *,
    layer: DelayMotionParams | None = None,
    photographs: Sequence[np.ndarray] | None = None,
    seed: int = 0,
) -> Iterator[Movie]:
    """Simulate an eye that moves over photographs, and yield each Movie as it is asked for.

    Each shows a random part of a random photograph, turned and mirrored at random.

    Args:
        count: the number of movies.
        params: the settings. None takes the defaults.
        layer: gives the velocities (the classes) and the time step.
        photographs: grey images from 0 to 1. The default is `load_photographs()`.
        seed: the seed of the random numbers. The same seed gives the same result.
    """
    params, layer = params or MovieParams(), layer or DelayMotionParams()
    photographs = load_photographs() if photographs is None else photographs
    if not len(photographs) or any(np.ndim(image) != 2 for image in photographs):
        raise InputError("photographs must be one or more grey images, (height, width)")
    return _movies(count, params, layer, photographs, np.random.default_rng(seed))


def _movies(
    count: int,
    params: MovieParams,
    layer: DelayMotionParams,
    photographs: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> Iterator[Movie]:
    velocities = layer.velocities_px_per_step
    for number in range(count):
        if params.saccade_steps is None:
            labels = np.full(params.steps, number % len(velocities))
        else:
            lengths = np.maximum(rng.poisson(params.saccade_steps, params.steps), 1)
            segment = np.searchsorted(np.cumsum(lengths), np.arange(params.steps), side="right")
            labels = rng.integers(len(velocities), size=params.steps)[segment]
        image = np.rot90(photographs[rng.integers(len(photographs))], rng.integers(4))
        path = np.cumsum(np.r_[[[0, 0]], velocities[labels]], axis=0)
        images = _moved(image[:: rng.choice([-1, 1])], path, params, rng)
        recording = _encoded(images, params.threshold_sd, layer.dt_us)
        yield Movie(_with_faults(recording, params, layer.dt_us, rng), labels)


def _moved(
    image: np.ndarray, path: np.ndarray, params: MovieParams, rng: np.random.Generator
) -> np.ndarray:
    """Views of a random part of `image`, in which the picture is displaced by each (x, y)."""
    corners = (path.max(axis=0) - path)[:, ::-1] + _MARGIN_PX
    spans = [math.ceil(n) + params.size_px + _MARGIN_PX for n in corners.max(axis=0)]
    height, width = (fft.next_fast_len(n, real=True) for n in spans)
    lacking = np.maximum(np.subtract((height, width), image.shape), 0)
    if lacking.any():
        image = np.pad(image, [(0, n) for n in lacking], mode="symmetric")
    top, left = rng.integers(np.subtract(image.shape, (height, width)) + 1)
    part = np.array(image[top : top + height, left : left + width], np.float32)
    part = ndimage.gaussian_filter(part, params.blur_px)
    spectrum = fft.rfft2(whiten(part) if params.whiten else part - part.mean())
    down = np.exp(2j * np.pi * corners[:, :1] * fft.fftfreq(height)).astype(np.complex64)
    across = np.exp(2j * np.pi * corners[:, 1:] * fft.rfftfreq(width)).astype(np.complex64)
    views = np.empty((len(path), params.size_px, params.size_px), np.float32)
    for view, y_phase, x_phase in zip(views, down, across, strict=True):
        rows = fft.ifft(spectrum * y_phase[:, None], axis=0)[: params.size_px]
        view[...] = fft.irfft(rows * x_phase, width)[:, : params.size_px]
    return views


def _encoded(images: np.ndarray, threshold_sd: float, dt_us: int) -> Recording:
    """The events of the change from each image to the next, in steps from 0 µs on."""
    threshold = max(threshold_sd * float(np.diff(images, axis=0).std()), 1e-6)
    size = images.shape[:0:-1]
    encoder = ResidualEncoderLayer(size, ResidualEncoderParams(threshold=threshold))
    events = encoder.run(_as_frames(images, -1, dt_us))
    return Recording(events, size, 0, (len(images) - 1) * dt_us)


def _with_faults(
    recording: Recording, params: MovieParams, dt_us: int, rng: np.random.Generator
) -> Recording:
    if not (params.jitter_steps or params.dropout or params.noise):
        return recording
    events = recording.events[rng.random(len(recording)) >= params.dropout]
    shifts_us = rng.normal(0.5, params.jitter_steps, len(events)) * dt_us
    events["t"] = np.clip(events["t"] + shifts_us, 0, recording.end_us - 1)
    count = rng.poisson(params.noise * params.steps * params.size_px**2)
    noise = make_events(
        *(rng.integers(n, size=count) for n in (recording.end_us, *recording.shape))
    )
    return Recording(join([events, noise]), recording.shape, 0, recording.end_us)


@dataclass(frozen=True, kw_only=True)
class CloudParams(Params):
    """The settings of a Motion Cloud (Sanz Leon et al. 2012), a drifting random texture.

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
