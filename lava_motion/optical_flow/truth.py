"""Reading true flow: MVSEC's, DSEC's, and that which `write_flow` has written."""

import itertools
import math
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av
import h5py
import numpy as np
from scipy import ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.params import checked_count
from lava_motion.io._faults import decoding
from lava_motion.optical_flow.files import FLO_TAG, PNG_STEPS_A_PX, PNG_ZERO

_CROP_PX, _ROWS_ABOVE_BONNET = 256, 190  # of MVSEC's published protocol
_GREY_TIMES = "davis/left/image_raw_ts"
_DSEC_TIMES = "_optical_flow_forward_timestamps.txt"


class Truth(NamedTuple):
    """Where each pixel goes from `start_us` to `end_us`: (height, width, 2), NaN where unknown.

    Attributes:
        dense: whether all pixels are scored, as in DSEC, or those with events, as in MVSEC.
        published: whether each interval counts alike, as in MVSEC's protocol, or each pixel.
    """

    start_us: int
    end_us: int
    displacement: np.ndarray | None
    dense: bool = False
    published: bool = False


def locate(data: Path) -> tuple[Path, Path | None]:
    """The events that `data` stands for, and the true flow that lies with them, if any."""
    if data.is_dir():
        places = [data / "events/left", data / "left", data, *sorted(data.glob("*_events_left"))]
        places += [data.absolute().parent.parent / "train_events" / data.name / "events/left"]
        found = [place / "events.h5" for place in places if (place / "events.h5").is_file()]
        if len({file.resolve() for file in found}) > 1:
            raise InputError(f"{data}: holds several recordings; name one, such as {found[0]}")
        data = found[0] if found else places[0] / "events.h5"
    stem = data.stem.removesuffix("_data")
    beside = [data.with_name(stem + end) for end in ("_gt_flow_dist.npz", "_gt.hdf5")]
    if data.name == "events.h5":  # DSEC: one tree, two trees, or archives unpacked side by side
        folder = data.absolute().parent
        sequence, name = folder.parent.parent, folder.name.removesuffix("_events_left")
        if folder.parts[-2:] == ("events", "left"):
            name = sequence.name
            beside += [
                sequence / "flow",
                sequence.parent.parent / "train_optical_flow" / name / "flow",
            ]
        beside += [place / (name + _DSEC_TIMES) for place in (folder, folder.parent, sequence)]
        beside += lists if len(lists := list(folder.glob("*" + _DSEC_TIMES))) == 1 else []
    return data, next((path for path in beside if path.exists()), None)


def rectify_map(events: Path) -> np.ndarray | None:
    """DSEC's (height, width, 2): where each pixel lies in the view for which the flow is given."""
    if not (path := events.with_name("rectify_map.h5")).is_file():
        return None
    with decoding("a rectify map"), h5py.File(path, "r") as file:
        places = np.asarray(file["rectify_map"], np.float32)
    if places.ndim != 3 or places.shape[2] != 2:
        raise InputError(f"{path}: must hold (height, width, 2), not {places.shape}")
    return places


