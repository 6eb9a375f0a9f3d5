"""The loops that decode Prophesee's words, and that pack columns into events."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lava_motion.core.numerics.compiling import compiled

_lowest_bit: Any = trailing_zeros
_TIME_HIGH = 8
_ROW, _EXPOSURE_ROW, _SINGLE, _VECTOR_BASE, _VECTOR_12, _VECTOR_8, _TIME_LOW = range(7)


@compiled
def pack_columns(
    t: np.ndarray, x: np.ndarray, y: np.ndarray, p: np.ndarray, events: np.ndarray
) -> tuple[Any, ...]:
    """Fill `events`. Returns whether time falls, the highest x and y, and the polarities' bits.

    Coordinates are taken as unsigned, so that a negative one is the highest.
    """
    before, falls, p_bits = np.int64(t[0]), np.int64(0), np.int64(0)
    high_x = high_y = np.uint64(0)
    for index in range(len(t)):
        i = np.uint64(index)
        ti, xi, yi, pi = np.int64(t[i]), np.uint64(x[i]), np.uint64(y[i]), np.int64(p[i])
        event = events[i]
        event["t"], event["x"], event["y"], event["p"] = ti, xi, yi, max(pi, np.int64(0))
        falls, before, p_bits = falls | (ti - before), ti, p_bits | pi
        high_x, high_y = max(high_x, xi), max(high_y, yi)
    return falls < 0, high_x, high_y, p_bits


@compiled
def decode_evt2(words: np.ndarray, high: Any, t: np.ndarray, xyp: np.ndarray) -> tuple[Any, ...]:
    """Fill `t` and the rows of `xyp`. Returns the count, the next `high`, and a bit for each kind.

    A word is 4 bits of kind (0 OFF, 1 ON), 6 of time, 11 of x and 11 of y. `high` is the rest of
    the time, from the last word of its kind. It is negative before the first such word, and
    events there are passed over, as in the maker's decoder, since their time is unknown.
    """
    count, kinds = np.uint64(0), np.int64(0)
    for stored in words:
        word = np.int64(stored)
        kind = word >> 28
        kinds |= 1 << kind
        high = (word & 0xFFF_FFFF) << 6 if kind == _TIME_HIGH else high
        # Every word is written and few are kept, which is faster than a branch.
        t[count] = high | (word >> 22 & 63)
        xyp[0, count], xyp[1, count], xyp[2, count] = word >> 11 & 2047, word & 2047, kind
        count += np.uint64((kind < 2) & (high >= 0))
    return np.int64(count), high, kinds


@compiled
def decode_evt3(
    words: np.ndarray, state: np.ndarray, t: np.ndarray, xyp: np.ndarray
) -> tuple[Any, ...]:
    """Fill `t` and the rows of `xyp`. Returns the words used, the count, and a bit for each kind.

    A word is 4 bits of kind and 12 of value. Most set a part of `state`: the high and the low 12
    bits of the time, the row, and the column and polarity of a vector. The others are one event, or
    a bit for each of the vector's next 12 or 8 pixels. Events are passed over while the high time
    is negative, as at first, or the row, as in one of exposures.
    """
    high, low, row, column, polarity = state
    used, count, kinds, room = np.uint64(0), np.uint64(0), np.int64(0), np.uint64(len(t) - 12)
    while used < np.uint64(len(words)) and count < room:
        kind, value = np.int64(words[used]) >> 12, np.int64(words[used]) & 0xFFF
        used += np.uint64(1)
        kinds |= 1 << kind
        # The frequent kinds come in no order, so they are told apart without a branch.
        row = value & 0x7FF if kind == _ROW else row
        low = value if kind == _TIME_LOW else low
        t[count] = high << 12 | low
        xyp[0, count], xyp[1, count], xyp[2, count] = value & 0x7FF, row, value >> 11
        count += np.uint64((kind == _SINGLE) & ((high | row) >= 0))
        if 1 << kind & (1 << _ROW | 1 << _SINGLE | 1 << _TIME_LOW):
            continue
        if kind in (_VECTOR_12, _VECTOR_8):
            width = 12 if kind == _VECTOR_12 else 8
            mask = value & (1 << width) - 1 if (high | row) >= 0 else 0
            while mask:
                t[count] = high << 12 | low
                xyp[0, count] = min(column + _lowest_bit(mask), 0xFFFF)
                xyp[1, count], xyp[2, count] = row, polarity
                count, mask = count + np.uint64(1), mask & mask - 1
            column += width
        elif kind == _VECTOR_BASE:
            column, polarity = value & 0x7FF, value >> 11
        elif kind == _TIME_HIGH:
            high, low = value, low if value == high else 0
        elif kind == _EXPOSURE_ROW:
            row = -1
    state[:] = high, low, row, column, polarity
    return np.int64(used), np.int64(count), kinds
