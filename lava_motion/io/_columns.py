"""Which columns of a table or an array are t, x, y and p, and their values as µs and pixels."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._formats.base import Columns, WrappingClock
from lava_motion.io._options import ReadOptions

_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "[uµμ]s|[uµμ]secs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
}
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# 2004 to 2046: times in this range count from 1970.
_EPOCH_S = (1.1e9, 2.4e9)
ASK_UNIT = "give --time-unit (s, ms, us or ns), or name the column t_s, t_ms or t_us"
_BRIEF_S, _SPARSE_HZ = 30, 1000  # fine fractions that span less, or lie denser, are seconds
_WIDEST_SENSOR = 2048
_NORMALISED = 2  # positions with fractions that stay below this are shares of the picture
_TIME = "(?:event ?)?(?:t|ts|times?|time ?stamps?)"
_NAMES = {
    "t": rf"{_TIME}(?: ?(?:in )?(?:{'|'.join(_UNITS.values())}))?",
    "x": r"(?:pixel |pos )?xs?(?: ?(?:px|pixels?|pos|position|coord|coordinate|addr))?",
    "y": r"(?:pixel |pos )?ys?(?: ?(?:px|pixels?|pos|position|coord|coordinate|addr))?",
    "p": r"ps?|pols?|polarity|polarities|on|is increase",
}


class Layout(NamedTuple):
    """Where t, x, y and p stand, and the unit that the time column's name states."""

    indices: tuple[int, ...]
    unit: str | None = None


def named_layout(names: Sequence[str]) -> Layout | None:
    """The layout that column names give, in any case and spelling, or None if one is missing."""
    # Faery writes the sensor's size as x@640.
    plain = [re.sub(r"[\W_]+", " ", name.partition("@")[0]).strip().lower() for name in names]
    found = [[i for i, s in enumerate(plain) if re.fullmatch(_NAMES[key], s)] for key in "txyp"]
    if not all(found):
        return None
    for indices in found:
        if len(indices) > 1:
            twins = " and ".join(repr(names[i]) for i in indices)
            raise InputError(f"the columns {twins} mean the same; choose with --columns")
    time = plain[found[0][0]]
    units = (u for u, s in _UNITS.items() if re.fullmatch(rf"{_TIME} ?(?:in )?(?:{s})", time))
    unit = None if re.fullmatch(_TIME, time) else next(units)
    return Layout(tuple(indices[0] for indices in found), unit)


def is_polarity(name: str) -> bool:
    """Whether a column of this name holds polarities."""
    return bool(re.fullmatch(_NAMES["p"], name, re.IGNORECASE))


def unnamed_layout(count: int, reading: ReadOptions) -> Layout:
    """The layout of `count` columns without names: the user's, or else t x y p."""
    order = reading.columns or tuple("txyp")
    if count < len(order) or (count > 4 and not reading.columns):
        raise InputError(
            f"has {count} columns without the names t, x, y and p; "
            "list them with --columns, such as --columns t,x,y,p"
        )
    return Layout(tuple(map(order.index, "txyp")))


def as_integers(
    batches: Iterable[Columns], unit: str | None, reading: ReadOptions, *, order_assumed: bool
) -> Iterator[Columns]:
    """Batches of numbers t, x, y, p, with t as whole µs. The first decides a missing unit."""
    frame_s = 1 / reading.fps if unit == "frames" and reading.fps else None
    clock, assumed_whole = WrappingClock(32, 60 * 10**6), False
    for batch in batches:
        if not len(batch[0]):
            continue
        for name, column in zip("txyp", batch, strict=True):
            if column.dtype.kind not in "biuf" or column.ndim != 1:
                raise InputError(f"{name} must be a column of numbers, not of {column.dtype}")
            if column.dtype.kind == "f" and not np.isfinite(column).all():
                raise InputError(f"{name} has values that are missing or infinite")
        if order_assumed:
            _check_order(batch)
            order_assumed = False
        t, *others = batch
        if unit is None:
            unit = guess_unit(t)
            assumed_whole = unit == "us" and t.max() < 2**40
        if assumed_whole and not is_whole(t, 1):
            raise InputError(f"whole times are followed by fractions; {ASK_UNIT}")
        t = to_microseconds(t.astype(float) * frame_s, "s") if frame_s else to_microseconds(t, unit)
        yield clock.unwrap(t) if t[0] < 2**32 else t, *map(_small, "xyp", others)


