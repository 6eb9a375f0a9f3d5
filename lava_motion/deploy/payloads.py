"""Graded spikes as arrays of their payloads, as other tools take and give them."""

import math
from typing import Any

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape, _check_state_size, make_events
from lava_motion.layers.base import _checked_events


def port_shape(layer: Any) -> Shape:
    """Of a layer's input, where a channel carries all of its payloads."""
    channels = layer.in_shape.channels // getattr(layer, "in_payloads", 1)
    return layer.in_shape._replace(channels=channels)


def to_payloads(events: np.ndarray, layer: Any, spare: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A graded convolution's input with ticks last, and their times. Each timestamp is a tick.

    `spare` silent ticks follow.
    """
    events = _checked_events(events, layer.in_shape, -FOREVER_US)
    times_us, ticks = np.unique(events["t"], return_inverse=True)
    size = *port_shape(layer), len(times_us) + spare
    _check_state_size(4 * math.prod(size), f"{len(times_us)} ticks of {size[:3]}")
    dense, (payloads, channels) = np.zeros(size, np.int32), np.divmod(events["p"], size[2])
    np.add.at(dense, (events["x"], events["y"], channels, ticks), payloads + 1)
    return dense, times_us


def from_payloads(payloads: np.ndarray, times_us: np.ndarray) -> np.ndarray:
    """(width, height, filters, ticks) as the events of a graded convolution, in its order."""
    ticks, y, x, filters = np.nonzero(payloads.transpose(3, 1, 0, 2))
    kinds = filters + payloads.shape[2] * (payloads[x, y, filters, ticks] - 1)
    return make_events(np.asarray(times_us)[ticks], x, y, kinds)
