"""Binary patterns that move through a small window (Oudjail and Martinet 2019, 2020)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, Recording, _check_state_size, make_events
from lava_motion.core.params import Params

__all__ = ["PatternParams", "simulate_patterns"]

_STEPS = {"up": (0, -1), "down": (0, 1), "left": (-1, 0), "right": (1, 0)}


@dataclass(frozen=True, kw_only=True)
class PatternParams(Params):
    """The settings of `simulate_patterns`. The defaults are lines with jitter and noise.

    Attributes:
        pattern: `lines` lie across their motion, so that all four directions show. `vertical` and
            `diagonal` are one line each, `square` is filled, and `random` is scattered pixels.
        pixels, pattern_seed: the number of pixels of a `random` pattern, and the seed that places
            them.
        window: (width, height). A pattern wraps around its edges.
        speeds_px_per_s: each presentation has one of these, at random.
        duration_us: the length of a presentation.
        order: `blocks` of one direction, `shuffled` sets of all four, or `random`.
        random_start: whether the pattern starts anywhere, or one step from its drawn place.
        jitter_us: the standard deviation of each event's time.
        noise_hz: random events per pixel and second.
        dropout: the chance that one of the pattern's events is missing.
    """

    pattern: Literal["lines", "vertical", "diagonal", "square", "random"] = "lines"
    pixels: int = 5
    pattern_seed: int = 0
    window: tuple[int, int] = (5, 5)
    speeds_px_per_s: tuple[float, ...] = (480.0,)
    duration_us: int = 30_000
    order: Literal["blocks", "shuffled", "random"] = "shuffled"
    random_start: bool = True
    jitter_us: float = 300.0
    noise_hz: float = 20.0
    dropout: float = 0.0

    def _check(self) -> None:
        self._require("window", all(2 <= n <= 256 for n in self.window), "from 2 to 256 a side")
        self._within(1, math.prod(self.window) if self.pattern == "random" else math.inf, "pixels")
        speeds = self.speeds_px_per_s
        valid = bool(speeds) and all(0 < speed <= 1e6 for speed in speeds)
        self._require("speeds_px_per_s", valid, "one or more speeds above 0 and up to 10^6")
        self._within(1, 10**10, "duration_us")
        self._within(0, 10**10, "jitter_us", "noise_hz")
        self._within(0, math.inf, "pattern_seed")
        self._within(0, 1, "dropout")

    @classmethod
    def paper_2019(cls, pattern: str = "vertical") -> "PatternParams":
        """Return the 2019 paper's settings: presentations of 200 ms without noise.

        Args:
            pattern: `vertical`, `diagonal` or `square`.
        """
        return cls.paper_2020().updated({"pattern": pattern, "duration_us": 200_000})

    @classmethod
    def paper_2020(cls, pixels: int = 5) -> "PatternParams":
        """Return the 2020 paper's settings: presentations of 30 ms without noise.

        Args:
            pixels: the size of the random pattern, 1 to 24.
        """
        return cls(pattern="random", pixels=pixels, random_start=False, jitter_us=0, noise_hz=0)


def simulate_patterns(
    count: int, params: PatternParams | None = None, *, seed: int = 0
) -> list[tuple[Recording, str]]:
    """Simulate a small pattern that moves left, right, up or down, as (recording, label) pairs.

    Each starts at time 0. At every step of one pixel, each of the pattern's pixels emits one ON
    event.

    Args:
        count: the number of recordings.
        params: the settings. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.
    """
    p = params or PatternParams()
    if count < 0 or seed < 0:
        raise InputError(f"the count and the seed must be 0 or more, not {count} and {seed}")
    per_pixel = 1 + (max(p.speeds_px_per_s) + p.noise_hz) * p.duration_us / 1e6
    size_bytes = int(count * per_pixel * math.prod(p.window)) * EVENT_DTYPE.itemsize
    _check_state_size(size_bytes, f"{count} such presentations")
    rng, names = np.random.default_rng(seed), list(_STEPS)
    if p.order == "blocks":
        order = np.arange(count) * 4 // max(count, 1)
    elif p.order == "shuffled":
        order = rng.permuted(np.tile(np.arange(4), (count // 4 + 1, 1)), axis=1).ravel()[:count]
    else:
        order = rng.integers(4, size=count)
    pixels = {name: np.argwhere(_picture(p, name)) for name in names}
    return [(_present(pixels[names[i]], names[i], p, rng), names[i]) for i in order]


def visible_direction(params: PatternParams, direction: str) -> str:
    """`direction`, joined by `/` with any other that gives the very same events."""
    pictures = {
        name: np.stack([_picture(params, name), np.roll(_picture(params, name), step, (0, 1))])
        for name, step in _STEPS.items()
    }
    return "/".join(name for name in _STEPS if np.array_equal(pictures[name], pictures[direction]))


def _picture(p: PatternParams, direction: str) -> np.ndarray:
    """The pattern at its drawn place, as (width, height) of bool."""
    (width, height), (x, y) = p.window, np.indices(p.window)
    if p.pattern == "random":
        rng = np.random.default_rng([p.pattern_seed, p.pixels])
        return rng.permutation(width * height).reshape(p.window) < p.pixels
    if p.pattern == "square":
        return np.maximum(x, y) < (min(p.window) + 1) // 2
    if p.pattern == "diagonal":
        return (x + y + 1) % min(p.window) == 0
    return y == 0 if p.pattern == "lines" and direction in ("up", "down") else x == 0


def _present(
    pixels: np.ndarray, direction: str, p: PatternParams, rng: np.random.Generator
) -> Recording:
    speed = p.speeds_px_per_s[rng.integers(len(p.speeds_px_per_s))]
    steps = np.arange(math.ceil(p.duration_us * speed / 1e6))
    start = rng.integers(p.window) if p.random_start else np.array(_STEPS[direction])
    places = ((start + np.outer(steps, _STEPS[direction]))[:, None] + pixels) % p.window
    t = np.repeat(steps * 1e6 / speed, len(pixels))
    t = np.abs(t + rng.normal(0, p.jitter_us, len(t)))
    noise = rng.poisson(p.noise_hz * math.prod(p.window) * p.duration_us / 1e6)
    t = np.r_[np.minimum(t, p.duration_us - 1), rng.integers(p.duration_us, size=noise)]
    x, y = np.r_[places.reshape(-1, 2), rng.integers(p.window, size=(noise, 2))].T
    kept = np.r_[rng.random(len(t) - noise) >= p.dropout, np.ones(noise, bool)]
    return Recording(make_events(t.astype(np.int64), x, y, 1)[kept], p.window, 0, p.duration_us)
