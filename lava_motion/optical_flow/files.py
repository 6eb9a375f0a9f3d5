"""Writing flow as `.npz`, `.flo`, `.png` and video, and the colours that show it."""

import contextlib
import glob
import hashlib
import os
import pickle
import re
import struct
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import av
import numpy as np
from matplotlib.colors import hsv_to_rgb
from PIL import Image, ImageDraw

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import check_writable, replacing
from lava_motion.io._film import write_film
from lava_motion.optical_flow.field import FlowField

FLO_TAG, FLO_UNKNOWN = b"PIEH", 1e10
PNG_ZERO, PNG_STEPS_A_PX = 2**15, 128
_ARRAYS = "t_us", "start_us", "end_us", "flow_px_per_ms", "confidence"
_VIDEOS = ".mp4", ".mkv", ".mov"
_SERIES = ".flo", ".png"
_SUFFIXES = ".npz", *_SERIES, *_VIDEOS
_HEADER, _MARK = "# from_timestamp_us, to_timestamp_us", "; lava-motion wrote"
_UNKNOWN_GREY = 0.25
_FPS = 10
_SIDES_PX = 480, 1920  # the video's long side is scaled into this range
_MARGIN_PX, _WHEEL_PX = 128, 96


def write_flow(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], fields: Iterable[FlowField]
) -> None:
    """Save fields of flow, in bounded memory. If measuring fails, no file is touched.

    Args:
        paths: one or several, each in the format of its suffix. `.npz` holds arrays, and `.mp4`,
            `.mkv` or `.mov` a video in the colours of a wheel. NAME.flo and NAME.png stand for
            NAME_000000.flo and so on, each the displacement in one window, and NAME_timestamps.txt.
            Such a series replaces only one that was written here and has not been changed since.
        fields: what `lava_motion.flow` yields. They are gone through once.
    """
    named = [paths] if isinstance(paths, str | os.PathLike) else paths
    targets = [check_writable(path) for path in named]
    for path in targets:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{path}: flow is written as {', '.join(_SUFFIXES)}")
    series = [path for path in targets if path.suffix.lower() in _SERIES]
    for path in series:
        _earlier_series(path)
    with tempfile.TemporaryFile() as file:
        kept = _Spool(file, fields)
        for path in series:
            _write_series(path, kept, {one.suffix for one in series if _times(one) == _times(path)})
        for path in targets:
            if path.suffix.lower() in _VIDEOS:
                write_film(path, _pictures(kept), _FPS)
            elif path not in series:
                _write_arrays(path, kept)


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
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in _ARRAYS:
            first = np.asarray(getattr(next(iter(fields)), name))
            shape = fields.count, *first.shape
            header = {"descr": first.dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for field in fields:
                    member.write(np.asarray(getattr(field, name), first.dtype).tobytes())


def _times(path: Path) -> Path:
    return path.with_name(f"{path.stem}_timestamps.txt")


def _earlier_series(path: Path) -> tuple[list[Path], dict[str, str], list[str]]:
    """The files that a new series replaces; and of its list of times, the checksum of each format's
    files and the rows. Refuses if any file of that name is not, or is no longer, as we wrote it."""
    times, checksums, rows = check_writable(_times(path)), {}, []
    pattern = f"{glob.escape(path.stem)}_{'[0-9]' * 6}{path.suffix}"
    files, checksum = sorted(path.parent.glob(pattern)), hashlib.sha256()
    if times.exists():
        header, *rows = times.read_text(encoding="utf-8", errors="replace").splitlines() or [""]
        checksums = dict(re.findall(r" (\.\w+) (\w+)", header.partition(_MARK)[2]))
    for file in files if checksums else ():
        checksum.update(check_writable(file).read_bytes())
    foreign = files if checksums.get(path.suffix) != checksum.hexdigest() else []
    if foreign or (times.exists() and not checksums):
        raise InputError(
            f"{path} would replace {[*foreign, times][0]}, which is not from a series that "
            "lava-motion wrote and left unchanged; choose another name, or move it away"
        )
    return files, checksums, rows


def _write_series(path: Path, fields: _Spool, suffixes: set[str]) -> None:
    """`suffixes` are those of all series of this name that are being written."""
    encode = _as_flo if path.suffix.lower() == ".flo" else _as_png
    (old, checksums, old_rows), checksum = _earlier_series(path), hashlib.sha256()
    rows = [f"{field.start_us}, {field.end_us}" for field in fields]
    for other in set(checksums) - suffixes if rows != old_rows else ():
        if path.with_name(f"{path.stem}_{0:06}{other}").exists():
            raise InputError(
                f"{_times(path)} holds the times of a {other} series; choose another name"
            )
    new = [path.with_stem(f"{path.stem}_{number:06}") for number in range(len(rows))]
    with contextlib.ExitStack() as files:  # all take their places at the end
        times = files.enter_context(replacing(_times(path)))
        for file, field in zip(new, fields, strict=True):
            content = encode(field.flow_px_per_ms * ((field.end_us - field.start_us) / 1000))
            files.enter_context(replacing(file)).write_bytes(content)
            checksum.update(content)
        checksums[path.suffix] = checksum.hexdigest()
        header = " ".join([_HEADER + _MARK, *map(" ".join, checksums.items())])
        times.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    for file in set(old) - set(new):
        file.unlink()


def _as_flo(displacement: np.ndarray) -> bytes:
    height, width, _ = displacement.shape
    values = np.nan_to_num(displacement, nan=FLO_UNKNOWN).astype("<f4")
    return FLO_TAG + struct.pack("<ii", width, height) + values.tobytes()


def _as_png(displacement: np.ndarray) -> bytes:
    """Red and green are x and y. Blue is 1 where they are known, and within ±256 pixels."""
    values = np.rint(displacement * PNG_STEPS_A_PX + PNG_ZERO)
    valid = ((values >= 0) & (values < 2 * PNG_ZERO)).all(axis=-1, keepdims=True)
    pixels = np.concatenate([np.where(valid, values, PNG_ZERO), valid], axis=-1).astype(np.uint16)
    codec: Any = av.CodecContext.create("png", "w")
    (codec.height, codec.width), codec.pix_fmt = pixels.shape[:2], "rgb48be"
    packets = codec.encode(av.VideoFrame.from_ndarray(pixels, "rgb48be")) + codec.encode(None)
    return b"".join(map(bytes, packets))


def colour_flow(flow: np.ndarray, top_speed: float) -> np.ndarray:
    """RGB bytes for (..., 2). The hue is the direction: red to the right, and lime down.

    Colours go from white at rest to full at `top_speed`. Unknown flow is dark grey.
    """
    x, y = np.moveaxis(np.nan_to_num(flow), -1, 0)
    value = np.where(np.isnan(flow[..., 0]), _UNKNOWN_GREY, 1)
    hue, saturation = np.arctan2(y, x) / (2 * np.pi) % 1, np.minimum(np.hypot(x, y) / top_speed, 1)
    return (255 * hsv_to_rgb(np.stack([hue, saturation, value], axis=-1))).round().astype(np.uint8)


def colour_wheel(side_px: int) -> np.ndarray:
    """The key to `colour_flow`, with the top speed at its rim."""
    flow = np.stack(np.meshgrid(*[np.linspace(-1, 1, side_px)] * 2), axis=-1)
    flow[np.linalg.norm(flow, axis=-1) > 1] = np.nan
    return colour_flow(flow, 1)


def top_speed(fields: Iterable[FlowField]) -> float:
    """A speed that few of the known cells of few fields exceed."""
    speeds = (np.hypot(*field._cells.velocity[field._cells.known].T) for field in fields)
    tops = [np.quantile(one, 0.9) for one in speeds if len(one)]
    return float(np.quantile(tops, 0.75)) if tops else 1.0


def _pictures(fields: Iterable[FlowField]) -> Iterator[np.ndarray]:
    """A frame for each field, with the wheel and the time. `fields` is gone through repeatedly."""
    top, first = top_speed(fields), next(iter(fields))
    zoom = np.clip(max(first.size), *_SIDES_PX) / max(first.size)
    width, height = (2 * max(round(zoom * side / 2), 1) for side in first.size)
    size, left = (width + _MARGIN_PX, max(height, 2 * _WHEEL_PX)), width + 16
    background = Image.new("RGB", size, (round(255 * _UNKNOWN_GREY),) * 3)
    background.paste(Image.fromarray(colour_wheel(_WHEEL_PX)), (left, 16))
    for field in fields:
        frame, picture = background.copy(), colour_flow(field.flow_px_per_ms, top)
        frame.paste(Image.fromarray(picture).resize((width, height), Image.Resampling.NEAREST))
        text = f"rim: {top:.3g} px/ms\n\n{(field.t_us - first.start_us) / 1000:.1f} ms"
        ImageDraw.Draw(frame).text((left, _WHEEL_PX + 28), text, "white")
        yield np.asarray(frame)
