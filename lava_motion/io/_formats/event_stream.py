"""Event Stream (`.es`), through Faery."""

import struct
from collections.abc import Iterator
from pathlib import Path

from faery.extension import es

from lava_motion.core.errors import InputError
from lava_motion.io._faults import decoding
from lava_motion.io._formats.base import Columns, Decoded
from lava_motion.io._options import ReadOptions

_KIND = "an Event Stream file"
_TIME_ONLY_BYTES = bytes(range(0xFC, 0x100))


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open a DVS or ATIS stream. An ATIS's exposure measurements are passed over."""
    with decoding(_KIND), es.Decoder(path, 0) as decoder:
        kind, size = decoder.event_type, decoder.dimensions
    if kind not in ("dvs", "atis"):
        raise InputError(f"holds no camera events: it is an Event Stream of the type {kind!r}")

    def columns() -> Iterator[Columns]:
        last = None
        with decoding(_KIND), es.Decoder(path, 0) as decoder:
            for batch in filter(len, decoder):
                last = struct.pack("<HH", batch["x"][-1], batch["y"][-1])
                if kind == "atis":
                    batch = batch[~batch["exposure"]]
                p = batch["polarity" if kind == "atis" else "on"]
                # The format's rows count from the bottom.
                yield batch["t"], batch["x"], size[1] - 1 - batch["y"], p
        if last is not None:
            _check_end(path, last)

    others = {"exposures"} if kind == "atis" else set()
    return Decoded(columns=columns, size=size, in_order=True, passed_over=others)


def _check_end(path: Path, last_address: bytes) -> None:
    """Refuse a file that is cut off within its last event, which Faery does not report."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**16))
        tail = file.read().rstrip(_TIME_ONLY_BYTES)
    if len(tail) >= len(last_address) and not tail.endswith(last_address):
        raise InputError("cut short or damaged: it ends within an event")
