"""Events to dense tensors of (width, height, channels), and back."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    EVENT_DTYPE,
    Recording,
    Shape,
    _check_state_size,
    as_shape,
    make_events,
)
from lava_motion.core.params import checked_count
from lava_motion.layers.base import _checked_events


def to_dense(
    events: Any, shape: Iterable[int], dt_us: int, *, start_us: int | None = None
) -> np.ndarray:
    """Count events in time bins, and return an int32 tensor of (width, height, channels, bins).

    Args:
        events: an array of events.
        shape: the sensor's (width, height) or (width, height, channels).
        dt_us: the length of a bin. The last bin is the one with the last event.
        start_us: when the first bin begins. The default is the time of the first event.

    >>> from lava_motion import make_events
    >>> from lava_motion.layers import to_dense
    >>> to_dense(make_events([0, 400, 2100], 0, 0, 1), (1, 1), dt_us=1000)[0, 0, 1].tolist()
    [2, 0, 1]
    """
    shape, dt_us = as_shape(shape), checked_count("dt_us", dt_us)
    recording = Recording(events, shape)
    start_us = recording.start_us if start_us is None else start_us
    if len(recording) and recording.start_us < start_us:
        raise InputError(f"start_us={start_us} would lose the event at {recording.start_us} µs")
    events = _checked_events(recording.events, shape, start_us)
    bins = (events["t"] - start_us) // dt_us
    count = int(bins[-1]) + 1 if len(bins) else 0
    _check_state_size(4 * count * math.prod(shape), f"{count} bins of {shape}")
    dense = np.zeros((*shape, count), np.int32)
    np.add.at(dense, (events["x"], events["y"], events["p"], bins), 1)
    return dense


def from_dense(dense: np.ndarray, dt_us: int, *, start_us: int = 0) -> np.ndarray:
    """Convert a tensor of spike counts to events, each at the start of its time bin.

    Events with equal times are in order of x, then y, then channel.

    Args:
        dense: whole numbers, (width, height, channels, bins).
        dt_us: the length of a bin.
        start_us: when the first bin begins.
    """
    dense = np.asarray(dense)
    if dense.ndim != 4:
        raise InputError(f"expected (width, height, channels, bins), not {dense.shape}")
    bins, x, y, p = np.nonzero(np.moveaxis(dense, -1, 0))
    counts = dense[x, y, p, bins].astype(np.float64)
    if not np.all(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))):
        raise InputError("dense spikes must be counts: whole numbers, 0 or more")
    _check_state_size(int(counts.sum()) * EVENT_DTYPE.itemsize, f"{counts.sum():.0f} events")
    events = make_events(start_us + bins * checked_count("dt_us", dt_us), x, y, p)
    return np.repeat(events, counts.astype(np.int64))


def _one_bin(events: np.ndarray, shape: Shape, start_us: int, dt_us: int) -> np.ndarray:
    """The counts of events that all lie in one bin: (width, height, channels)."""
    return to_dense(events, shape, dt_us, start_us=start_us).sum(axis=-1, dtype=np.int32)
