"""Prophesee's EVT 2.0 words to columns."""

from typing import Any

import numpy as np

from lava_motion.core.numerics.compiling import compiled

_TIME_HIGH = 8


@compiled
def decode_evt2(words: np.ndarray, high: Any, t: np.ndarray, xyp: np.ndarray) -> tuple[Any, Any]:
    """Fill `t` and the rows of `xyp`. Returns the number of events, and `high` for the next call.

    A word is 4 bits of kind (0 OFF, 1 ON), 6 of time, 11 of x and 11 of y. `high` is the rest of
    the time, from the last word of its kind. It is negative before the first such word, and
    events there are passed over, as in the maker's decoder, since their time is unknown.
    """
    count = np.uint64(0)
    for stored in words:
        word = np.int64(stored)
        kind = word >> 28
        high = (word & 0xFFF_FFFF) << 6 if kind == _TIME_HIGH else high
        # Every word is written and few are kept, which is faster than a branch.
        t[count] = high | (word >> 22 & 63)
        xyp[0, count], xyp[1, count], xyp[2, count] = word >> 11 & 2047, word & 2047, kind
        count += np.uint64((kind < 2) & (high >= 0))
    return np.int64(count), high
