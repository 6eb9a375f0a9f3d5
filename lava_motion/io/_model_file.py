"""The model file: a NumPy `.npz` of plain arrays, and one JSON header. See docs/models.md."""

import contextlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import check_writable, note_input, write_bytes
from lava_motion.io._faults import check_version, decoding, naming

FORMAT_VERSION = 2
_HEADER = "lava_motion_model"
# Arrays past this size must not be packed so tightly that a small file could exhaust the memory.
_FREELY_PACKED_BYTES = 2**29
_MOST_INFLATION = 50


def check_model_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a place where no model can be saved."""
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"{path}: a model's name must end in .npz")
    return check_writable(path)


def is_model_file(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is meant to be a model, rather than a recording."""
    with contextlib.suppress(InputError, PermissionError), decoding("a model"):
        if Path(path).is_file():
            with zipfile.ZipFile(path) as archive:
                return f"{_HEADER}.npy" in archive.namelist()
    return False


def write_model(
    path: str | os.PathLike[str],
    system: str,
    settings: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
) -> None:
    """Write a model, leaving any older file whole if that fails."""
    header = json.dumps({"version": FORMAT_VERSION, "system": system, "settings": settings})
    entries: dict[str, Any] = {_HEADER: np.frombuffer(header.encode(), np.uint8), **arrays}
    if any(np.asarray(array).dtype.hasobject for array in entries.values()):
        raise TypeError("a model file holds plain arrays only")
    check_model_path(path)
    # In memory first: a ZipFile that could not be closed complains again when it is collected.
    for save in (np.savez_compressed, np.savez):
        save(content := io.BytesIO(), **entries)
        if _excess_bytes(content) is None:
            break
    write_bytes(path, content.getbuffer())


def _excess_bytes(file: Any) -> int | None:
    """The size that an archive inflates to, if that is past the limit."""
    with zipfile.ZipFile(file) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    limit = max(_FREELY_PACKED_BYTES, _MOST_INFLATION * file.seek(0, os.SEEK_END))
    return size if size > limit else None


def read_model(
    path: str | os.PathLike[str],
) -> tuple[str, dict[str, Any], dict[str, np.ndarray], int]:
    """Return a model's system, settings, arrays and version. Nothing in it is ever executed."""
    with naming(path), decoding("a lava-motion model"):
        if not Path(path).is_file():
            raise InputError("no such model file")
        if not is_model_file(path):
            raise InputError("not a lava-motion model, or a damaged one")
        note_input(path)
        with Path(path).open("rb") as file:
            if size := _excess_bytes(file):
                limit = f"{_FREELY_PACKED_BYTES / 2**30} GiB, or {_MOST_INFLATION} times its size"
                raise InputError(f"inflates to {size / 2**30:.1f} GiB; the limit is {limit}")
        with np.load(path, allow_pickle=False) as archive:
            header = json.loads(archive[_HEADER].tobytes())
            check_version(int(header["version"]), FORMAT_VERSION)
            arrays = {name: archive[name] for name in archive.files if name != _HEADER}
        return str(header["system"]), dict(header["settings"]), arrays, int(header["version"])
