"""Prophesee's RAW (EVT 2.0, 2.1 and 3.0) and DAT files."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._formats.base import (
    BATCH_EVENTS,
    Columns,
    Decoded,
    WrappingClock,
    check_whole,
    read_header,
    records,
)
from lava_motion.io._kernels import decode_evt2, decode_evt3
from lava_motion.io._options import ReadOptions

# Older headers name only the sensor, which implies a size and an encoding.
_SENSORS = {
    r"genx320": ((320, 320), None),
    r"gen ?4\.?1|imx636|imx646": ((1280, 720), "3"),
    r"gen ?4": ((1280, 720), None),
    r"gen ?3": ((640, 480), "2"),
    r"gen ?1": ((304, 240), "2"),
}
# The oldest have only the number of the camera's board, as OpenEB lists them.
_SYSTEMS = {
    **dict.fromkeys((8, 9, 10, 11, 13, 15), ((304, 240), "2")),
    **dict.fromkeys(
        (20, 21, 23, 25, 28, 29, 33, 34, 35, 41, 151, 153, 161, 162), ((640, 480), "2")
    ),
    40: ((640, 480), "3"),
    **dict.fromkeys((26, 31, 39), ((1280, 720), "2")),
    **dict.fromkeys((30, 46, 48, 49, 50, 53, 58), ((1280, 720), "3")),
    **dict.fromkeys((32, 154), ((1280, 720), None)),
    64: ((320, 320), None),
}
_WORDS: dict[str, np.dtype] = {"2": np.dtype("<u4"), "2.1": np.dtype("<u8"), "3": np.dtype("<u2")}
_TRIGGER = 10
_EVT3_OTHERS = {1: "exposures", _TRIGGER: "triggers"}

_DAT_RECORD = np.dtype([("t", "<u4"), ("address", "<u4")])
_DAT_CAMERA_TYPES = (0x00, 0x0C)
_DAT_BITS = {"1": (9, 8), "2": (14, 14)}


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open a `.raw` or `.dat` file."""
    lines, offset = read_header(path, b"%", ("end",))
    header = {key: value.strip() for key, _, value in (s.lower().partition(" ") for s in lines)}
    sensor = " ".join(header.get(key, "") for key in ("sensor_name", "plugin_name"))
    sensor += f" gen{header.get('sensor_generation', '')}"
    implied = (facts for name, facts in _SENSORS.items() if re.search(name, sensor))
    size, version = next(implied, (None, None))
    system = header.get("system_id", "")
    board = _SYSTEMS.get(int(system) if re.fullmatch("[0-9]{1,3}", system) else 0, (None, None))
    size, version = _stated_size(header) or size or board[0], version or board[1]
    t0_us = int(header["t0"]) if re.fullmatch(r"[0-9]{1,18}", header.get("t0", "")) else 0

    suffix = path.suffix.lower()
    if suffix == ".dat" or (suffix != ".raw" and "version" in header):
        return Decoded(columns=lambda: _dat(path, header, offset, t0_us), size=size)
    if stated := re.match(
        r"(?:evt)?([0-9])\.?([0-9]?)", header.get("evt") or header.get("format", "")
    ):
        version = f"{stated[1]}.{stated[2]}".rstrip("0").rstrip(".")
    if version not in _WORDS:
        found = f"is EVT {version}" if version else "names no encoding"
        raise InputError(f"the header {found}; RAW files in EVT 2.0, 2.1 and 3.0 are read")
    check_whole(path, offset, _WORDS[version].itemsize)
    others: set[str] = set()

    def columns() -> Iterator[Columns]:
        words = records(path, offset, _WORDS[version])
        if version == "3":
            batches = evt3_columns(words, others)
        elif version == "2":
            batches = _evt2(words, others)
        else:
            # Without this note, the upper half of each word comes first, as from an IMX636.
            little = "endianness=little" in header.get("format", "")
            batches = _evt21(words, int(little or header.get("endianness") == "little"), others)
        return ((t + t0_us if t0_us else t, *rest) for t, *rest in batches)

    return Decoded(columns=columns, size=size, in_order=True, passed_over=others)


