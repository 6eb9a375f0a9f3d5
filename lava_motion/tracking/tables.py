"""Tables of points: a user's own detections, and labels that place an object frame by frame."""

import dataclasses
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io import ReadOptions
from lava_motion.io._clips import locate
from lava_motion.io._faults import naming
from lava_motion.io._folders import images_in, is_recording, visible
from lava_motion.io._named_columns import read_table
from lava_motion.io._video import describe_video
from lava_motion.tracking.detections import Detections, Observation

_PLACE = {"x": "x|x ?coordinate|x ?px|cx", "y": "y|y ?coordinate|y ?px|cy"}
_DIAMETER = {"diameter_px": "diameter( ?px)?"}
_TIME = {"time_s": "(time|t)( ?s(ec(ond)?s?)?)?"}
_DETECTIONS = _TIME | _PLACE | _DIAMETER | {"confidence": "conf(idence)?|score"}
_LABELS = _TIME | _PLACE | _DIAMETER | {"visible": "visib(le|ility)", "frame": "frame( ?num)?"}
_LABELS |= {"file": "file|file ?name", "arrival": "arrival ?x"}
_IMAGES_FPS = 30.0  # where labels name images and no rate is given: training needs none
_MARGIN = 1.05  # of a picture whose size is taken from the detections


@dataclasses.dataclass(frozen=True)
class DetectionTable:
    """A detector's output for a recording, which `predict` and `track` take in its place.

    Attributes:
        rows: time in seconds, x, y, diameter and confidence, (n, 5), in order of time. A frame
            without a detection has NaN for x, and a column that is not known is all NaN.
    """

    rows: np.ndarray

    def size_with(self, camera: Any, given: tuple[int, int] | None) -> tuple[int, int]:
        """The picture's size: as given, or a calibration's, or else what holds the detections.

        `camera` is a calibration and `given` a (width, height). Either may be None.
        """
        if size := given or (camera and (camera.width, camera.height)):
            return size
        reach = np.nanmax(self.rows[:, 1:3], 0, initial=1) * _MARGIN
        return math.ceil(reach[0]), math.ceil(reach[1])

    def observations(self, from_s: float | None, until_s: float | None) -> Iterator[Observation]:
        """Each frame between two times.

        They are in the table's own seconds, or None.
        """
        times_s, firsts = np.unique(self.rows[:, 0], return_index=True)
        # With one detection in each frame and no word of doubt, the user has chosen the object.
        sure = 1.0 if len(times_s) == len(self.rows) else None
        for time_s, rows in zip(times_s.tolist(), np.split(self.rows, firsts[1:]), strict=True):
            if (from_s or -np.inf) <= time_s <= (np.inf if until_s is None else until_s):
                rows = rows[np.isfinite(rows[:, 1])]
                diameter, confidence = (
                    None if np.isnan(one).any() else one for one in rows[:, 3:].T
                )
                confidence = sure if confidence is None else confidence
                yield Observation(time_s, Detections(rows[:, 1:3], diameter, confidence))


def read_detections(path: str | os.PathLike[str]) -> DetectionTable:
    """Read a CSV table of `time_s`, `x` and `y`, and optionally `diameter_px` and `confidence`.

    Args:
        path: the table. Several rows may have one time, and a row without `x` and `y` is a frame
            in which nothing was found.
    """
    with naming(path):
        table = read_table(Path(path), _DETECTIONS | {"file": "file"}, ("time_s", "x", "y"))
        if len(set(table.texts("file"))) > 1:
            raise InputError("its column `file` names several recordings; give a table for each")
        if not len(table.lines):
            raise InputError("the table has no rows")
        table.require("time_s")
        diameters, confidences = (
            table.numbers("diameter_px", 1e-3),
            table.numbers("confidence", 0, 1),
        )
        rows = np.column_stack([table.numbers("time_s"), *_places(table), diameters, confidences])
        return DetectionTable(rows[np.argsort(rows[:, 0], kind="stable")])


def _places(table: Any) -> tuple[np.ndarray, np.ndarray]:
    x, y = table.numbers("x", -1e5, 1e5), table.numbers("y", -1e5, 1e5)
    if len(halves := np.flatnonzero(np.isnan(x) != np.isnan(y))):
        raise InputError(f"line {table.lines[halves[0]]}: has only one of x and y")
    return x, y


class PointLabels(NamedTuple):
    """Where the object is in one recording: rows of time, x, y and diameter, in order of time.

    x and y are NaN where it is known not to be visible, and the diameter if it is not known.
    """

    source: Any
    reading: ReadOptions | None
    rows: np.ndarray

    @property
    def step_s(self) -> float:
        """The usual time between labels."""
        return float(np.median(np.diff(self.rows[:, 0]))) if len(self.rows) > 1 else 1 / _IMAGES_FPS

    def at(self, time_s: float) -> np.ndarray | None:
        """The row of a frame, if it is labelled."""
        row = self.rows[np.abs(self.rows[:, 0] - time_s).argmin()]
        return row if abs(row[0] - time_s) < min(self.step_s, 1 / _IMAGES_FPS) / 4 + 1e-3 else None


def point_labels(data: Any, reading: ReadOptions | None) -> list[PointLabels]:
    """The labels in a table like that of `track --points`, or in TrackNet's. None in other data."""
    if not isinstance(data, str | os.PathLike):
        return []
    path = Path(data)
    with naming(path):
        table = read_table(path, _LABELS, ())
        if "arrival" in table.names or not {"x", "y"} & set(table.names):
            return []
        table.require("x", "y", cells=False)
        x, y = _places(table)
        hidden = np.where(table.numbers("visible") == 0, np.nan, 0)
        places = np.column_stack([x + hidden, y + hidden, table.numbers("diameter_px", 1e-3)])
        names, frames = np.array(table.texts("file")), table.numbers("frame", 0)
        images = {image.name: n for n, image in enumerate(images_in(path.parent))}
        if all(name in images for name in names):
            reading = reading or ReadOptions()
            reading = dataclasses.replace(reading, fps=reading.fps or _IMAGES_FPS)
            times_s = np.array([images[name] for name in names]) / (reading.fps or 1)
            return [_labels(path.parent, reading, times_s, places)]
        table.require("time_s" if "time_s" in table.names else "frame")
        found = []
        for name in dict.fromkeys(names.tolist()):
            source = locate(path.parent, name) if name else _recording_of(path)
            times_s = table.numbers("time_s")
            if "time_s" not in table.names:
                times_s = frames / describe_video(source, reading or ReadOptions())["fps"]
            found.append(_labels(source, reading, times_s[names == name], places[names == name]))
        return found


def _labels(source: Path, reading: Any, times_s: np.ndarray, places: np.ndarray) -> PointLabels:
    return PointLabels(source, reading, np.column_stack([times_s, places])[np.argsort(times_s)])


def _recording_of(table: Path) -> Path:
    """The video of the table's name, beside it or in TrackNet's folder `video`."""
    stem = table.stem.removesuffix("_ball")
    for folder in filter(Path.is_dir, (table.parent, table.parent.parent / "video")):
        for file in visible(folder):
            if file.stem == stem and file.suffix != table.suffix and is_recording(file):
                return file
    raise InputError(f"it has no column `file`, and no recording named {stem} lies beside it")
