"""N-MNIST and N-Caltech101: five bytes an event, and no header."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._formats.base import CONTROL_BYTES, Columns, Decoded, WrappingClock, records
from lava_motion.io._options import ReadOptions

_RECORD = np.dtype([("x", "u1"), ("y", "u1"), ("high", "u1"), ("low", ">u2")])
_SIDE = 34
_OVERFLOW_ROW, _OVERFLOW_US = 240, 2**13


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open a `.bin` file, or SLAYER's `.bs2`, which has the same records but no overflow rows."""
    if path.stat().st_size % _RECORD.itemsize:  # cut short, or of another format altogether
        _check_plausible(np.fromfile(path, _RECORD, 2**12))
    return Decoded(columns=lambda: _columns(path), usual_size=(_SIDE, _SIDE))


def _ticks(batch: np.ndarray) -> np.ndarray:
    return (batch["high"] & 127).astype(np.int64) << 16 | batch["low"]


def _columns(path: Path) -> Iterator[Columns]:
    clock, overflows = WrappingClock(23, 10**6), 0
    for batch in records(path, 0, _RECORD):
        markers = (batch["y"] == _OVERFLOW_ROW) & (path.suffix.lower() != ".bs2")
        t = _ticks(batch)
        _check_plausible(batch)
        counts = overflows + np.cumsum(markers)
        overflows = int(counts[-1])
        if overflows:
            batch, t, counts = batch[~markers], t[~markers], counts[~markers]
        yield clock.unwrap(t) + counts * _OVERFLOW_US, batch["x"], batch["y"], batch["high"] >> 7


def _check_plausible(batch: np.ndarray) -> None:
    """Refuse a file of another format. There is no header, so only the decoded events can tell."""
    if max(batch["x"].max(initial=0), batch["y"].max(initial=0)) < _SIDE:
        return
    jumbled = np.count_nonzero(np.diff(_ticks(batch)) < -_OVERFLOW_US) > max(1, len(batch) // 8)
    if jumbled or not CONTROL_BYTES.search(batch[:1000].tobytes()):
        raise InputError(
            "its format is unknown: as N-MNIST, its bytes do not decode to events in order"
        )
