"""Photographs to make movies from: a user's folder, or those that come with scikit-image."""

import importlib.resources
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import _check_state_size
from lava_motion.io._folders import IMAGE_SUFFIXES

# All are inside scikit-image's package, and are CC0 or free of known copyright restrictions.
_BUNDLED = {
    "train": ("astronaut.png", "brick.png", "coffee.png", "grass.png", "hubble_deep_field.jpg"),
    "validation": ("coins.png", "ihc.png"),
    "test": ("camera.png", "chelsea.png", "gravel.png", "rocket.jpg"),
}
_SIDES_PX = 32, 1024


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
