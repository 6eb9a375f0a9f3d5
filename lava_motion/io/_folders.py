"""The recordings and images in a folder, and data sets of recordings with a class each."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import make_events
from lava_motion.io._columns import is_polarity

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
_STRAY_SUFFIXES = IMAGE_SUFFIXES | {
    *(".md", ".rst", ".pdf", ".doc", ".docx", ".xls", ".xlsx", ".html", ".log", ".db", ".ini"),
    *(".json", ".toml", ".yaml", ".yml", ".xml", ".py", ".m", ".sh", ".ipynb", ".zip", ".bak"),
    *(".bias", ".tmp_index"),
}
_STRAY_NAMES = re.compile(r"(readme|licen[cs]e)(\..*)?|(.*_)?labels\.(csv|txt)", re.IGNORECASE)
_ROW_OF_NUMBERS = re.compile(rb"^\W*(?:[0-9][-+.0-9eE]*[ \t,;|\"]+){3}", re.MULTILINE)


def visible(folder: Path) -> list[Path]:
    """The entries that are not hidden, with numbers in order: 2 comes before 10."""
    entries = (path for path in folder.iterdir() if not path.name.startswith((".", "__", "~$")))
    return sorted(entries, key=_natural_key)


def is_recording(path: Path) -> bool:
    """Whether a file is meant as a recording. Unknown kinds count, so none is skipped silently."""
    suffix = path.suffix.lower()
    if (
        path.is_dir()
        or not suffix
        or suffix in _STRAY_SUFFIXES
        or _STRAY_NAMES.fullmatch(path.name)
    ):
        return False
    if suffix == ".txt" and path.is_file():
        with path.open("rb") as file:
            return bool(_ROW_OF_NUMBERS.search(file.read(2**16).replace(b"\0", b"")))
    return True


def images_in(folder: Path) -> list[Path]:
    """A folder's numbered images, in the order of their numbers."""
    return _numbered(folder, IMAGE_SUFFIXES)


def parts_in(folder: Path) -> list[Path]:
    """A folder's numbered NumPy files, in the order of their numbers."""
    return _numbered(folder, {".npz"}) or _numbered(folder, {".npy"})


def columns_in(folder: Path) -> dict[str, Path]:
    """A folder's `.npy` files by name, such as `t` for `events_t.npy`, if they are columns."""
    files = [path for path in visible(folder) if path.suffix.lower() == ".npy"]
    shared = os.path.commonprefix([path.stem for path in files])  # noqa: RUF071 (names, not paths)
    prefix = re.sub(r"[^\W_]*$", "", shared)
    named = {re.sub(r"^.*events?[\W_]", "", path.stem.removeprefix(prefix)): path for path in files}
    return named if any(map(is_polarity, named)) else {}


def _numbered(folder: Path, suffixes: set[str]) -> list[Path]:
    files = (path for path in visible(folder) if path.suffix.lower() in suffixes)
    return [path for path in files if re.search("[0-9]", path.stem)]


def holds_images(path: Path) -> bool:
    """Whether `path` is a folder of frames and nothing else that could be a recording."""
    if not path.is_dir() or len(images_in(path)) < 2:
        return False
    return not any(entry.is_dir() or is_recording(entry) for entry in visible(path))


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


@dataclass(frozen=True, repr=False)
class DataSetItem:
    """A recording of a Tonic data set, which is loaded only when it is opened."""

    data: Any
    index: int

    def __repr__(self) -> str:
        return f"{type(self.data).__name__}[{self.index}]"

    @property
    def size(self) -> tuple[int, int] | None:
        """The data set's sensor, if it has one, as its transforms crop and scale it."""
        size = self.data.sensor_size
        for step in self._transforms():
            if target := getattr(step, "target_size", None):
                size = target
            elif type(step).__name__ == "CenterCrop":
                size = np.broadcast_to(step.size, 2)
            elif size is not None and hasattr(step, "spatial_factor"):
                size = np.floor((np.array(size[:2]) - 1) * step.spatial_factor) + 1
        return None if size is None else (int(size[0]), int(size[1]))

    def load(self) -> Any:
        """The events, in whole pixels and microseconds whatever `Downsample` made of them."""
        events = self.data[self.index][0]
        scaling = [step for step in self._transforms() if hasattr(step, "time_factor")]
        if not scaling or not events.dtype.names:
            return events
        t = np.rint(events["t"] / math.prod(step.time_factor for step in scaling))
        columns = t, np.floor(events["x"]), np.floor(events["y"]), events["p"]
        return make_events(*(column.astype(np.int64) for column in columns))

    def _transforms(self) -> list[Any]:
        transform = getattr(self.data, "transform", None)
        return list(getattr(transform, "transforms", [transform]))


def labelled_recordings(data: Any) -> list[tuple[Any, str]]:
    """List a data set as (source, label) pairs, sorted by label, for `open_recording`.

    Args:
        data: a folder with a folder of recordings per class, a Tonic data set, or a sequence of
            (source, label) pairs. Hidden files and files that are not recordings are skipped.
    """
    if isinstance(data, str | os.PathLike):
        return _from_folders(Path(data))
    pairs = _from_data_set(data) if hasattr(data, "sensor_size") else _from_pairs(data)
    if not pairs:
        raise InputError("there are no labelled recordings")
    return sorted(pairs, key=lambda pair: pair[1])


def _from_data_set(data: Any) -> list[tuple[Any, str]]:
    labels = getattr(data, "targets", ())
    changed = getattr(data, "target_transform", None) or getattr(data, "transforms", None)
    if changed or len(labels) != len(data):
        labels = [data[index][1] for index in range(len(data))]
    return [(DataSetItem(data, index), _text(label)) for index, label in enumerate(labels)]


def _from_pairs(data: Any) -> list[tuple[Any, str]]:
    if hasattr(data, "__len__") and hasattr(data, "__getitem__") and not hasattr(data, "keys"):
        data = [data[index] for index in range(len(data))]
    items = list(data) if isinstance(data, Iterable) else [data]
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise InputError("labelled recordings are a folder, a data set or (source, label) pairs")
    return [(source, _text(label)) for source, label in items]


def _text(label: Any) -> str:
    if np.ndim(label):
        raise InputError("each recording must have one label")
    return str(label)


def _from_folders(root: Path) -> list[tuple[Any, str]]:
    expected = "expected a folder with a folder of recordings for each class"
    if not root.is_dir():
        cause = "is not a folder" if root.exists() else "no such folder"
        raise InputError(f"{root}: {cause}; {expected}")
    pairs: list[tuple[Any, str]] = []
    for folder in filter(Path.is_dir, visible(root)):
        for path in visible(folder):
            if is_recording(path) or holds_images(path) or (path.is_dir() and columns_in(path)):
                pairs.append((path, folder.name))
            elif path.is_dir() and any(map(is_recording, visible(path))):
                raise InputError(
                    f"{root}: {expected}, but {path} lies deeper; give one such as {folder}"
                )
    if not pairs:
        raise InputError(f"{root}: {expected}")
    return sorted(pairs, key=lambda pair: pair[1])