def _small(name: str, column: np.ndarray) -> np.ndarray:
    """Whole numbers as integers. Only positions may have fractions, as after rectification."""
    if column.dtype.kind != "f":
        return column
    fractions = column != np.rint(column)
    if (wrong := (abs(column) > 2**15) | (fractions & (name == "p"))).any():
        raise InputError(f"{name} must hold small whole numbers, not {column[wrong][0]:g}")
    if not fractions.any():
        return column.astype(np.int64)
    if abs(column).max() <= _NORMALISED:
        raise InputError(f"{name} must count pixels, but has only values such as {column.max():g}")
    return column


def _check_order(batch: Columns) -> None:
    """Refuse columns that were taken as t x y p but look like another order."""
    polar = [bool(np.isin(column, (-1, 0, 1)).all()) for column in batch]
    polar[3] = polar[3] or bool(np.isin(batch[3], (1, 2**8 - 1, 2**16 - 1)).all())
    falls = [np.count_nonzero(column[1:] < column[:-1]) for column in batch]
    rising = falls[2] * 10 < falls[0] and batch[2][-1] > batch[2][0] and not polar[2]
    # Simulators write each frame's events row by row, so y rises too. But no x looks like a time.
    rising = rising and is_whole(batch[0], 1) and batch[0].max() < _WIDEST_SENSOR
    if not polar[3] or rising or not is_whole(batch[2], 1):
        likely = "x,y,t,p" if polar[3] else "t,p,x,y" if polar[1] else "x,y,p,t"
        raise InputError(
            "its columns have no names and do not look like t x y p; "
            f"give their order, such as --columns {likely}"
        )


def guess_unit(t: np.ndarray) -> str:
    """The unit that a file's first times show. If they fit two, the user has to say."""
    first, span = float(t.min()), float(t.max()) - float(t.min())
    whole = is_whole(t, 1)
    for unit, nanoseconds in _NANOSECONDS.items():
        if _EPOCH_S[0] < first * nanoseconds / 1e9 < _EPOCH_S[1] and not (whole and unit == "s"):
            return unit
    if whole:
        return "us"
    # Milliseconds from a camera have at most three decimals.
    if not is_whole(t, 1e3) and (is_whole(t, 1e6) or span < max(_BRIEF_S, len(t) / _SPARSE_HZ)):
        return "s"
    raise InputError(f"times such as {t[-1]:.10g} could be seconds or milliseconds; {ASK_UNIT}")


def is_whole(values: np.ndarray, scale: float) -> bool:
    """Whether `values * scale` are whole numbers, as far as their type can tell."""
    if values.dtype.kind != "f":
        return True
    if scale == 1:
        return bool(np.all(values == np.rint(values)))
    scaled = values.astype(np.float64) * scale
    slack = 2 * np.finfo(values.dtype).eps * abs(scaled) + 1e-6
    return bool(np.all(abs(scaled - np.rint(scaled)) <= slack))


def to_microseconds(t: np.ndarray, unit: str) -> np.ndarray:
    """Finite times in `unit`, to the nearest microsecond."""
    if unit == "us" and t.dtype.kind != "f":
        return t
    if max(-float(t.min()), float(t.max())) * _NANOSECONDS[unit] >= 2**63:
        raise InputError(f"times up to {t.max()} {unit} are out of range; {ASK_UNIT}")
    if t.dtype.kind != "f":
        return (t.astype(np.int64) * _NANOSECONDS[unit] + 500) // 1000
    # Apart, since the product of a date and a million is too coarse.
    fraction, whole = np.modf(t.astype(np.float64))
    rest_ns = np.rint(fraction * _NANOSECONDS[unit]).astype(np.int64)
    return (whole.astype(np.int64) * _NANOSECONDS[unit] + rest_ns + 500) // 1000