def _stated_size(header: dict[str, str]) -> tuple[int, int] | None:
    values = {**header, **dict(re.findall(r"(\w+)=(\w+)", header.get("format", "")))}
    text = values.get("geometry") or f"{values.get('width')}x{values.get('height')}"
    found = re.fullmatch(r"([0-9]{1,9})x([0-9]{1,9})", text)
    return (int(found[1]), int(found[2])) if found else None


def _evt2(batches: Iterable[np.ndarray], others: set[str]) -> Iterator[Columns]:
    """Decode EVT2 here: Faery stops at a stray address, and keeps events that have no time yet."""
    clock, high = WrappingClock(34, 2**33), -1
    for words in batches:
        t, xyp = np.empty(len(words), np.int64), np.empty((3, len(words)), np.uint16)
        count, high, kinds = decode_evt2(words, high, t, xyp)
        others |= {"triggers"} if kinds >> _TRIGGER & 1 else set()
        yield clock.unwrap(t[:count]), *xyp[:, :count]


def _evt21(batches: Iterable[np.ndarray], upper: int, others: set[str]) -> Iterator[Columns]:
    """The `upper` half of a word is one of EVT2. The other has a bit for each of 32 pixels on."""
    batches, again = itertools.tee(words.view("<u4").reshape(-1, 2) for words in batches)
    heads = (np.ascontiguousarray(halves[:, upper]) for halves in batches)
    for (t, x, y, p), halves in zip(_evt2(heads, others), again, strict=True):
        masks = halves[halves[:, upper] >> 28 < 2, 1 - upper]
        masks = masks[len(masks) - len(t) :]  # the others came before the first time
        bits = np.unpackbits(masks.view(np.uint8), bitorder="little").view(bool)
        word, bit = np.divmod(np.flatnonzero(bits), 32)
        yield t[word], x[word] + bit, y[word], p[word]


def evt3_columns(batches: Iterable[np.ndarray], others: set[str]) -> Iterator[Columns]:
    """The changes in a stream of EVT3 words. `others` gets the names of what else it holds."""
    clock, state = WrappingClock(24, 2**24 - 2**16), np.array([-1, 0, -1, 0, 0])
    for words in batches:
        while len(words):
            t, xyp = np.empty(BATCH_EVENTS, np.int64), np.empty((3, BATCH_EVENTS), np.uint16)
            used, count, kinds = decode_evt3(words, state, t, xyp)
            others |= {name for kind, name in _EVT3_OTHERS.items() if kinds >> kind & 1}
            words = words[used:]
            yield clock.unwrap(t[:count]), *xyp[:, :count]


def _dat(path: Path, header: dict[str, str], offset: int, t0_us: int) -> Iterator[Columns]:
    """Decode DAT here: Faery refuses the older event type, and moves out-of-order events."""
    version = header.get("version", "2")
    if version not in _DAT_BITS:
        raise InputError(f"DAT version {version[:8]!r} is not read; 1 and 2 are")
    with path.open("rb") as file:
        file.seek(offset)
        kind = file.read(2)
    if len(kind) < 2:
        raise InputError("holds no events")
    if kind[0] not in _DAT_CAMERA_TYPES or kind[1] != _DAT_RECORD.itemsize:
        raise InputError(f"holds no camera events: its records are type {kind[0]}, size {kind[1]}")
    (x_bits, y_bits), clock = _DAT_BITS[version], WrappingClock(32, 2**31)
    for batch in records(path, offset + 2, _DAT_RECORD):
        address, t = np.ascontiguousarray(batch["address"]), clock.unwrap(batch["t"])
        x, y = address & (2**x_bits - 1), address >> x_bits & (2**y_bits - 1)
        yield t + t0_us if t0_us else t, x, y, address >> (x_bits + y_bits) & 15 != 0
