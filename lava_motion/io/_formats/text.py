"""Events as text or CSV, one a line."""

import contextlib
import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import _MAX_SIDE, Stream
from lava_motion.io._columns import (
    ASK_UNIT,
    Layout,
    as_integers,
    is_whole,
    named_layout,
    unnamed_layout,
)
from lava_motion.io._faults import naming
from lava_motion.io._formats.base import BATCH_EVENTS, STRAY_SHARE, Columns, Decoded
from lava_motion.io._options import ReadOptions
from lava_motion.io._table import (
    SEPARATORS,
    decimal_mark,
    is_units_row,
    open_text,
    plain_number,
    split_row,
)

_HEAD_LINES = 1000
_LONGEST_LINE = 2**16
_BLOCK = 2**22
_ODD_SHARE = 0.02  # a rarer kind of value is a slip, and a commoner one is the column's nature
_FEWEST_TIMES = 100
_CROWD_EVENTS, _CROWD_US, _CROWD_HZ = 500, 10_000, 200  # the last for each pixel
_FAR_LATER = 3  # times the span of all other events
# A spreadsheet's error, such as #DIV/0!, in a row's first cell does not make it a comment.
_COMMENT = re.compile(r"\s*(%|//|#(?![^\s\da-z,;|][^\sa-z,;|]+[,;|\s]+\"?[-\d]))")
_POLARITIES = {
    **dict.fromkeys(("true", "t", "on", "yes", "y", "+"), "1"),
    **dict.fromkeys(("false", "f", "off", "no", "n", "-"), "0"),
}


@dataclass(frozen=True, kw_only=True)
class _Table:
    first_line: int
    separator: str
    mark: str | None
    header: list[str]
    width: int
    layout: Layout
    order_assumed: bool


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open a table of events."""
    with open_text(path) as file:
        head = [file.readline(_LONGEST_LINE) for _ in range(_HEAD_LINES)]
    head = [line for line in head if line]
    table = _find_table(head, reading)
    unit = reading.time_unit or table.layout.unit

    def columns() -> Iterator[Columns]:
        rows: Iterator[Columns] = _batches(path, table, reading.sensor_size or size)
        rows = map(_without_thousands, rows) if unit in ("us", "ns") else rows
        batches = as_integers(rows, unit, reading, order_assumed=table.order_assumed)
        for number, batch in enumerate(batches):
            if number == 0 and unit is None:
                _check_rate(*batch[:3])
            yield batch

    size = _stated_size(head[: table.first_line])
    return Decoded(columns=columns, size=size, unit_open=not reading.time_unit)


def _find_table(head: list[str], reading: ReadOptions) -> _Table:
    """Find the first row of numbers, and the names above it."""
    rows = (
        (number, separator, split_row(line, separator))
        for number, line in enumerate(head)
        if not _COMMENT.match(line)
        for separator in SEPARATORS
    )
    first_line, separator, cells = next((r for r in rows if _is_data(r[2])), (len(head), ",", []))
    layout, header = None, list[str]()
    if found := _find_names(head, first_line, separator, len(cells), reading):
        layout, header, first_line, separator = found
    if not (cells or layout):
        raise InputError("holds no events: no line has the four numbers t, x, y and p")
    if not layout:
        first_line = _first_unnamed_line(head, first_line, separator, reading)
    assumed = not (layout or reading.columns)
    if reading.columns or not layout:
        unit = layout.unit if layout else None
        layout = unnamed_layout(len(cells), reading)._replace(unit=unit)
    sample = [cell for line in head[first_line:] for cell in split_row(line, separator)]
    return _Table(
        first_line=first_line,
        separator=separator,
        mark=decimal_mark(sample, separator),
        header=header,
        width=len(header or cells),
        layout=layout,
        order_assumed=assumed,
    )


def _find_names(
    head: list[str], first_line: int, separator: str, width: int, reading: ReadOptions
) -> tuple[Layout, list[str], int, str] | None:
    """The layout from the nearest names above a first row of `width` values, or of none.

    With it come the names, and the first line and the separator as they then are.
    """
    for number, between in itertools.product(reversed(range(first_line)), (separator, *SEPARATORS)):
        names, layout = split_row(head[number].lstrip("#%/ "), between), None
        if between == " " and names and names[0].endswith(":"):
            names = names[1:]
        with contextlib.suppress(InputError) if reading.columns else contextlib.nullcontext():
            layout = named_layout(names)
        if layout and between == " " and 0 < width <= max(layout.indices):
            if layout := _described_layout(head[number], layout, width):
                return layout, [], first_line, separator
        elif layout and (len(names) >= width or between == separator):
            if len(names) == width - 1 and _has_row_names(head[first_line:], separator):
                names = ["", *names]
                layout = layout._replace(indices=tuple(index + 1 for index in layout.indices))
            # Rows between the names and the first whole row are damaged, and must be reported.
            separator = separator if width else between
            layout, first_line = _with_units_row(head, number + 1, separator, layout)
            return layout, names, first_line, separator
    return None


def _described_layout(sentence: str, words: Layout, width: int) -> Layout | None:
    """From a sentence such as v2e's `Format is time (float s), x, y, polarity (0=off, 1=on)`."""
    if width > 4 + ("signal/noise" in sentence):
        return None
    unit = re.search(r"time\w*\s*[(\[](?:float |int )?(\w+)[)\]]", sentence, re.IGNORECASE)
    stated = unit and named_layout([f"t {unit[1]}", *"xyp"])
    ranks = tuple(map(sorted(words.indices).index, words.indices))
    return Layout(ranks, stated.unit if stated else words.unit)


