"""AEDAT 2 (jAER) and 3.1 (cAER, DVS Gesture), for which no maintained decoder streams."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._formats.base import (
    Columns,
    Decoded,
    WrappingClock,
    caer_columns,
    choose_camera,
    gathered,
    read_header,
    records,
)
from lava_motion.io._options import ReadOptions


class _Bits(NamedTuple):
    """The lowest bit of each part of an AEDAT 2 address, and the bits that no pixel's event has."""

    x: int
    x_mask: int
    y: int
    p: int
    not_pixel: int


_BITS_DVS128 = _Bits(1, 127, 8, 0, 0xFFFF_8000)
_BITS_DVS640 = _Bits(1, 1023, 11, 0, 0xFFE0_0000)
_BITS_DAVIS = _Bits(12, 1023, 22, 11, 0x8000_0400)
# Stray addresses up to this share do not count when the chip is guessed.
_STRAY_SHARE = 1e-4
_DVS128 = "dvs128|tmpdiff128"
_SIZES = {
    f"{_DVS128}|davis128": (128, 128),
    "davis208": (208, 192),
    "davis240|sbret": (240, 180),
    "davis346": (346, 260),
    "davis640|dvs640|dvxplorer": (640, 480),
}
_RECORD_2 = np.dtype([("address", ">u4"), ("t", ">u4")])

# Type, source, event size, offset of the time, time overflows, capacity, events, valid events.
_PACKET_3 = struct.Struct("<hhiiiiii")
_POLARITY_PACKET = 1
_OTHER_PACKETS = {0: "triggers", 2: "frames", 3: "IMU", 4: "IMU"}


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open an `.aedat` file."""
    header, offset = read_header(path, b"#", ("!end-header", "end of ascii header"))
    version = header[0].removeprefix("!AER-DAT") if header else ""
    if version in ("2.0", "2.1"):
        return _read_2(path, header, offset, reading)
    if version == "3.1":
        return _read_3(path, header, offset, reading)
    raise InputError(f"AEDAT version {version[:8]!r} is not read; 2.0, 2.1, 3.1 and 4 are")


def _size_of(chip: str) -> tuple[int, int] | None:
    return next((size for name, size in _SIZES.items() if re.search(name, chip, re.I)), None)


def _read_2(path: Path, header: list[str], offset: int, reading: ReadOptions) -> Decoded:
    chip = next((line.partition(":")[2].strip() for line in header if line[:7] == "AEChip:"), "")
    size = reading.sensor_size or _size_of(chip)
    if chip and not size:
        raise InputError(
            f"the chip {chip[-60:]!r} is unknown; if it has a DAVIS's addresses, give --sensor-size"
        )
    bits = _bits_of(chip) if chip else _guess_bits(path, offset, "v2e" in " ".join(header))

    others: set[str] = set()

    def unflipped() -> Iterator[Columns]:
        clock = WrappingClock(32, 2**31)
        for batch in records(path, offset, _RECORD_2):
            address = batch["address"].astype(np.uint32)
            pixels = address & np.uint32(bits.not_pixel) == 0
            if not pixels.all():
                others.add("frames, IMU or triggers")
            address, t = address[pixels].view(np.int32), clock.unwrap(batch["t"][pixels])
            yield t, address >> bits.x & bits.x_mask, address >> bits.y, address >> bits.p & 1

    size = size or {_BITS_DVS128: (128, 128), _BITS_DVS640: (640, 480)}.get(bits)
    width, height = size or _smallest_davis(unflipped())
    # The addresses count from the bottom right of the picture that jAER shows.
    return Decoded(
        columns=lambda: ((t, width - 1 - x, height - 1 - y, p) for t, x, y, p in unflipped()),
        size=(width, height),
        passed_over=others,
    )


def _bits_of(chip: str) -> _Bits:
    if re.search(_DVS128, chip, re.I):
        return _BITS_DVS128
    return _BITS_DVS640 if re.search("dvs640", chip, re.I) else _BITS_DAVIS


def _guess_bits(path: Path, offset: int, by_v2e: bool) -> _Bits:
    """From how long the addresses are. A DAVIS's rows begin above a DVS640's highest bit."""
    counts = np.zeros(3)
    for batch in records(path, offset, _RECORD_2):
        counts += [np.count_nonzero(batch["address"] >= least) for least in (0, 2**16, 2**21)]
    over_16, over_21 = counts[1:] > _STRAY_SHARE * counts[0]
    if over_21:
        # v2e can mark the noise that it adds with the bit of special events.
        return _BITS_DAVIS._replace(not_pixel=0x8000_0000) if by_v2e else _BITS_DAVIS
    return _BITS_DVS640 if over_16 or by_v2e else _BITS_DVS128


def _smallest_davis(batches: Iterator[Columns]) -> tuple[int, int]:
    sizes, outside, count = ((240, 180), (346, 260), (640, 480)), np.zeros(3), 0
    for _, x, y, _ in batches:
        outside += [np.count_nonzero((x >= width) | (y >= height)) for width, height in sizes]
        count += len(x)
    for size, strays in zip(sizes, outside, strict=True):
        if strays <= _STRAY_SHARE * count:
            return size
    raise InputError("names no chip, and its events fit no DAVIS; give --sensor-size")


def _read_3(path: Path, header: list[str], offset: int, reading: ReadOptions) -> Decoded:
    if header[-1] != "!END-HEADER":
        raise InputError("cut short or damaged: the header has no end")
    for line in header:
        if line.startswith("Format:") and line[7:].strip() != "RAW":
            raise InputError(f"compressed AEDAT 3.1 ({line[:40]}) is not read")
    others: set[str] = set()
    sources = sorted({source for source, _, _ in _polarity_packets(path, offset, others)})
    if not sources:
        raise InputError("holds no events")
    source = int(choose_camera(list(map(str, sources)), reading.camera))
    named = [line for line in header if re.match(rf"Source {source}:", line)]
    named += [line for line in header if re.match(r"-?Source \d+:", line)]

    def packets() -> Iterator[Columns]:
        for camera, overflows, body in _polarity_packets(path, offset, others, bodies=True):
            if camera == source:
                words = np.frombuffer(body, "<u4")
                yield words[1::2].astype(np.int64) + (overflows << 31), words[::2]

    def columns() -> Iterator[Columns]:
        for t, address in gathered(packets()):
            valid = address & 1 == 1
            yield caer_columns(t[valid], address[valid])

    size = next(filter(None, map(_size_of, named)), None)
    return Decoded(columns=columns, size=size, passed_over=others)


def _polarity_packets(
    path: Path, offset: int, others: set[str], *, bodies: bool = False
) -> Iterator[tuple[int, int, bytes]]:
    """The source, time overflows and events of each packet of changes. `others` gets the rest."""
    end = path.stat().st_size
    with path.open("rb") as file:
        while offset < end:
            file.seek(offset)
            head = file.read(_PACKET_3.size).ljust(_PACKET_3.size, b"\xff")
            kind, source, size, _, overflows, capacity, count, _ = _PACKET_3.unpack(head)
            after = offset + _PACKET_3.size + size * capacity
            sized = size == 8 if kind == _POLARITY_PACKET else size > 0
            if not (sized and 0 <= count <= capacity and overflows >= 0 and after <= end):
                raise InputError(f"cut short or damaged in the packet at byte {offset}")
            if kind == _POLARITY_PACKET and count:
                yield source, overflows, file.read(size * count) if bodies else b""
            elif count:
                others.add(_OTHER_PACKETS.get(kind, f"packets of type {kind}"))
            offset = after
