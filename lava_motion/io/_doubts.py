"""Signs that a recording's times are not what they were read as.

Such a file can be legitimate, so it is read. Whoever then finds nothing in it says why that may be.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lava_motion.core.events import Chunk, Stream, join

_SAMPLE_EVENTS = 2**16
_FEWEST_EVENTS = 100
_STALE_EVENTS, _STALE_SHARE, _STALE_GAP_US = 1000, 0.05, 200_000
# Real scenes give a pixel 0.05 to 50 events a second, averaged over the area in which they lie.
_SLOWEST_HZ, _FASTEST_HZ = 0.02, 100
_BRIEF_US, _LONG_US = 5_000, 5_000_000
_SHORTEST_REPEAT_US = 100


@dataclasses.dataclass(kw_only=True)
class Findings:
    """What reading a file has shown.

    Attributes:
        chunks: reads the whole file.
        unit_open: neither the format nor the user has fixed the unit of its times.
        from_file: the file's name. Empty for an array.
        left_out: how many events outside the sensor have been met.
        restamped: how many events had a time from well before their neighbours'.
        passed_over: what else the file holds, as far as it has been read.
    """

    chunks: Callable[[], Iterable[Chunk]] = tuple
    unit_open: bool = False
    from_file: str = ""
    left_out: int = 0
    restamped: int = 0
    passed_over: set[str] = dataclasses.field(default_factory=set)

    def doubtful_unit(self) -> str | None:
        """The sign, if any, that the times are not microseconds."""
        doubts = self.doubts if self.unit_open else ()
        return next((doubt for doubt in doubts if "--time-unit" in doubt), None)

    @functools.cached_property
    def doubts(self) -> tuple[str, ...]:
        """What is suspicious in the times of the first events."""
        parts, count, first_us = [], 0, None
        for events, _ in self.chunks():
            if len(events):
                first_us = events["t"][0] if first_us is None else first_us
                parts.append(events[: max(0, _SAMPLE_EVENTS - count)].copy())
                count += len(events)
                if count >= _SAMPLE_EVENTS and events["t"][-1] > first_us:
                    return tuple(_diagnose(join(parts), self.unit_open, whole=False))
        sample = join(parts)
        if count >= _FEWEST_EVENTS and sample["t"][-1] == first_us:
            return (f"its {count} events all have the same time, so nothing moves in them",)
        return tuple(_diagnose(sample, self.unit_open, whole=True))


@dataclasses.dataclass(frozen=True, kw_only=True)
class EventStream(Stream):
    """The events of a file or an array, with what reading them has shown."""

    findings: Findings

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the times may be wrong, as phrases for a message. Cutting does not change them."""
        return self.findings.doubts


def _diagnose(events: np.ndarray, unit_open: bool, *, whole: bool) -> Iterator[str]:
    if len(events) < _FEWEST_EVENTS:
        return
    gaps_us = np.diff(events["t"][: min(_STALE_EVENTS, int(_STALE_SHARE * len(events))) + 1])
    stale, gap_us = int(gaps_us.argmax()) + 1, int(gaps_us.max())
    if gap_us > max(_STALE_GAP_US, (events["t"][-1] - events["t"][stale]) / 2):
        yield (
            f"a gap of {gap_us / 1e6:.6g} s follows the first {stale} of its events, which may be "
            "stale; times such as --until count from before that gap"
        )
        events = events[stale:]
    span_us = int(events["t"][-1] - events["t"][0])
    subject = f"its {'' if whole else 'first '}{len(events)} events"
    if unit_open and span_us:
        area = (int(np.ptp(events["x"])) + 1) * (int(np.ptp(events["y"])) + 1)
        rate_hz = len(events) * 1e6 / span_us / area
        if (whole and span_us < _BRIEF_US) or _too_fast(events, rate_hz, area):
            yield (
                f"{subject} span only {span_us} µs; if its times are milliseconds, give "
                "--time-unit ms, and if they count frames, --time-unit frames with --fps"
            )
        elif span_us > _LONG_US and rate_hz < _SLOWEST_HZ:
            yield (
                f"{subject} are spread over {span_us / 1e6:.0f} s; if its times are nanoseconds, "
                "give --time-unit ns"
            )


def _too_fast(events: np.ndarray, rate_hz: float, area: int) -> bool:
    """Whether pixels fire faster than a scene makes them, apart from a few hot ones."""
    if rate_hz > _FASTEST_HZ and area >= _FEWEST_EVENTS:
        return True
    pixel = events["y"].astype(np.int64) << 16 | events["x"]
    order = np.argsort(pixel, kind="stable")
    pixel, waits_us = pixel[order], np.diff(events["t"][order])
    repeats = (pixel[1:] == pixel[:-1]) & (waits_us > 0)
    firsts = np.unique(pixel[1:][repeats], return_index=True)[1]
    typical_us = np.median(waits_us[repeats][firsts]) if len(firsts) >= _FEWEST_EVENTS else np.inf
    return bool(typical_us < _SHORTEST_REPEAT_US)