def _has_row_names(lines: list[str], separator: str) -> bool:
    """Whether rows begin with a name that the header leaves out, as R's `write.table` has it."""
    rows = [line.lstrip() for line in lines if line.strip()]
    if all(re.match(r'"[^"]*".\s*[^"\s]', row) for row in rows):
        return True
    names = [split_row(row, separator)[:1] for row in rows]
    return len(rows) > 1 and names == [[str(number + 1)] for number in range(len(rows))]


def _with_units_row(
    head: list[str], line: int, separator: str, layout: Layout
) -> tuple[Layout, int]:
    """Pass over a row of units below the names, taking the time's from it."""
    cells = split_row("".join(head[line : line + 1]), separator)
    if not is_units_row(cells):
        return layout, line
    time = "".join(cells[layout.indices[0] : layout.indices[0] + 1])
    stated = named_layout([f"t {time}", *"xyp"])
    return layout._replace(unit=(stated and stated.unit) or layout.unit), line + 1


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(plain_number(cell, ".")) for cell in cells)
    return numbers >= 4 or (numbers == 3 and any(cell.lower() in _POLARITIES for cell in cells))


def _first_unnamed_line(head: list[str], line: int, separator: str, reading: ReadOptions) -> int:
    """Where a table without known names starts. What stands right above must be no part of it."""
    above = [n for n in range(line) if split_row(head[n], separator)]
    if not above or _COMMENT.match(head[above[-1]]) or _stated_size(head[:line]):
        return line
    cells = split_row(head[above[-1]], separator)
    if sum(bool(plain_number(cell, ".")) for cell in cells) >= 2:
        return above[-1]
    as_wide = len(cells) == len(split_row(head[line], separator))
    if as_wide and not reading.columns and (separator != " " or {"x", "y"} & set(cells)):
        raise InputError(
            f"the columns {', '.join(cells)} are not t, x, y and p; "
            "give their order, such as --columns t,x,y,p"
        )
    return line


def _stated_size(lines: list[str]) -> tuple[int, int] | None:
    """From Faery's `x@640,y@480`, a comment with the geometry, or a first line `640 480`."""
    text, side = "".join(lines), "([0-9]{1,9})"
    for pattern in (
        rf"x@{side}\W+y@{side}",
        rf"geometry\W+{side}[x,]{side}",
        rf"\bwidth\W+{side}\W+height\W+{side}",
        rf"\A{side} {side}\s*\Z",
    ):
        if found := re.search(pattern, text, re.IGNORECASE):
            return int(found[1]), int(found[2])
    return None


def _batches(path: Path, table: _Table, size: tuple[int, int] | None) -> Iterator[Columns]:
    with open_text(path) as file:
        for _ in range(table.first_line):
            file.readline(_LONGEST_LINE)
        number = table.first_line + 1
        while block := file.read(_BLOCK):
            rest = file.readline(_LONGEST_LINE)
            every = (block + rest).removesuffix("\n").split("\n")
            if len(rest) == _LONGEST_LINE:
                raise InputError(f"line {number + len(every) - 1}: has over {len(rest)} characters")
            for first in range(0, len(every), BATCH_EVENTS):
                lines = every[first : first + BATCH_EVENTS]
                batch = _plain_rows(lines, table) or _any_rows(lines, number, table)
                if fault := _odd_value(batch, size):
                    rows = [n for n, _ in _numbered_rows(lines, number, table)]
                    raise InputError(f"line {rows[fault[0]]}: {fault[1]}")
                yield batch
                number += len(lines)


