"""Text as people and spreadsheets save it, settings in TOML, and tables that are safe to open."""

import bz2
import contextlib
import csv
import gzip
import io
import lzma
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar

import charset_normalizer

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.io._atomic import replacing
from lava_motion.io._faults import decoding, naming
from lava_motion.io._formats.base import CONTROL_BYTES
from lava_motion.io._migrations import pop_lowering

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_P = TypeVar("_P", bound=Params)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
COMPRESSIONS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_HEAD_BYTES = 2**20
SEPARATORS = ("\t", ";", ",", "|", " ")
_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})+(?:{1}[0-9]*)?"
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def is_text(path: Path) -> bool:
    """Whether a file begins as text does."""
    with _decoded(path) as text:
        return not _is_binary(text)


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """Open text, compressed or not, in its own encoding and with any kind of line end."""
    suffix = path.suffix.lower()
    packed = decoding(f"a {suffix} file") if suffix in COMPRESSIONS else contextlib.nullcontext()
    with packed, _decoded(path) as text:
        if _is_binary(text):
            advice = "; save the sheet as CSV" if suffix.startswith((".xls", ".ods")) else ""
            unpack = "; only text is read compressed, so unpack it"
            raise InputError(f"is not a text file{unpack if suffix in COMPRESSIONS else advice}")
        text.seek(0)
        yield text


@contextlib.contextmanager
def _decoded(path: Path) -> Iterator[IO[str]]:
    with COMPRESSIONS.get(path.suffix.lower(), open)(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
        file.seek(0)
        found = charset_normalizer.from_bytes(head, threshold=1, cp_isolation=_ENCODINGS).best()
        # Python's utf_8_sig is UTF-8 that drops a byte-order mark.
        encoding = "utf_8_sig" if found is None or found.encoding == "utf_8" else found.encoding
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            yield text


def _is_binary(text: IO[str]) -> bool:
    return bool(CONTROL_BYTES.search(text.read(_HEAD_BYTES // 16).encode()))


def split_row(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes, padding and empty cells at the end."""
    try:
        text = line.replace("\t", " ").strip() if separator == " " else line
        return tidy(next(csv.reader([text], delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return [line]


def tidy(cells: Iterable[str]) -> list[str]:
    """Cells without padding, and without the empty ones at the end."""
    tidied = [cell.translate(_INVISIBLE).strip() for cell in cells]
    while tidied and not tidied[-1]:
        tidied.pop()
    return tidied


def is_units_row(cells: list[str], times: str = "[mnuµμ]?s") -> bool:
    """Whether a row holds only units, such as `px`, with `times` the pattern of a time's."""
    unit = rf"[(\[]?(-|px|pixels?|{times})?[)\]]?"
    return bool(cells) and all(re.fullmatch(unit, cell, re.IGNORECASE) for cell in cells)


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a table's numbers show, or None if they leave it open."""
    for cell in cells:
        for mark, other in (".,", ",."):
            if (mark in cell or other in cell) and _plain(cell, mark) and not _plain(cell, other):
                return mark
    return "," if separator == ";" and not any("." in cell for cell in cells) else None


def plain_number(cell: str, mark: str | None) -> str | None:
    """A number as Python spells it, or None if the cell holds none."""
    if mark is None and re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", cell):
        raise InputError(
            f"the comma in {cell!r} could mark decimals or thousands; write the number without it"
        )
    return _plain(cell, mark or ".") or _plain(cell, "." if mark == "," else ",")


def _plain(cell: str, mark: str) -> str | None:
    cell = cell.replace("−", "-").removeprefix("'")
    group = r"[.'’\s]" if mark == "," else r"[,'’\s]"
    if re.fullmatch(_GROUPED.format(group, re.escape(mark)), cell):
        cell = re.sub(group, "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return cell if _NUMBER.fullmatch(cell) else None


def read_config(path: str | os.PathLike[str], defaults: _P) -> _P:
    """`defaults` with the values that a TOML file sets."""
    with naming(path):
        if Path(path).exists() and not Path(path).is_file():
            raise InputError("is not a regular file")
        with open_text(Path(path)) as file:
            text = file.read()
        try:
            changes = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from error
        pop_lowering(changes)
        return defaults.updated(changes)


def write_csv(
    path: str | os.PathLike[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write a table, whole or not at all. Text that looks like a formula gets a `'` in front."""
    with (
        replacing(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_as_text, columns))
        writer.writerows(map(_as_text, row) for row in rows)


def _as_text(value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    risky = isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value
