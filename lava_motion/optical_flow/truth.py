"""Reading true flow: the layouts of MVSEC and DSEC, and the files that `write_flow` writes."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._faults import decoding
from lava_motion.optical_flow.measures import follow
from lava_motion.optical_flow.writing import FLO_TAG, PNG_STEPS_A_PX, PNG_ZERO


class Truth(NamedTuple):
    """Where each pixel goes from `start_us` to `end_us`: (height, width, 2), NaN where unknown.

    Attributes:
        dense: whether all pixels are scored, as in DSEC, or those with events, as in MVSEC.
    """

    start_us: int
    end_us: int
    displacement: np.ndarray | None
    dense: bool = False


def locate(data: Path) -> tuple[Path, Path | None]:
    """The events that `data` stands for, and the true flow that lies with them, if any."""
    if data.is_dir():
        flow = data / "flow"
        return data / "events" / "left" / "events.h5", flow if flow.is_dir() else None
    stem = data.stem.removesuffix("_data")
    beside = (data.with_name(stem + end) for end in ("_gt_flow_dist.npz", "_gt.hdf5"))
    return data, next((path for path in beside if path.is_file()), None)


def rectify_map(events: Path) -> np.ndarray | None:
    """DSEC's (height, width, 2): where each pixel lies in the view for which the flow is given."""
    import h5py

    if not (path := events.with_name("rectify_map.h5")).is_file():
        return None
    with decoding("a rectify map"), h5py.File(path, "r") as file:
        places = np.asarray(file["rectify_map"], np.float32)
    if places.ndim != 3 or places.shape[2] != 2:
        raise InputError(f"{path}: must hold (height, width, 2), not {places.shape}")
    return places


def read_truth(path: Path) -> Iterator[Truth]:
    """The intervals of a file or a folder, one at a time."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    readers = {".npz": _arrays, ".h5": _mvsec_hdf5, ".hdf5": _mvsec_hdf5, ".txt": _series}
    read = _folder if path.is_dir() else readers.get(path.suffix.lower())
    if read is None:
        raise InputError(f"{path}: true flow is a folder, or one of {', '.join(readers)}")
    try:
        with decoding("true flow"):
            yield from read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _mvsec(times_s: np.ndarray, frames: Iterator[np.ndarray]) -> Iterator[Truth]:
    """Frame n is the displacement from time n to time n + 1. Exactly 0 stands for unknown."""
    times_us = np.rint(np.ravel(times_s) * 1e6).astype(np.int64).tolist()
    for start_us, end_us, frame in zip(times_us, times_us[1:], frames, strict=False):
        known = np.isfinite(frame).all(axis=-1) & frame.any(axis=-1)
        yield Truth(start_us, end_us, np.where(known[..., None], frame, np.nan))


def _mvsec_hdf5(path: Path) -> Iterator[Truth]:
    import h5py

    with h5py.File(path, "r") as file:
        if "davis/left/flow_dist" not in file:
            raise InputError("holds no davis/left/flow_dist, as MVSEC's ground truth does")
        frames = (np.moveaxis(frame, 0, -1) for frame in file["davis/left/flow_dist"])
        yield from _mvsec(file["davis/left/flow_dist_ts"][()], frames)


def _arrays(path: Path) -> Iterator[Truth]:
    with np.load(path) as arrays:
        if "x_flow_dist" in arrays:
            parts = (_frames(arrays.zip, f"{axis}_flow_dist") for axis in "xy")
            frames = (np.stack(pair, axis=-1) for pair in zip(*parts, strict=True))
            yield from _mvsec(arrays["timestamps"], frames)
        elif "flow_px_per_ms" in arrays:
            times = arrays["start_us"].tolist(), arrays["end_us"].tolist()
            for start, end, flow in zip(*times, _frames(arrays.zip, "flow_px_per_ms"), strict=True):
                yield Truth(start, end, follow([flow * ((end - start) / 1000)]))
        else:
            raise InputError("holds neither MVSEC's x_flow_dist nor flow_px_per_ms")


def _frames(archive: zipfile.ZipFile, name: str) -> Iterator[np.ndarray]:
    """An array along its first axis, without loading it: MVSEC's take gigabytes."""
    npy = np.lib.format
    with archive.open(f"{name}.npy") as file:
        first_version = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        (count, *shape), by_columns, dtype = header(file)
        if by_columns:
            file.seek(0)
            yield from npy.read_array(file)
            return
        for _ in range(count):
            yield np.frombuffer(file.read(dtype.itemsize * int(np.prod(shape))), dtype).reshape(
                shape
            )


def _folder(path: Path) -> Iterator[Truth]:
    lists = [one for one in path.glob("*_timestamps.txt") if "backward" not in one.name]
    if len(lists) != 1:
        raise InputError(f"needs one NAME_timestamps.txt, and has {len(lists)}")
    return _series(lists[0])


def _series(times: Path) -> Iterator[Truth]:
    """NAME_timestamps.txt, with the pictures in the folder NAME or beside it as NAME_000000."""
    name = times.stem.removesuffix("_timestamps")
    files: list[Path] = []
    for suffix in ".flo", ".png":
        own = re.compile(re.escape(name) + r"_\d{6}" + re.escape(suffix))
        files = files or sorted((times.parent / name).glob(f"[!.]*{suffix}"))
        files = files or sorted(one for one in times.parent.iterdir() if own.fullmatch(one.name))
    rows = np.loadtxt(times, np.int64, delimiter=",", usecols=(0, 1), ndmin=2, encoding="utf-8-sig")
    if len(rows) != len(files):
        raise InputError(f"{times.name} lists {len(rows)} intervals for {len(files)} files of flow")
    for (start_us, end_us), file in zip(rows.tolist(), files, strict=True):
        yield Truth(start_us, end_us, (_flo if file.suffix == ".flo" else _png)(file), dense=True)


def _flo(path: Path) -> np.ndarray:
    raw = path.read_bytes()
    if not raw.startswith(FLO_TAG):
        raise InputError(f"{path.name} is not a Middlebury file")
    width, height = np.frombuffer(raw, "<i4", 2, 4)
    flow = np.frombuffer(raw, "<f4", offset=12).reshape(height, width, 2)
    return np.where((np.abs(flow) < 1e9).all(axis=-1, keepdims=True), flow, np.nan)


def _png(path: Path) -> np.ndarray:
    import av

    (frame,) = av.CodecContext.create("png", "r").decode(av.Packet(path.read_bytes()))
    if frame.format.name != "rgb48be":
        raise InputError(f"{path.name} is not a colour picture of 16 bits, as DSEC's flow is")
    pixels = frame.to_ndarray().astype(np.float32)
    return np.where(pixels[..., 2:] > 0, (pixels[..., :2] - PNG_ZERO) / PNG_STEPS_A_PX, np.nan)
