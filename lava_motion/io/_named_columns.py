"""Tables whose columns are found by their names, as people and spreadsheets save them."""

import csv
import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._faults import check_file, naming
from lava_motion.io._table import (
    SEPARATORS,
    decimal_mark,
    is_units_row,
    open_text,
    plain_number,
    split_row,
    tidy,
)

_HEAD_LINES = 100
_NO_VALUE = ("", "nan", "na", "n/a", "none", "null")


@dataclasses.dataclass(frozen=True)
class Table:
    """The cells of each row by the name of their column, and the number of each row's line."""

    names: list[str]
    rows: list[dict[str, str]]
    lines: list[int]
    mark: str | None

    def texts(self, name: str) -> list[str]:
        """A column's cells. They are empty if there is no such column."""
        return [row.get(name, "") for row in self.rows]

    def numbers(self, name: str, low: float = -1e12, high: float = 1e12) -> np.ndarray:
        """A column's numbers, with NaN for an empty cell."""
        values = np.full(len(self.rows), np.nan)
        for index, cell in enumerate(self.texts(name)):
            if cell.lower() not in _NO_VALUE:
                with naming(f"line {self.lines[index]}"):
                    values[index] = value = float(plain_number(cell, self.mark) or "nan")
                    if not math.isfinite(value):
                        raise InputError(f"{name} must be a number, not {cell[:40]!r}")
                    if not low <= value <= high:
                        raise InputError(f"{name} must be from {low:g} to {high:g}, not {cell}")
        return values

    def require(self, *names: str, cells: bool = True) -> None:
        """Refuse a table without these columns or, with `cells`, with an empty cell in one."""
        if missing := [name for name in names if name not in self.names]:
            raise InputError(
                f"the table needs the columns {', '.join(names)}, but lacks {', '.join(missing)}"
            )
        for line, row in zip(self.lines, self.rows, strict=True) if cells else ():
            for name in names:
                if (cell := row.get(name, "")).lower() in _NO_VALUE:
                    fault = f"must be a number, not {cell!r}" if cell else "is empty"
                    raise InputError(f"line {line}: {name} {fault}")


def read_table(path: Path, columns: Mapping[str, str], required: Sequence[str]) -> Table:
    """Read the rows below the line that names the most of `columns`.

    `columns` gives a pattern for each name, which a heading must match once it is in lower case and
    has a space for each run of other signs than letters and digits.
    """

    def named(cells: list[str]) -> list[str]:
        plain = [re.sub(r"[\W_]+", " ", cell.lower()).strip() for cell in cells]
        return [
            next((name for name in columns if re.fullmatch(columns[name], heading)), cell)
            for heading, cell in zip(plain, cells, strict=True)
        ]

    check_file(path)
    with open_text(path) as file:
        lines = file.readlines()
    headers = [
        (number, separator, named(split_row(line, separator)))
        for number, line in enumerate(lines[:_HEAD_LINES] or [""], 1)
        for separator in SEPARATORS
    ]
    first, separator, names = max(headers, key=lambda h: (len(columns.keys() & h[2]), h[1] != " "))
    if twice := [name for name in columns if names.count(name) > 1]:
        raise InputError(f"the column {twice[0]} is there twice")
    Table(names, [], [], None).require(*required)
    rows = _rows(lines, first, separator, names, named)
    cells = [row.get(name, "") for row in rows.values() for name in columns]
    return Table(names, list(rows.values()), list(rows), decimal_mark(cells, separator))


def _rows(
    lines: list[str],
    first: int,
    separator: str,
    names: list[str],
    named: Callable[[list[str]], list[str]],
) -> dict[int, dict[str, str]]:
    reader, rows = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True), {}
    try:
        for cells in map(tidy, reader):
            number = first + reader.line_num
            comment = cells and cells[0].startswith("#") and len(cells) < len(names) - 1
            wordy = cells and not cells[-1][-1].isdigit()
            if (
                not cells
                or comment
                or (wordy and (named(cells) == names or is_units_row(cells, "s")))
            ):
                continue
            if len(cells) > len(names):
                raise InputError(
                    f"line {number}: has {len(cells)} values for {len(names)} columns; "
                    f"put quotes around a value with {separator!r} in it"
                )
            rows[number] = dict(zip(names, cells, strict=False))
    except csv.Error as error:
        raise InputError(f"line {first + reader.line_num}: {error}") from error
    return rows
