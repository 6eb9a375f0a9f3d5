"""Finding events in an array, or among the named arrays of a container."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, _check_state_size
from lava_motion.io._columns import as_integers, is_polarity, named_layout, unnamed_layout
from lava_motion.io._faults import naming
from lava_motion.io._formats.base import (
    BATCH_EVENTS,
    MAX_EVENTS,
    VERSION_KEY,
    Columns,
    Decoded,
    choose_camera,
    gathered,
    with_our_facts,
)
from lava_motion.io._options import ReadOptions

# Arrays by path. Each has `shape` and `dtype`, and gives its rows for a slice, or all for `()`.
Arrays = Mapping[str, Any]
Opener = Callable[[], AbstractContextManager[Arrays]]

_SHAPES_OF_FACTS = (), (1,), (2,), (3,), (1, 1)
_MOST_COLUMNS = 8  # of a plain table of events
_FEW_VALUES = 16  # as in a calibration
_INDEX = re.compile(r"(^|/)(ms_to_idx|ms_map_idx|index|indexes)$")


class _Rows(NamedTuple):
    """A container's columns as they are stored, and what is known of them."""

    batches: Iterator[Columns]
    unit: str | None
    order_assumed: bool


class Column:
    """One column of a stored matrix, or of a field of its rows."""

    def __init__(self, matrix: Any, index: int, field: str | None = None) -> None:
        self._matrix, self._index, self._field = matrix, index, field
        self.shape = matrix.shape[:1]
        self.dtype = matrix.dtype[field].base if field else matrix.dtype

    def __getitem__(self, rows: Any) -> np.ndarray:
        values = self._matrix[rows][self._field] if self._field else self._matrix[rows]
        return values[:, self._index] if values.ndim > 1 else values


def _with_xy_apart(arrays: Arrays) -> Arrays:
    """The same arrays, but with the columns x and y in place of a matrix `xy`."""
    apart = dict(arrays)
    for path, array in arrays.items():
        if re.search(r"(^|/)xys?$", path, re.IGNORECASE) and (array.shape or ())[1:] == (2,):
            group = path[: path.rfind("/") + 1]
            apart |= {f"{group}x": Column(apart.pop(path), 0), f"{group}y": Column(array, 1)}
    return apart


def read_array(array: Any, reading: ReadOptions) -> Decoded:
    """Open an array in memory, or a dictionary of columns."""
    if hasattr(array, "keys"):
        arrays = {str(name): np.asarray(array[name]) for name in list(array.keys())}
    else:
        arrays = {"events": np.asarray(array)}
    return dataclasses.replace(read_arrays(lambda: nullcontext(arrays), reading), may_be_empty=True)


def read_arrays(opened: Opener, reading: ReadOptions) -> Decoded:
    """Open the events in a container. `opened` gives its arrays afresh each time."""
    with opened() as arrays:
        paths, facts = _chosen(arrays := _with_xy_apart(arrays), reading)

        def columns() -> Iterator[Columns]:
            with opened() as arrays:
                batches, unit, assumed = _rows(_with_xy_apart(arrays), paths, reading)
                if VERSION_KEY not in facts:
                    batches = as_integers(batches, unit, reading, order_assumed=assumed)
                yield from _shifted(batches, facts)

        unit_open = not (reading.time_unit or VERSION_KEY in facts)
        decoded = Decoded(columns=columns, size=_stated_size(facts), unit_open=unit_open)
        decoded.passed_over.update(_others(arrays, paths))
        return with_our_facts(decoded, facts)


def _others(arrays: Arrays, paths: list[str]) -> set[str]:
    """The arrays, or groups of them, that hold more than a few values and are not the events."""
    group = paths[0].rpartition("/")[0]
    return {
        path if path.rpartition("/")[0] in ("", group) else path.rpartition("/")[0]
        for path, array in arrays.items()
        if path not in paths and math.prod(array.shape or ()) > _FEW_VALUES
        if not _INDEX.search(path)
    }


def read_parts(parts: Sequence[tuple[str, Opener]], reading: ReadOptions) -> Decoded:
    """Open one recording that is split over named containers, in order of time."""
    with naming(parts[0][0]), parts[0][1]() as arrays:
        paths, facts = _chosen(arrays, reading)
        _, unit, assumed = _rows(arrays, paths, reading)
        size = _stated_size(facts)

    def stored() -> Iterator[Columns]:
        middle = -math.inf
        for name, opened in parts:
            with naming(name), opened() as arrays:
                its_paths, its_facts = _chosen(arrays, reading)
                if not np.array_equal(its_facts.get("t_offset", 0), facts.get("t_offset", 0)):
                    raise InputError(f"its t_offset differs from that of {parts[0][0]}")
                ends = []
                for batch in _rows(arrays, its_paths, reading).batches:
                    ends += [float(batch[0].min()), float(batch[0].max())]
                    yield batch
                if ends and min(ends) < middle:
                    raise InputError(
                        "its times start again, so these files are no parts of one recording; "
                        "name them one by one"
                    )
                middle = (min(ends) + max(ends)) / 2 if ends else middle

    def columns() -> Iterator[Columns]:
        batches = as_integers(gathered(stored()), unit, reading, order_assumed=assumed)
        return _shifted(batches, facts)

    return Decoded(columns=columns, size=size, unit_open=not reading.time_unit)


