"""The flow of a whole recording, field by field."""

import dataclasses
import logging
from collections.abc import Iterator

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Stream
from lava_motion.layers.base import _checked_events
from lava_motion.optical_flow.estimator import Estimator
from lava_motion.optical_flow.field import FlowField
from lava_motion.optical_flow.meter import Meter

_LOG = logging.getLogger("lava_motion")
_TRIAL_FIELDS, _FEW_EVENTS = 200, 16


@dataclasses.dataclass(kw_only=True)
class FlowStream:
    """Fields of flow, measured as `source` is read. There is at least one.

    Attributes:
        size: the recording's own (width, height).
        scale: its pixels for each of `source`'s, which may have been shrunk.
        end_us: how far the recording has been read.
    """

    source: Stream
    meter: Meter
    size: tuple[int, int]
    scale: float = 1
    end_us: int = 0

    def __iter__(self) -> Iterator[FlowField]:
        start_us, found, counted = self.source.start_us, 0, 0.0
        estimator, self.end_us = Estimator(self.meter, start_us), start_us
        reached_us = -FOREVER_US
        for events, until_us in self.source.flushed():
            events = _checked_events(events, self.source.shape, reached_us)
            last_us = int(events["t"][-1]) if len(events) else -FOREVER_US
            reached_us = max(reached_us, last_us, until_us)
            self.end_us = max(self.end_us, last_us + 1, until_us if until_us < FOREVER_US else 0)
            for field in estimator.step(events, reached_us):
                found += 1
                counted += field._cells.events.sum()
                if found == _TRIAL_FIELDS and counted < _TRIAL_FIELDS * _FEW_EVENTS:
                    _LOG.warning(
                        "the first %d windows hold %.0f events each, too few to show motion; "
                        "are they too short?",
                        found,
                        counted / found,
                    )
                yield self._in_own_pixels(field)
        if not found:
            span_us = start_us, max(self.end_us, start_us + 1)
            yield self._in_own_pixels(self.meter.unknown(np.empty(0, EVENT_DTYPE), *span_us))

    def _in_own_pixels(self, field: FlowField) -> FlowField:
        cells = field._cells
        side_px, velocity = cells.side_px * self.scale, cells.velocity * np.float32(self.scale)
        cells = dataclasses.replace(cells, side_px=side_px, velocity=velocity)
        return dataclasses.replace(field, size=self.size, _cells=cells)
