"""Simulated recordings with a known flow: a rotation, a zoom and two objects."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, as_shape, make_events
from lava_motion.core.numerics.compiling import compiled_with
from lava_motion.datasets.photographs import load_photographs

KINDS = "translation", "rotation", "zoom", "objects"
_FRAME_PX = 0.4  # how far the picture moves between the frames that are rendered
_DARK, _LENS_PX = 0.1, 0.6
_RUN_IN_FRAMES = 10  # before the recording starts, so that the pixels' thresholds are under way


class _Camera(NamedTuple):
    """An event camera's faults. Times are in the pixels that the picture travels meanwhile."""

    contrast: float = 0.2  # the change in log brightness that makes an event
    mismatch: float = 0.1  # of the contrast, from pixel to pixel
    on_ratio: float = 1.0  # of an ON event's contrast to an OFF event's
    jitter_px: float = 0.1
    lag_px: float = 0.0  # of the photoreceptor
    lost: float = 0.0  # the share of events
    noise: float = 0.05  # more events, as a share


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
    pose: complex = 1  # turns the picture, and shrinks it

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
    return _film(sheets, (width, height), speed_px_per_ms, travel_px, _Camera(), rng)


def random_scene(
    pictures: Sequence[np.ndarray], side_px: int, travel_px: float, rng: np.random.Generator
) -> FlowScene:
    """A scene to train on: any turn, zoom and discs, at about 1 px/ms, through any camera."""

    def sheet(speed: float, radius: float) -> _Sheet:
        heading, turn = np.exp(2j * np.pi * rng.random(2))
        rate = complex(*rng.normal(0, rng.choice([0.1, 1]), 2)) / side_px
        centre = complex(*rng.uniform(0.1, 0.9, 2)) * side_px
        picture, shrink = pictures[rng.integers(len(pictures))], 2 ** rng.uniform(-1.3, 0.7)
        return _Sheet(picture, centre, speed * heading, rate, radius, turn * shrink)

    discs = rng.choice([0, 0, 1, 2, 4])
    sheets = [sheet(rng.choice([0, 0.5, 1, 1]) if discs else 1, np.inf)]
    sheets += [sheet(rng.uniform(0.4, 1.2), rng.uniform(0.05, 0.3) * side_px) for _ in range(discs)]
    camera = _Camera(
        contrast=2 ** rng.uniform(-3, -0.7),
        mismatch=rng.uniform(0.05, 0.3),
        on_ratio=rng.lognormal(0, 0.25),
        jitter_px=2 ** rng.uniform(-4, 0),
        lag_px=rng.exponential(0.5),
        lost=rng.choice([0, rng.uniform(0, 0.6)]),
        noise=2 ** rng.uniform(-7, 0),
    )
    return _film(sheets, (side_px, side_px), 1.0, travel_px, camera, rng)


def _film(
    sheets: Sequence[_Sheet],
    size: tuple[int, int],
    speed: float,
    travel_px: float,
    camera: _Camera,
    rng: np.random.Generator,
) -> FlowScene:
    z = np.arange(size[0]) + 1j * np.arange(size[1])[:, None]

    def flow_at(t_us: float) -> np.ndarray:
        flow = np.zeros_like(z)
        for sheet in sheets:
            seen = np.abs(sheet.source(z, t_us / 1000)) < sheet.radius
            flow[seen] = sheet.shift + sheet.rate * (z[seen] - sheet.centre)
        return np.stack([flow.real, flow.imag], axis=-1).astype(np.float32)

    frames, frame_us = int(np.ceil(travel_px / _FRAME_PX)), 1000 * _FRAME_PX / speed
    contrast = camera.contrast * rng.normal(1, camera.mismatch, z.size).clip(0.5)
    before = _render(sheets, z.shape, -_RUN_IN_FRAMES * frame_us / 1000) / contrast
    reference, parts = before + rng.uniform(-0.5, 0.5, z.size), []
    for frame in range(-_RUN_IN_FRAMES, frames):
        seen = _render(sheets, z.shape, (frame + 1) * frame_us / 1000) / contrast
        after = before + (seen - before) * (_FRAME_PX / (_FRAME_PX + camera.lag_px))
        parts.append(_crossings(before, after, reference, camera.on_ratio, frame))
        before = after
    when, pixels, signs = np.concatenate(parts).T
    end_us, noise = round(frames * frame_us), round(camera.noise * np.sum(when >= 0))
    t_us = np.floor(rng.normal(when, camera.jitter_px / _FRAME_PX) * frame_us)
    kept = (t_us >= 0) & (t_us < end_us) & (rng.random(len(when)) >= camera.lost)
    t_us, pixels, signs = (
        np.r_[column[kept].astype(int), rng.integers(count, size=noise)]
        for column, count in ((t_us, end_us), (pixels, z.size), (signs, 2))
    )
    order = np.argsort(t_us * z.size + pixels)
    y, x = np.divmod(pixels[order], size[0])
    return FlowScene(
        Recording(make_events(t_us[order], x, y, signs[order]), size, 0, end_us), flow_at
    )


@compiled_with(error_model="numpy")
def _crossings(
    before: np.ndarray, after: np.ndarray, reference: np.ndarray, on_ratio: float, frame: int
) -> np.ndarray:
    """(events, 3): the time in frames, the pixel and the polarity. `reference` follows them."""
    most = int(np.abs(after - reference).sum() / min(on_ratio, 1))
    found, count = np.empty((most + 1, 3)), 0
    for n in range(len(after)):
        while not -1 < after[n] - reference[n] < on_ratio:
            on = after[n] > reference[n]
            reference[n] += on_ratio if on else -1
            found[count, 0] = frame + (reference[n] - before[n]) / (after[n] - before[n])
            found[count, 1], found[count, 2] = n, on
            count += 1
    return found[:count].copy()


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


def _render(sheets: Sequence[_Sheet], shape: tuple[int, ...], t_ms: float) -> np.ndarray:
    """The log brightness of each pixel, flat."""
    view = np.zeros(shape, np.float32)
    for sheet in sheets:
        corner, step = sheet.source(np.zeros(()), t_ms), np.exp(-sheet.rate * t_ms)
        geometry = complex(corner * sheet.pose), complex(step * sheet.pose)
        _paint(view, np.asarray(sheet.image, np.float32), *geometry, sheet.radius * abs(sheet.pose))
    return np.log(view.ravel() + np.float32(_DARK))


@compiled_with(error_model="numpy")
def _paint(
    view: np.ndarray, image: np.ndarray, corner: complex, step: complex, radius: float
) -> None:
    """Pixel z shows the picture at corner + step · z from its middle. Its edges are mirrors."""
    last_row, last_column = image.shape[0] - 1, image.shape[1] - 1
    for y in range(view.shape[0]):
        for x in range(view.shape[1]):
            z = corner + step * complex(x, y)
            cover = min(radius + 0.5 - np.sqrt(z.real**2 + z.imag**2), 1)
            if cover > 0:
                across = _mirrored(z.real + (last_column + 1) / 2, last_column)
                down = _mirrored(z.imag + (last_row + 1) / 2, last_row)
                i, j = np.uint32(down), np.uint32(across)
                upper = image[i, j] + (across - j) * (image[i, j + 1] - image[i, j])
                lower = image[i + 1, j] + (across - j) * (image[i + 1, j + 1] - image[i + 1, j])
                view[y, x] += cover * (upper + (down - i) * (lower - upper) - view[y, x])


@compiled_with(inline="always")
def _mirrored(place: float, last: int) -> float:
    while not 0 <= place <= last:
        place = -place if place < 0 else 2 * last - place
    return min(place, last - 1e-6)
