"""Pictures to make movies from: a user's photographs, scikit-image's, and simulated textures."""

import importlib.resources
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import fft, ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.events import _check_state_size
from lava_motion.io._folders import IMAGE_SUFFIXES

# All are inside scikit-image's package, and are CC0 or free of known copyright restrictions.
_BUNDLED = {
    "train": ("astronaut.png", "brick.png", "coffee.png", "grass.png", "hubble_deep_field.jpg"),
    "validation": ("coins.png", "ihc.png"),
    "test": ("camera.png", "chelsea.png", "gravel.png", "rocket.jpg"),
}
_SIDES_PX = 32, 1024  # the least and the most of a photograph
_TEXTURE_PX = 256


def load_photographs(
    folder: str | os.PathLike[str] | None = None,
    *,
    split: Literal["train", "validation", "test"] = "train",
) -> list[np.ndarray]:
    """Load photographs as grey images, (height, width) from 0 to 1.

    A side of over 1024 pixels is reduced to that.

    Args:
        folder: all images in it and below are read, in order of name. None takes scikit-image's
            own.
        split: without a folder, which of three separate sets: `train`, `validation` or `test`.
    """
    if split not in _BUNDLED:
        raise InputError(f"split must be one of {', '.join(_BUNDLED)}, not {split!r}")
    if folder is None:
        bundled = Path(str(importlib.resources.files("skimage"))) / "data"
        return [_read(bundled / name) for name in _BUNDLED[split]]
    if not isinstance(folder, str | os.PathLike) or not Path(folder).is_dir():
        raise InputError(f"{folder}: not a folder of photographs")
    files = [
        file
        for file in sorted(Path(folder).rglob("*"))
        if file.suffix.lower() in IMAGE_SUFFIXES
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise InputError(f"{folder}: holds no photographs ({', '.join(sorted(IMAGE_SUFFIXES))})")
    images, size_bytes = [], 0
    for file in files:
        images.append(_read(file))
        size_bytes += images[-1].nbytes
        _check_state_size(size_bytes, f"{folder}: the first {len(images)} photographs")
    return images


def photographs_of(data: Any, split: Any) -> list[np.ndarray]:
    """Those of a list or a folder; the built-in ones of a split for None, or of `held-out`."""
    if isinstance(data, list | tuple):
        return list(data)
    held_out = isinstance(data, str) and data == "held-out" and not Path(data).exists()
    return load_photographs(None if held_out else data, split="test" if held_out else split)


def _read(file: Path) -> np.ndarray:
    from PIL import Image

    smallest, largest = _SIDES_PX
    try:
        with Image.open(file) as opened:
            picture = opened.convert("F" if opened.mode[0] in "IF" else "L").convert("F")
        picture.thumbnail((largest, largest))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{file}: cannot be read as a photograph ({error})") from error
    image = np.asarray(picture, np.float32)
    if min(image.shape) < smallest:
        raise InputError(f"{file}: a photograph needs at least {smallest} pixels a side")
    if not 0 < np.ptp(image) < np.inf:
        raise InputError(f"{file}: the photograph is blank, so its motion cannot be seen")
    return (image - image.min()) / np.ptp(image)


def simulate_textures(count: int, seed: int = 0) -> list[np.ndarray]:
    """Grey images of 256 × 256 pixels, from 0 to 1: overlapping shapes and clouds, in turn.

    Many have one main orientation, as walls and horizons do, which makes motion hard to tell.
    """
    rng = np.random.default_rng(seed)
    images = [(_leaves, _leaves, _cloud)[number % 3](rng) for number in range(count)]
    return [((image - image.min()) / np.ptp(image)).astype(np.float32) for image in images]


def _leaves(rng: np.random.Generator) -> np.ndarray:
    """Ellipses and rectangles that cover each other (the dead-leaves model), blurred and grainy."""
    y, x = np.indices((_TEXTURE_PX, _TEXTURE_PX), np.float32)
    image = np.zeros_like(x)
    tilt = rng.choice([0, rng.uniform(0, np.pi)])
    scatter, stretch = rng.choice([0.02, 0.2, 3]), rng.choice([1, 2, 6])
    for radius in np.geomspace(80, 3, rng.integers(15, 150)).tolist():
        angle, (left, top) = rng.normal(tilt, scatter), rng.uniform(0, _TEXTURE_PX, 2)
        along = np.abs((x - left) * np.cos(angle) + (y - top) * np.sin(angle)) / stretch
        across = np.abs((y - top) * np.cos(angle) - (x - left) * np.sin(angle))
        distance = np.maximum(along, across) if rng.random() < 0.6 else np.hypot(along, across)
        image += np.clip(radius / stretch**0.5 - distance, 0, 1) * (rng.random() - image)
    grain = rng.normal(0, rng.choice([0.002, 0.006, 0.02]), image.shape)
    return ndimage.gaussian_filter(image, rng.uniform(0.3, 1.5)) + grain


def _cloud(rng: np.random.Generator) -> np.ndarray:
    """Noise whose amplitude falls as a power of the frequency, drawn out in one direction."""
    down, across = fft.fftfreq(_TEXTURE_PX)[:, None], fft.rfftfreq(_TEXTURE_PX)
    turned = (across + 1j * down) * np.exp(1j * rng.uniform(0, np.pi))
    frequency = np.hypot(turned.real * rng.uniform(1, 4), turned.imag) + 1 / _TEXTURE_PX
    noise = fft.rfft2(rng.normal(size=(_TEXTURE_PX, _TEXTURE_PX)))
    return fft.irfft2(noise / frequency ** rng.uniform(0.8, 2.2))
