"""AEDAT 4 (iniVation's DV).

Faery writes it. Its reader refuses a whole file for one stream of a kind that it does not know,
such as poses, or for one stray address. So the packets of events are picked out here.
"""

import os
import re
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import lz4.frame
import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Stream
from lava_motion.io._faults import decoding
from lava_motion.io._formats.base import (
    Columns,
    Decoded,
    choose_camera,
    gathered,
    our_facts,
    with_our_facts,
)
from lava_motion.io._options import ReadOptions

_KIND = "an AEDAT 4 file"
_STREAM_KINDS = {"FRME": "frames", "IMUS": "IMU", "TRIG": "triggers", "EVTS": "another camera"}
_MAGIC_BYTES = 14
_PACKET_EVENTS = 2**14
_LARGEST_PACKET_BYTES = 2**30
_PACKET_HEAD = struct.Struct("<iI")
_EVENT = np.dtype([("t", "<i8"), ("x", "<i2"), ("y", "<i2"), ("on", "u1"), ("padding", "V3")])


class _Header(NamedTuple):
    """How packets are compressed, the bytes that they lie between, and the streams as XML."""

    compression: int
    start: int
    end: int
    description: bytes


class _Table:
    """The root of a FlatBuffer."""

    def __init__(self, data: bytes, start: int = 0) -> None:
        self._data = data
        self._at = start + self._number("<I", start)
        self._slots = self._at - self._number("<i", self._at)

    def scalar(self, field: int, kind: str, default: int) -> int:
        at = self._place(field)
        return default if at is None else self._number(kind, at)

    def vector(self, field: int, dtype: Any) -> np.ndarray:
        if (at := self._place(field)) is None:
            return np.empty(0, dtype)
        at += self._number("<I", at)
        return np.frombuffer(self._data, dtype, self._number("<I", at), at + 4)

    def _place(self, field: int) -> int | None:
        listed = 4 + 2 * field < self._number("<H", self._slots)
        offset = listed and self._number("<H", self._slots + 4 + 2 * field)
        return self._at + offset if offset else None

    def _number(self, kind: str, at: int) -> int:
        if not 0 <= at <= len(self._data) - struct.calcsize(kind):
            raise InputError("damaged: an offset leads out of its header or packet")
        return struct.unpack_from(kind, self._data, at)[0]


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open an `.aedat4` file. Frames, poses, boxes and all other streams are passed over."""

    def packets() -> Iterator[Columns]:
        with decoding(_KIND), path.open("rb") as file:
            for stream, offset, length in _packets(path, header):
                if stream == int(camera):
                    file.seek(offset)
                    data = _unpacked(file.read(length), header.compression)
                    if data[8:12] != b"EVTS":
                        raise InputError(f"damaged: the packet at byte {offset} holds no events")
                    events = _Table(data, 4).vector(0, _EVENT)
                    yield events["t"], events["x"], events["y"], events["on"]

    def columns() -> Iterator[Columns]:
        return gathered(packets(), _PACKET_EVENTS // 2)

    with decoding(_KIND):
        header = _read_header(path)
        streams = {
            node.attrib["name"]: {a.get("key", ""): a.text or "" for a in node.iter("attr")}
            for node in ElementTree.fromstring(header.description).findall("node/node")
        }
        in_use = {str(stream) for stream, _, _ in _packets(path, header)}
        if in_use - set(streams):
            raise InputError("damaged: a packet belongs to no stream")
        cameras = [name for name, facts in streams.items() if facts.get("typeIdentifier") == "EVTS"]
        if not cameras:
            raise InputError("holds no events")
        camera = choose_camera(sorted(cameras), reading.camera)
        size = int(streams[camera]["sizeX"]), int(streams[camera]["sizeY"])
        kinds = (streams[name].get("typeIdentifier", "") for name in in_use - {camera})
        others = {_STREAM_KINDS.get(kind, f"a stream of {kind}") for kind in kinds}
        decoded = Decoded(columns=columns, size=size, in_order=True, passed_over=others)
        return with_our_facts(decoded, streams[camera])


def _read_header(path: Path) -> _Header:
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        file.seek(_MAGIC_BYTES)
        length = int.from_bytes(file.read(4), "little")
        if (start := _MAGIC_BYTES + 4 + length) > file_bytes:
            raise InputError("the file is cut short, within its header")
        table = _Table(file.read(length))
    index_at = table.scalar(1, "<q", -1)
    end = file_bytes if index_at < 0 else index_at
    return _Header(table.scalar(0, "<i", 0), start, end, table.vector(2, np.uint8).tobytes())


def _packets(path: Path, header: _Header) -> Iterator[tuple[int, int, int]]:
    """The stream, the offset and the length of each packet."""
    offset, whole = header.start, header.end <= path.stat().st_size
    with path.open("rb", buffering=0) as file:
        while whole and offset + _PACKET_HEAD.size <= header.end:
            file.seek(offset)
            stream, length = _PACKET_HEAD.unpack(file.read(_PACKET_HEAD.size))
            offset += _PACKET_HEAD.size + length
            if offset <= header.end:
                yield stream, offset - length, length
    if offset != header.end or not whole:
        raise InputError("cut short or damaged: its packets do not add up to its length")


def _unpacked(data: bytes, compression: int) -> bytes:
    if compression == 0:
        return data
    if compression in (1, 2):
        return lz4.frame.decompress(data)
    if compression not in (3, 4):
        raise InputError(f"its compression, number {compression}, is unknown")
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    decompressor = zstd.ZstdDecompressor()
    data = decompressor.decompress(data, _LARGEST_PACKET_BYTES)
    if not decompressor.eof:
        raise InputError("damaged: a packet is cut short, or holds over 1 GiB")
    return data


def write(path: Path, stream: Stream) -> None:
    """Write one stream of events, compressed with LZ4."""
    import faery
    from faery.extension import aedat

    width, height, _ = stream.shape
    root = "/mainloop/Recorder/outInfo/"
    facts = {"sizeX": width, "sizeY": height, "source": "lava-motion", **our_facts(stream)}
    track = {"compression": "LZ4", "originalOutputName": "events", "typeIdentifier": "EVTS"}
    description = _node(root, {}, _node(f"{root}0/", track, _node(f"{root}0/info/", facts)))
    try:
        with aedat.Encoder(path, [description], aedat.LZ4_DEFAULT) as encoder:
            for events, _ in stream:
                for first in range(0, len(events), _PACKET_EVENTS):
                    packet = events[first : first + _PACKET_EVENTS]
                    encoder.write(0, packet.astype(faery.EVENTS_DTYPE))
    except RuntimeError as error:
        # Faery gives the system's errors as text.
        if found := re.search(r"os error (\d+)|Os \{ code: (\d+)", str(error)):
            number = int(found[1] or found[2])
            raise OSError(number, os.strerror(number)) from error
        raise


def _node(path: str, values: dict[str, Any], *nodes: Any) -> Any:
    from faery.extension import aedat

    def attribute(value: Any) -> Any:
        if isinstance(value, str):
            return aedat.DescriptionAttribute("string", value)
        small = abs(value) <= np.iinfo(np.int32).max
        return aedat.DescriptionAttribute("int" if small else "long", int(value))

    attributes = {name: attribute(value) for name, value in values.items()}
    return aedat.DescriptionNode(path.split("/")[-2], path, attributes, list(nodes))
