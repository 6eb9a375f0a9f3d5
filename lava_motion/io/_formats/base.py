"""What a format's reader returns, and the pieces that binary formats share."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Stream
from lava_motion.io._faults import check_version

BATCH_EVENTS = 2**16
MAX_EVENTS = 10**10
STRAY_SHARE = 0.001  # more events outside the sensor mean a wrong size or a damaged file
_JITTER_US = 1000
FORMAT_VERSION = 1
VERSION_KEY = "lava_motion_events"
CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x19\x1b-\x1f]")

Columns = tuple[np.ndarray, ...]


@dataclass(frozen=True, kw_only=True)
class Decoded:
    """An opened file.

    Attributes:
        columns: decodes it afresh, into batches of columns t (whole µs), x, y, p.
        size: the sensor's (width, height), if the file shows it.
        usual_size: what to take without a size, if the events fit.
        in_order: the format keeps events in order of time, apart from jitter.
        unit_open: neither the format nor the user has fixed the unit of its times.
        passed_over: what else the file holds, such as frames. Decoding may add to it.
    """

    columns: Callable[[], Iterable[Columns]]
    size: tuple[int, int] | None = None
    usual_size: tuple[int, int] | None = None
    channels: int = 2
    start_us: int | None = None
    in_order: bool = False
    may_be_empty: bool = False
    unit_open: bool = False
    passed_over: set[str] = field(default_factory=set)


def our_facts(stream: Stream) -> dict[str, int]:
    """What our files store beside the events."""
    return {VERSION_KEY: FORMAT_VERSION, **stream.shape._asdict(), "start_us": stream.start_us}


def with_our_facts(decoded: Decoded, facts: Mapping[str, Any]) -> Decoded:
    """`decoded` with what `our_facts` stored, if the file is one of ours."""
    if VERSION_KEY not in facts:
        return decoded
    check_version(int(facts[VERSION_KEY]), FORMAT_VERSION)
    return replace(
        decoded,
        size=(int(facts["width"]), int(facts["height"])),
        channels=int(facts["channels"]),
        start_us=int(facts["start_us"]),
        in_order=True,
        may_be_empty=True,
    )


def choose_camera(names: Sequence[str], wanted: str | None) -> str:
    """The only camera, or the one that `wanted` names in whole or by a part of its path."""
    parts = (name for name in names if f"/{(wanted or '').strip('/')}/" in f"/{name}/")
    found = names if len(names) == 1 else [wanted] if wanted in names else list(parts)
    if len(found) != 1:
        raise InputError(f"holds the cameras {', '.join(names)}; choose one with --camera")
    return str(found[0])


def read_header(path: Path, mark: bytes, ends: tuple[str, ...]) -> tuple[list[str], int]:
    """The opening lines that begin with `mark`, without it, and where the data start."""
    lines: list[str] = []
    offset = 0
    with path.open("rb") as file:
        while not (lines and lines[-1].lower() in ends):
            line = file.readline(2**20)
            # Data may begin with the mark's byte too.
            text = re.match(rb".[ -~\t\r]", line) or (line[1:] == b"\n" and file.peek()[:1] == mark)
            if not (line.startswith(mark) and text) or CONTROL_BYTES.search(line):
                break
            if not line.endswith(b"\n"):
                raise InputError("the file is cut short, within its header")
            lines.append(line[1:].decode("latin-1").strip())
            offset += len(line)
    return lines, offset


def check_whole(path: Path, offset: int, record_bytes: int) -> None:
    """Refuse a file that ends within a record."""
    if spare := (path.stat().st_size - offset) % record_bytes:
        raise InputError(
            f"cut short or damaged: the last record has {spare} of {record_bytes} bytes"
        )


def records(path: Path, offset: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    """The fixed-size records from `offset` on, in batches."""
    check_whole(path, offset, dtype.itemsize)
    with path.open("rb") as file:
        file.seek(offset)
        while data := file.read(BATCH_EVENTS * dtype.itemsize):
            yield np.frombuffer(data, dtype, len(data) // dtype.itemsize)


def gathered(batches: Iterable[Columns], least: int = BATCH_EVENTS) -> Iterator[Columns]:
    """Short batches joined until they have `least` events, so that the cost per call is small."""
    parts, count = [], 0
    for batch in itertools.chain(batches, [None]):
        if batch is not None and len(batch[0]):
            parts.append(batch)
            count += len(batch[0])
        if parts and (batch is None or count >= least):
            columns = zip(*parts, strict=True)
            yield parts[0] if len(parts) == 1 else tuple(map(np.concatenate, columns))
            parts, count = [], 0


def caer_columns(t_us: np.ndarray, address: np.ndarray) -> Columns:
    """The events of cAER's addresses: 15 bits of x, 15 of y, the polarity and a valid mark."""
    return t_us, address >> 17, address >> 2 & 0x7FFF, address >> 1 & 1


class WrappingClock:
    """Unwraps a clock of `bits`, batch by batch.

    A step back is a wrap if the time that then passed is under `longest_gap_us`.
    """

    def __init__(self, bits: int, longest_gap_us: int) -> None:
        self._period = 2**bits
        self._least_drop = self._period - longest_gap_us
        self._last: int | None = None
        self._wraps = 0

    def unwrap(self, ticks: np.ndarray) -> np.ndarray:
        """The next readings as int64, counting on where the clock began again."""
        t = np.ascontiguousarray(ticks.view(np.int64) if ticks.dtype == np.uint64 else ticks, "i8")
        if not len(t):
            return t
        before, self._last = int(t[0]) if self._last is None else self._last, int(t[-1])
        if max(int(t.max()), before) - min(int(t.min()), before) <= self._least_drop:
            return t + self._wraps * self._period if self._wraps else t
        steps, wraps = np.diff(t, prepend=before), np.zeros(len(t), np.int64)
        wraps[0] = self._wraps
        for at in np.flatnonzero((abs(steps) > self._least_drop) & (abs(steps) < self._period)):
            # A late event from just before a wrap steps forward by nearly a whole period.
            late = self._wraps > 0 and steps[at] > self._period - _JITTER_US
            change = 1 if steps[at] < 0 else -1 if late else 0
            wraps[at] += change
            self._wraps += change
        return t + np.cumsum(wraps) * self._period
