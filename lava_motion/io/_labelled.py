"""Recordings with a class each."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.errors import InputError
from lava_motion.events import Recording
from lava_motion.io._folders import holds_images, is_recording, visible


def labelled_recordings(data: Any) -> list[tuple[Any, str]]:
    """(source, label) pairs, sorted by label. `open_recording` opens each source.

    `data` is a folder with a folder of recordings per class, a Tonic data set, or a sequence of
    (source, label) pairs. Hidden files and files that are no recordings are passed over.
    """
    if isinstance(data, str | os.PathLike):
        return _from_folders(Path(data))
    if not (isinstance(data, Iterable) or hasattr(data, "__getitem__")):
        raise InputError(f"labelled recordings cannot come from a {type(data).__name__}")
    size = getattr(data, "sensor_size", None)
    sized = hasattr(data, "__len__") and hasattr(data, "__getitem__")
    pairs = []
    for item in (data[index] for index in range(len(data))) if sized else data:
        if not (isinstance(item, tuple | list) and len(item) == 2 and np.ndim(item[1]) == 0):
            raise InputError("labelled recordings are (source, label) pairs, with one label each")
        source, label = item
        if size is not None and isinstance(source, np.ndarray):
            source = Recording(source, size[:2])
        pairs.append((source, str(label)))
    if not pairs:
        raise InputError("there are no labelled recordings")
    return sorted(pairs, key=lambda pair: pair[1])


def _from_folders(root: Path) -> list[tuple[Any, str]]:
    if not root.is_dir():
        cause = "is not a folder" if root.exists() else "no such folder"
        raise InputError(f"{root}: {cause}; expected a folder with a folder per class")
    pairs = [
        (path, folder.name)
        for folder in visible(root)
        if folder.is_dir()
        for path in visible(folder)
        if is_recording(path) or holds_images(path)
    ]
    if not pairs:
        inner = [folder for folder in visible(root) if folder.is_dir() and _has_folders(folder)]
        hint = f"; did you mean {inner[-1]}?" if inner else ""
        raise InputError(f"{root}: expected a folder of recordings for each class{hint}")
    return sorted(pairs, key=lambda pair: pair[1])


def _has_folders(folder: Path) -> bool:
    return any(path.is_dir() for path in visible(folder))