def _plain_rows(lines: list[str], table: _Table) -> Columns | None:
    """NumPy's fast parser, for lines that hold nothing but plain numbers."""
    if table.mark == ",":
        if table.separator == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    delimiter = None if table.separator == " " else table.separator
    for dtype in (np.int64, np.float64):
        with warnings.catch_warnings(), contextlib.suppress(ValueError, Warning):
            warnings.simplefilter("error")  # as for empty rows, or a fraction that is cut off
            rows = np.loadtxt(
                lines, dtype, comments=None, delimiter=delimiter, ndmin=2, quotechar='"'
            )
            if rows.shape[1] == table.width and np.isfinite(rows).all():
                return tuple(rows[:, index] for index in table.layout.indices)
    return None


def _numbered_rows(lines: list[str], first: int, table: _Table) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, first):
        cells = split_row(line, table.separator)
        if cells and cells != table.header and not _COMMENT.match(line):
            yield number, cells


def _any_rows(lines: list[str], first_number: int, table: _Table) -> Columns:
    rows = []
    for number, cells in _numbered_rows(lines, first_number, table):
        with naming(f"line {number}"):
            rows.append(_values(cells, table))
    return tuple(map(_numbers, zip(*rows, strict=True))) or (np.empty(0),) * 4


def _odd_value(batch: Columns, size: tuple[int, int] | None) -> tuple[int, str] | None:
    """The first row with a value that does not belong among those of its column, and why."""
    t, x, y, p = batch
    if len(t) < 3:
        return None
    checks = [("p", p, ~np.isin(p, (-1, 0, 1, 2**8 - 1, 2**16 - 1)), "is no polarity")]
    # In a longer file, a few events outside the sensor are only left out.
    sides = size if size and len(t) < 1 / STRAY_SHARE else (_MAX_SIDE, _MAX_SIDE)
    for name, column, side in zip("xy", (x, y), sides, strict=True):
        outside = (column < 0) | (column >= side)
        if column.dtype.kind == "f":
            checks.append((name, column, column % 1 != 0, "has a fraction, unlike the others"))
            outside = abs(column) >= _MAX_SIDE if np.any(column % 1) else outside
        checks.append((name, column, outside, "is outside the sensor"))
    if len(t) >= _FEWEST_TIMES:
        if t.dtype.kind == "f":
            checks.append(("t", t, t % 1 != 0, "has a fraction, unlike the others"))
        if span := max(np.partition(t[:-1], -2)[-2], t[-1]) - t.min():
            checks.append(("t", t, t - t.min() > _FAR_LATER * span, "is far later than the rest"))
    for name, column, odd, why in checks:
        if 0 < np.count_nonzero(odd) <= max(1, _ODD_SHARE * len(t)):
            return int(odd.argmax()), f"{name} = {column[odd.argmax()]:.15g} {why}"
    return None


def _values(cells: list[str], table: _Table) -> list[str]:
    if not max(table.layout.indices) < len(cells) <= table.width:
        raise InputError(f"expected {table.width} values, but found {len(cells)}")
    values = []
    for name, index in zip("txyp", table.layout.indices, strict=True):
        cell = cells[index]
        word = _POLARITIES.get(cell.lower()) if name == "p" else None
        value = cell if cell.isdecimal() else word or plain_number(cell, table.mark)
        if value is None:
            raise InputError(f"{name} must be a number, not {cell[:40]!r}")
        values.append(value)
    return values


def _numbers(values: tuple[str, ...]) -> np.ndarray:
    try:
        return np.array(list(map(int, values)), np.int64)
    except (ValueError, OverflowError):
        return np.array(list(map(float, values)))


def _without_thousands(batch: Columns) -> Columns:
    t = batch[0]
    if not is_whole(t, 1) and is_whole(t, 1e3) and t.max() < 1000:
        raise InputError(
            f"the mark in times such as {t[t % 1 != 0][0]:.3f} could stand for thousands; "
            "write the times without it, or give their true unit with --time-unit"
        )
    return batch


def _check_rate(t: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Whole milliseconds, taken as microseconds, show as a rate that no scene gives."""
    span_us, pixels = int(t.max()) - int(t.min()), (int(x.max()) + 1) * (int(y.max()) + 1)
    crowded = len(t) >= _CROWD_EVENTS and 0 < span_us < _CROWD_US
    if crowded and len(t) * 10**6 > _CROWD_HZ * span_us * pixels:
        raise InputError(
            f"{len(t)} events within {span_us} µs suggest that the times are milliseconds; "
            + ASK_UNIT
        )


def write(path: Path, stream: Stream) -> None:
    """Write the header `t,x,y,p` and whole numbers, with times in µs."""
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("t,x,y,p\n")
        for events, _ in stream:
            file.writelines(f"{t},{x},{y},{p}\n" for t, x, y, p in events.tolist())
