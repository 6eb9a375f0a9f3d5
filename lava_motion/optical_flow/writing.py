"""Saving flow: NumPy's `.npz`, Middlebury's `.flo`, DSEC's `.png`, and video."""

import contextlib
import glob
import os
import pickle
import struct
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import check_writable, replacing
from lava_motion.optical_flow.field import FlowField

__all__ = ["write_flow"]

FLO_TAG, FLO_UNKNOWN = b"PIEH", 1e10
PNG_ZERO, PNG_STEPS_A_PX = 2**15, 128
_ARRAYS = "t_us", "start_us", "end_us", "flow_px_per_ms", "confidence"
_VIDEOS = ".mp4", ".mkv", ".mov"
_SUFFIXES = ".npz", ".flo", ".png", *_VIDEOS


def write_flow(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], fields: Iterable[FlowField]
) -> None:
    """Save fields of flow, in bounded memory. If measuring fails, no file is touched.

    Args:
        paths: one or several, each in the format of its suffix. `.npz` holds arrays, and `.mp4`,
            `.mkv` or `.mov` a video in the colours of a wheel. NAME.flo and NAME.png stand for
            NAME_000000.flo and so on, each the displacement in one window, and NAME_timestamps.txt.
        fields: what `lava_motion.flow` yields. They are gone through once.
    """
    named = [paths] if isinstance(paths, str | os.PathLike) else paths
    targets = [check_writable(path) for path in named]
    for path in targets:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{path}: flow is written as {', '.join(_SUFFIXES)}")
    with tempfile.TemporaryFile() as file:
        kept = _Spool(file, fields)
        for path in targets:
            if path.suffix.lower() in (".flo", ".png"):
                _write_series(path, kept)
                continue
            with replacing(path) as temporary:
                if path.suffix.lower() == ".npz":
                    _write_arrays(temporary, kept)
                else:
                    from lava_motion.optical_flow.colours import write_video

                    write_video(temporary, kept)


class _Spool:
    """Fields of one size, kept in a temporary file to be gone through again and again."""

    def __init__(self, file: IO[bytes], fields: Iterable[FlowField]) -> None:
        self._file, self.count, sizes = file, 0, set()
        for field in fields:
            pickle.dump(field, file)
            self.count += 1
            sizes.add(field.size)
        if len(sizes) != 1:
            raise InputError("a flow file needs one or more fields, all of the same size")

    def __iter__(self) -> Iterator[FlowField]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))


def _write_arrays(path: Path, fields: _Spool) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in _ARRAYS:
            first = np.asarray(getattr(next(iter(fields)), name))
            shape = fields.count, *first.shape
            header = {"descr": first.dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for field in fields:
                    member.write(np.asarray(getattr(field, name), first.dtype).tobytes())


def _write_series(path: Path, fields: _Spool) -> None:
    encode = _as_flo if path.suffix.lower() == ".flo" else _as_png
    stale = set(path.parent.glob(f"{glob.escape(path.stem)}_{'[0-9]' * 6}{path.suffix}"))
    lines = ["# from_timestamp_us, to_timestamp_us\n"]
    with contextlib.ExitStack() as files:  # all take their places at the end
        times = files.enter_context(replacing(path.with_name(f"{path.stem}_timestamps.txt")))
        for number, field in enumerate(fields):
            own = path.with_stem(f"{path.stem}_{number:06}")
            displacement = field.flow_px_per_ms * ((field.end_us - field.start_us) / 1000)
            files.enter_context(replacing(own)).write_bytes(encode(displacement))
            lines.append(f"{field.start_us}, {field.end_us}\n")
            stale.discard(own)
        times.write_text("".join(lines), encoding="utf-8")
    for old in stale:  # the rest of a longer series that this one replaces
        old.unlink()


def _as_flo(displacement: np.ndarray) -> bytes:
    height, width, _ = displacement.shape
    values = np.nan_to_num(displacement, nan=FLO_UNKNOWN).astype("<f4")
    return FLO_TAG + struct.pack("<ii", width, height) + values.tobytes()


def _as_png(displacement: np.ndarray) -> bytes:
    """Red and green are x and y. Blue is 1 where they are known, and within ±256 pixels."""
    import av  # Pillow has no colour of 16 bits

    values = np.rint(displacement * PNG_STEPS_A_PX + PNG_ZERO)
    valid = ((values >= 0) & (values < 2 * PNG_ZERO)).all(axis=-1, keepdims=True)
    pixels = np.concatenate([np.where(valid, values, PNG_ZERO), valid], axis=-1).astype(np.uint16)
    codec: Any = av.CodecContext.create("png", "w")
    (codec.height, codec.width), codec.pix_fmt = pixels.shape[:2], "rgb48be"
    packets = codec.encode(av.VideoFrame.from_ndarray(pixels, "rgb48be")) + codec.encode(None)
    return b"".join(map(bytes, packets))
