"""The table of clips: which video shows which throw."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lava_motion.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Clip:
    """One row. Positions are in the file's own pixels, and times count from the file's start."""

    file: Path
    direction: Literal["left", "right"]
    arrival_x: float
    arrival_y: float
    duration_s: float
    start_s: float = 0.0


def read_clips(path: str | os.PathLike[str]) -> list[Clip]:
    """Read a table of clips. Its files are relative to the table."""
    path = Path(path)
    try:
        with path.open(newline="", encoding="utf-8-sig") as table:
            return [
                Clip(
                    file=path.parent / row["file"],
                    direction="left" if row["direction"] == "left" else "right",
                    arrival_x=float(row["arrival_x"]),
                    arrival_y=float(row["arrival_y"]),
                    duration_s=float(row["duration_s"]),
                    start_s=float(row.get("start_s") or 0),
                )
                for row in csv.DictReader(table)
            ]
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: not a table of clips ({error})") from error