def read_truth(path: Path, events: Path | None, frames: int | None) -> Iterator[Truth]:
    """The intervals of a file or a folder, one at a time.

    For `events` that come with MVSEC's grey frames, they run from each frame to `frames` later.
    """
    grey_us = None
    if events and events.name.endswith("_data.hdf5"):
        with decoding("MVSEC's frames"), h5py.File(events, "r") as file:
            grey_us = _in_us(file[_GREY_TIMES][()]) if _GREY_TIMES in file else None
    if frames is not None and grey_us is None:
        raise InputError(f"`frames` needs MVSEC's NAME_data.hdf5, with its {_GREY_TIMES}")
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    readers = {".npz": _arrays, ".h5": _mvsec_hdf5, ".hdf5": _mvsec_hdf5, ".txt": _series}
    read = _folder if path.is_dir() else readers.get(path.suffix.lower())
    if read is None:
        raise InputError(f"{path}: true flow is a folder, or one of {', '.join(readers)}")
    try:
        with decoding("true flow"):
            if events is None or grey_us is None:
                yield from read(path)
            else:
                ends_us = grey_us[checked_count("frames", 1 if frames is None else frames) :]
                intervals = zip(grey_us, ends_us, strict=False)
                yield from _as_published(read(path), intervals, "outdoor" in events.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_published(
    truths: Iterator[Truth], intervals: Iterable[tuple[int, int]], outdoors: bool
) -> Iterator[Truth]:
    """The protocol of EV-FlowNet (Zhu et al. 2018), for the intervals that the truth covers.

    Each pixel is followed through the true frames that an interval spans, and one shorter than its
    first frame takes a share of that alone. Only a central square counts, above a car's bonnet.
    """
    held: list[Any] = []
    for start_us, end_us in intervals:
        held = [one for one in held if one.end_us > start_us]
        while not held or held[-1].end_us < end_us:
            if (one := next(truths, None)) is None:
                return
            held += [one] * (one.end_us > start_us)
        if held[0].start_us > start_us:
            continue
        brief = end_us - start_us < held[0].end_us - held[0].start_us
        moved = np.zeros_like(held[0].displacement)
        height, width, _ = moved.shape
        for one in held[:1] if brief else held:
            span_us = (end_us if brief else min(end_us, one.end_us)) - max(start_us, one.start_us)
            y, x = np.rint(_places(moved)).astype(int)
            inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
            step = one.displacement[y * inside, x * inside] * (
                span_us / (one.end_us - one.start_us)
            )
            moved += np.where(inside[..., None], step, np.nan) if span_us > 0 else 0
        top, left = (max(side - _CROP_PX, 0) // 2 for side in (height, width))
        rows = _ROWS_ABOVE_BONNET if outdoors else _CROP_PX
        crop = np.s_[top : top + rows, left : left + _CROP_PX]
        scored = np.full_like(moved, np.nan)
        scored[crop] = moved[crop]
        yield Truth(start_us, end_us, scored, published=True)


def _in_us(times_s: np.ndarray) -> list[int]:
    return np.rint(np.ravel(times_s).astype(float) * 1e6).astype(np.int64).tolist()


def _mvsec(times_s: np.ndarray, frames: Iterator[np.ndarray]) -> Iterator[Truth]:
    """Frame n is the displacement from time n to time n + 1. Exactly 0 stands for unknown."""
    for (start_us, end_us), frame in zip(itertools.pairwise(_in_us(times_s)), frames, strict=False):
        known = np.isfinite(frame).all(axis=-1) & frame.any(axis=-1)
        yield Truth(start_us, end_us, np.where(known[..., None], frame.astype(np.float32), np.nan))


def _mvsec_hdf5(path: Path) -> Iterator[Truth]:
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
                yield Truth(start, end, follow([flow.astype(np.float32) * ((end - start) / 1000)]))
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
        size = dtype.itemsize * math.prod(shape)
        yield from (np.frombuffer(file.read(size), dtype).reshape(shape) for _ in range(count))


def _folder(path: Path) -> Iterator[Truth]:
    lists = [one for one in path.glob("*_timestamps.txt") if "backward" not in one.name]
    if len(lists) != 1:
        raise InputError(f"needs one NAME_timestamps.txt, and has {len(lists)}")
    return _series(lists[0])


def _series(times: Path) -> Iterator[Truth]:
    """NAME_timestamps.txt, with the pictures in the folder NAME or NAME_event, or NAME_000000."""
    name = times.stem.removesuffix("_timestamps")
    files: list[Path] = []
    for suffix in ".flo", ".png":
        numbered = re.compile(re.escape(name) + r"_\d{6}" + re.escape(suffix))
        for folder in name, f"{name}_event":
            files = files or sorted((times.parent / folder).glob(f"[!.]*{suffix}"))
        files = files or sorted(
            one for one in times.parent.iterdir() if numbered.fullmatch(one.name)
        )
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
    (frame,) = av.CodecContext.create("png", "r").decode(av.Packet(path.read_bytes()))
    if frame.format.name != "rgb48be":
        raise InputError(f"{path.name} is not a colour picture of 16 bits, as DSEC's flow is")
    pixels = frame.to_ndarray().astype(np.float32)
    return np.where(pixels[..., 2:] > 0, (pixels[..., :2] - PNG_ZERO) / PNG_STEPS_A_PX, np.nan)


def follow(travels: Iterable[np.ndarray]) -> np.ndarray:
    """Where each pixel ends up, less where it began, after windows with these travels.

    A travel (height, width, 2) holds for the places that things have in its window's middle.
    """
    moved: np.ndarray = np.zeros(())
    for travel in travels:
        moved = moved + _at(travel, moved + _at(travel, moved) / 2)
    return moved


def _places(offset: np.ndarray) -> np.ndarray:
    """(2, height, width): the row and the column of each pixel, moved by a known offset."""
    return np.indices(offset.shape[:2]) + np.moveaxis(np.nan_to_num(offset), -1, 0)[::-1]


def _at(field: np.ndarray, offset: np.ndarray) -> np.ndarray:
    places = _places(offset + 0 * field)
    parts = (
        ndimage.map_coordinates(field[..., n], places, order=1, mode="nearest") for n in (0, 1)
    )
    return np.stack(list(parts), axis=-1)