def _chosen(arrays: Arrays, reading: ReadOptions) -> tuple[list[str], dict[str, Any]]:
    """The paths of the events of the camera that is meant, and the facts about it."""
    found = _find_events(arrays)
    camera = choose_camera(sorted(found), reading.camera)
    return found[camera], _facts(arrays, camera)


def _shifted(batches: Iterator[Columns], facts: Mapping[str, Any]) -> Iterator[Columns]:
    offset_us = int(facts.get("t_offset", 0))
    return ((t + offset_us if offset_us else t, *rest) for t, *rest in batches)


def _find_events(arrays: Arrays) -> dict[str, list[str]]:
    """For each camera, the paths of its one table, or of its columns t, x, y and p."""
    groups: dict[str, list[str]] = {}
    found = {}
    for path, array in arrays.items():
        shape, fields = array.shape or (), array.dtype.names
        if len(shape) == 1 or shape[1:] == (1,):
            groups.setdefault(path.rpartition("/")[0], []).append(path)
        meant = len(arrays) == 1 or "event" in path.rpartition("/")[2].lower()
        table = meant and len(shape) == 2 and min(shape) <= _MOST_COLUMNS and max(shape) >= 4
        if (len(shape) == 1 and named_layout(fields)) if fields else table:
            found[path] = [path]
    for group, paths in groups.items():
        # Beside the events may stand the `timestamps` of frames, which are fewer.
        lengths = [arrays[path].shape[0] for path in paths if is_polarity(path.rpartition("/")[2])]
        alike = [path for path in paths if arrays[path].shape[0] in lengths]
        paths = alike if len(alike) >= 4 else paths
        if layout := named_layout([path.rpartition("/")[2] for path in paths]):
            found[group or "/"] = [paths[index] for index in layout.indices]
    if not found:
        held = (f"{path} {a.dtype.names or a.shape}" for path, a in list(arrays.items())[:6])
        raise InputError(
            "holds no events, which need fields or arrays named t, x, y and p, or four columns; "
            f"found {', '.join(held) or 'nothing'}"
        )
    return found


def _facts(arrays: Arrays, camera: str) -> dict[str, Any]:
    """The single values and pairs at or above the camera's place, or in its calibration."""
    facts = {}
    for path in sorted(arrays, key=len):
        group, _, name = path.rpartition("/")
        shape = arrays[path].shape
        group = re.sub(r"/?calib(ration)?$", "", group)
        if f"{camera}/".startswith(group and f"{group}/") and shape in _SHAPES_OF_FACTS:
            facts[name.lower()] = np.squeeze(arrays[path][()])
    return facts


def _stated_size(facts: Mapping[str, Any]) -> tuple[int, int] | None:
    if "width" in facts and "height" in facts:
        return int(facts["width"]), int(facts["height"])
    if np.shape(facts.get("sensor_size", 0)) == (3,):
        return int(facts["sensor_size"][0]), int(facts["sensor_size"][1])
    if np.shape(facts.get("sensor_resolution", 0)) == (2,):
        return int(facts["sensor_resolution"][1]), int(facts["sensor_resolution"][0])
    if np.shape(facts.get("resolution", 0)) == (2,):  # sensors are wider than high
        return int(max(facts["resolution"])), int(min(facts["resolution"]))
    found = re.search(r"([0-9]{1,9})x([0-9]{1,9})", str(facts.get("geometry")))
    return (int(found[1]), int(found[2])) if found else None


def _rows(arrays: Arrays, paths: list[str], reading: ReadOptions) -> _Rows:
    first, assumed = arrays[paths[0]], False
    length, fields = first.shape[0], first.dtype.names
    if len(paths) == 4:
        if any(arrays[path].shape[0] != length for path in paths):
            raise InputError(f"the arrays {', '.join(paths)} differ in length")
        layout = named_layout([path.rpartition("/")[2] for path in paths])
    elif fields:
        layout = named_layout(fields)
    else:
        if first.shape[1] > _MOST_COLUMNS >= length:
            size_bytes = math.prod(first.shape) * first.dtype.itemsize
            _check_state_size(size_bytes, "an array that is stored by rows of t, x, y and p")
            first = first[()].T
        if not reading.columns and re.fullmatch("davis/(left|right)/events", paths[0]):
            reading = dataclasses.replace(reading, columns=tuple("xytp"))  # MVSEC
        length, assumed = first.shape[0], not reading.columns
        layout = unnamed_layout(first.shape[1], reading)
    assert layout is not None

    def take(rows: slice) -> Columns:
        if len(paths) == 4:
            return tuple(arrays[path][rows].reshape(-1) for path in paths)
        table = first[rows]
        return tuple(table[fields[i]] if fields else table[:, i] for i in layout.indices)

    if length > MAX_EVENTS:
        raise InputError(f"claims {length:,} events; the limit is {MAX_EVENTS:,}")
    unit = reading.time_unit or layout.unit
    starts = range(0, length, BATCH_EVENTS)
    batches = (take(slice(start, min(start + BATCH_EVENTS, length))) for start in starts)
    if unit is None and first.dtype == EVENT_DTYPE:
        unit = "us"
    return _Rows(batches, unit, assumed)
