"""Simulated recordings with a known flow: a rotation, a zoom and two objects."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, as_shape, join, make_events
from lava_motion.datasets.photographs import load_photographs

__all__ = ["FlowScene", "simulate_flow"]

KINDS = "translation", "rotation", "zoom", "objects"
_FRAME_PX = 0.4  # how far the picture moves between the frames that are rendered
_CONTRAST, _MISMATCH = 0.2, 0.1
_DARK, _LENS_PX, _JITTER_PX = 0.1, 0.6, 0.1
_NOISE_SHARE = 0.05
_RUN_IN_FRAMES = 10  # before the recording starts, so that the pixels' thresholds are under way


class FlowScene(NamedTuple):
    """Simulated events with their true optical flow.

    Attributes:
        recording: the events, from 0 µs on.
        flow_at: a function from a time in µs to the flow, (height, width, 2) in pixels per ms.
    """

    recording: Recording
    flow_at: Callable[[float], np.ndarray]


class _Sheet(NamedTuple):
    """A picture on the complex plane. Its point z moves at shift + rate · (z - centre), a ms."""

    image: np.ndarray
    centre: complex
    shift: complex = 0
    rate: complex = 0
    radius: float = np.inf

    def source(self, z: np.ndarray, t_ms: float) -> np.ndarray:
        """Where on the picture, from its middle, the sensor's points `z` look."""
        return (z - self.centre - self.shift * t_ms) * np.exp(-self.rate * t_ms)


def simulate_flow(
    kind: str,
    *,
    size: tuple[int, int] = (160, 120),
    speed_px_per_ms: float = 0.1,
    travel_px: float = 24.0,
    photographs: Sequence[np.ndarray] | None = None,
    seed: int = 0,
) -> FlowScene:
    """Film moving photographs with a simulated event camera.

    A pixel fires whenever its log brightness has changed by 0.2, give or take 10% from pixel to
    pixel. Times jitter, and 5% more events are noise.

    Args:
        kind: `translation`, `rotation`, `zoom`, or `objects`: two discs that move their own ways
            before a background that moves half as fast.
        size: the sensor's (width, height).
        speed_px_per_ms: for a rotation or a zoom, at half the short side from the centre.
        travel_px: how far that speed goes in the recording, which sets its length.
        photographs: grey images from 0 to 1 to choose from. Default: `load_photographs()`.
        seed: chooses the photographs, the directions and the noise.

    >>> recording, flow_at = simulate_flow("rotation", size=(40, 30), travel_px=2)
    >>> flow_at(0).shape
    (30, 40, 2)
    """
    if kind not in KINDS:
        raise InputError(f"the kind of scene must be one of {', '.join(KINDS)}, not {kind!r}")
    if not (speed_px_per_ms > 0 and 0 < travel_px <= 1000):
        raise InputError("the speed must be above 0, and the travel above 0 and up to 1000 px")
    rng, (width, height, _) = np.random.default_rng(seed), as_shape(size)
    photographs = load_photographs() if photographs is None else photographs
    sheets = _sheets(kind, width, height, speed_px_per_ms, photographs, rng)
    z = np.arange(width) + 1j * np.arange(height)[:, None]

    def flow_at(t_us: float) -> np.ndarray:
        flow = np.zeros_like(z)
        for sheet in sheets:
            seen = np.abs(sheet.source(z, t_us / 1000)) < sheet.radius
            flow[seen] = sheet.shift + sheet.rate * (z[seen] - sheet.centre)
        return np.stack([flow.real, flow.imag], axis=-1).astype(np.float32)

    frames, frame_us = int(np.ceil(travel_px / _FRAME_PX)), 1000 * _FRAME_PX / speed_px_per_ms
    contrast = _CONTRAST * rng.normal(1, _MISMATCH, z.shape).clip(0.5)
    offset, end_us = rng.random(z.shape), round(frames * frame_us)
    before = _render(sheets, z, -_RUN_IN_FRAMES * frame_us / 1000) / contrast + offset
    reference, parts = np.round(before), []
    for frame in range(-_RUN_IN_FRAMES, frames):
        after = _render(sheets, z, (frame + 1) * frame_us / 1000) / contrast + offset
        while (fired := np.abs(after - reference) >= 1).any():
            sign = np.sign(after - reference)[fired]
            reference[fired] += sign
            share = (reference[fired] - before[fired]) / (after[fired] - before[fired])
            t_us = (frame + rng.normal(share, _JITTER_PX / _FRAME_PX)) * frame_us
            y, x = np.nonzero(fired)
            parts.append(make_events(np.floor(t_us), x, y, sign > 0)[(t_us >= 0) & (t_us < end_us)])
        before = after
    noise = round(_NOISE_SHARE * sum(map(len, parts)))
    parts.append(make_events(*(rng.integers(n, size=noise) for n in (end_us, width, height, 2))))
    return FlowScene(Recording(join(parts), size, 0, end_us), flow_at)


def _sheets(
    kind: str,
    width: int,
    height: int,
    speed: float,
    photographs: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> list[_Sheet]:
    """From back to front."""
    chosen = rng.choice(len(photographs), 3)
    images = [ndimage.gaussian_filter(photographs[n], _LENS_PX) for n in chosen]
    centre, side = complex(width - 1, height - 1) / 2, min(width, height)
    shift, rate = speed * np.exp(2j * np.pi * rng.random()), rng.choice([-2, 2]) * speed / side
    if kind == "objects":
        return [
            _Sheet(images[0], centre, shift / 2),
            _Sheet(images[1], centre - width / 4, shift * 1j, radius=side / 4),
            _Sheet(images[2], centre + width / 4, shift * -1.2, radius=side / 4),
        ]
    motions = {"translation": (shift, 0), "rotation": (0, 1j * rate), "zoom": (0, rate)}
    return [_Sheet(images[0], centre, *motions[kind])]


def _render(sheets: Sequence[_Sheet], z: np.ndarray, t_ms: float) -> np.ndarray:
    """The log brightness of each pixel."""
    view = np.zeros(z.shape)
    for sheet in sheets:
        source, (height, width) = sheet.source(z, t_ms), sheet.image.shape
        cover = np.clip(sheet.radius - np.abs(source) + 0.5, 0, 1)
        seen = cover > 0
        places = source.imag[seen] + height / 2, source.real[seen] + width / 2
        grey = ndimage.map_coordinates(sheet.image, places, order=1, mode="mirror")
        view[seen] += cover[seen] * (grey - view[seen])
    return np.log(view + _DARK)
