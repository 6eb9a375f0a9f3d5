"""The table of clips: which video shows which throw."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._faults import naming
from lava_motion.io._named_columns import read_table

_REQUIRED = ("file", "direction", "arrival_x", "arrival_y", "duration_s")
_COLUMNS = {"file": "file( ?name)?", "direction": "direction"}
_COLUMNS |= {"duration_s": "duration( ?s)?", "start_s": "start ?s"}
_COLUMNS |= {f"arrival_{axis}": f"arrival ?{axis}( ?px)?" for axis in "xy"}
_BEGINNING = "(?:start(?:s|ed|ing)?|begin(?:s|ning)?|onset|offset|release|launch)"
_START = re.compile(
    rf"(?:(?:t|time|flight|throw|clip)?{_BEGINNING}(?:t|time|at)?|t0|from)(?:in)?(?:s|secs?|seconds?)?"
)
# A column such as start_x tells where a flight starts, not when.
_NO_TIME = re.compile(r"(?:\b|_)[xy](?:\b|_)|px|pixel|pos|height|speed|angle|velocity|date|[xy]$")
_LONGEST_FLIGHT_S = 60
_LEAST_SEEN = 0.15


@dataclass(frozen=True, kw_only=True)
class Clip:
    """One labelled throw: a row of a table of clips.

    Attributes:
        file: the video or event recording.
        direction: `left` or `right`.
        arrival_x, arrival_y: where the ball arrives, in the file's own pixels.
        duration_s, start_s: the length of the flight, and when it starts, from the file's start.
    """

    file: Path
    direction: Literal["left", "right"]
    arrival_x: float
    arrival_y: float
    duration_s: float
    start_s: float = 0.0


def read_clips(path: str | os.PathLike[str]) -> list[Clip]:
    """Read a table of labelled throws, and return a Clip for each row.

    Args:
        path: a CSV file with a column for each field of Clip. Its file names are relative to the
            table.
    """
    path = Path(path)
    with naming(path):
        table = read_table(path, _COLUMNS, _REQUIRED)
        if not table.rows:
            raise InputError("the table lists no clips")
        table.require(*_REQUIRED)
        numbers = {name: table.numbers(name).tolist() for name in _REQUIRED[2:]}
        numbers["start_s"] = np.nan_to_num(table.numbers(_start_column(table.names))).tolist()
        clips = []
        for index, row in enumerate(table.rows):
            with naming(f"line {table.lines[index]}"):
                clips.append(_clip(row, path.parent, {n: numbers[n][index] for n in numbers}))
        return clips


def check_in_recording(label: Any, length_s: float) -> None:
    """Refuse a Clip whose flight lies mostly after the end of its recording, of `length_s`."""
    if isinstance(label, Clip) and 0 < length_s < label.start_s + _LEAST_SEEN * label.duration_s:
        raise InputError(
            f"{label.file}: ends at {length_s:.3g} s, but its flight has start_s {label.start_s:g} "
            f"and duration_s {label.duration_s:g}; both must be in seconds"
        )


def _start_column(names: list[str]) -> str:
    """The name of the column that says when a flight starts, whether the table has it or not."""
    starts = [name for name in names if _START.fullmatch(re.sub(r"[\W_]", "", name.lower()))]
    if "start_s" in names or len(starts) == 1:
        return "start_s" if "start_s" in names else starts[0]
    if starts:
        raise InputError("the column start_s is there twice")
    for name in names:
        like_start = re.search(rf"{_BEGINNING}|\b(t_?0|from)(\b|_)|first.?frame", name.lower())
        if like_start and not _NO_TIME.search(name.lower()):
            raise InputError(f"the column {name!r} must be named start_s, and be in seconds")
    return "start_s"


def _clip(row: dict[str, str], folder: Path, numbers: dict[str, float]) -> Clip:
    direction = row["direction"].lower()
    if direction not in ("left", "right", "l", "r"):
        raise InputError(f"direction must be left or right, not {row['direction']!r}")
    if numbers["duration_s"] <= 0:
        raise InputError(f"duration_s must be above 0, not {row['duration_s']}")
    if numbers["duration_s"] > _LONGEST_FLIGHT_S:
        raise InputError(
            f"duration_s is in seconds, and no flight lasts {row['duration_s']}; the limit is "
            f"{_LONGEST_FLIGHT_S}. Are these milliseconds or frames?"
        )
    if numbers["start_s"] < 0:
        raise InputError(f"start_s must be 0 or more, not {numbers['start_s']:g}")
    side: Literal["left", "right"] = "left" if direction[0] == "l" else "right"
    return Clip(file=locate(folder, row["file"]), direction=side, **numbers)


def locate(folder: Path, name: str) -> Path:
    """The file as named, or without backslashes, no-break spaces and a spreadsheet's `'`."""
    portable = re.sub(r"^'(?=[=+@-])", "", name).replace("\\", "/").replace("\xa0", " ")
    return folder / (name if os.path.lexists(folder / name) else portable)
