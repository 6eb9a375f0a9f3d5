"""ROS 1 and ROS 2 bags, through rosbags."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.io._faults import decoding
from lava_motion.io._formats.base import Columns, Decoded, caer_columns, choose_camera, gathered
from lava_motion.io._formats.prophesee import evt3_columns
from lava_motion.io._options import ReadOptions

_KIND = "a ROS bag"
# Bags need not hold their messages' definitions, and rosbags cannot parse all that they do hold.
_PACKET = "lava_motion/msg/EventPacket"
_PACKET_FIELDS = """std_msgs/Header header
uint32 height
uint32 width
uint64 seq
uint64 time_base
string encoding
bool is_bigendian
uint8[] events"""
_PACKET_TYPES = re.compile(r"event_camera_msgs/msg/EventPacket|event_array_msgs/msg/EventArray")
_ARRAY_TYPES = re.compile(r"(dvs|dv_ros|dv_ros2|prophesee_event)_msgs/msg/EventArray")
_ARRAY_EVENT = [("x", "u2"), ("y", "u2"), ("s", "u4"), ("ns", "u4"), ("p", "u1")]


def read(path: Path, reading: ReadOptions) -> Decoded:
    """Open a `.bag`, `.db3` or `.mcap` file, or the folder of a ROS 2 bag."""
    ros1 = path.is_file() and np.fromfile(path, "S7", 1).tolist() == [b"#ROSBAG"]
    reader = require("rosbags.rosbag1" if ros1 else "rosbags.rosbag2", "ros").Reader

    def messages() -> Iterator[bytes]:
        with decoding(_KIND), reader(path) as bag:
            wanted = [c for c in bag.connections if (c.topic, c.msgtype) == (topic, types[topic])]
            yield from (data for _, _, data in bag.messages(wanted))

    def columns() -> Iterator[Columns]:
        with decoding(_KIND):
            if packed:
                yield from gathered(_unpacked(_packet(m, ros1) for m in messages()))
            else:
                yield from gathered(_event_array(m, ros1)[1] for m in messages())

    with decoding(_KIND):
        with reader(path) as bag:
            types = {c.topic: c.msgtype for c in bag.connections if c.msgcount}
        topics = [k for k, v in types.items() if _PACKET_TYPES.match(v) or _ARRAY_TYPES.match(v)]
        if not topics:
            held = ", ".join(sorted(set(types.values()))[:6]) or "no messages"
            raise InputError(f"holds no EventPacket or dvs_msgs/EventArray; found {held}")
        if len(topics) > 1 and not reading.camera:
            topics = [topic for topic in topics if "trigger" not in topic] or topics
        topic = choose_camera(sorted(topics), reading.camera)
        packed = bool(_PACKET_TYPES.match(types[topic]))
        with contextlib.closing(messages()) as stored:  # type: ignore[type-var]
            if (first := next(stored, None)) is None:
                raise InputError("holds no events")
        if packed:
            packet = _packet(first, ros1)
            size = packet.width, packet.height
        else:
            size = _event_array(first, ros1)[0]
    stated, others = size if all(size) else None, set(types) - {topic}
    return Decoded(columns=columns, size=stated, in_order=packed, passed_over=others)


@functools.cache
def _types(ros1: bool) -> Any:
    from rosbags import typesys

    store = typesys.get_typestore(typesys.Stores.EMPTY)
    header = f"{'uint32 seq' if ros1 else ''}\nuint32 sec\nuint32 nanosec\nstring frame_id"
    store.register(typesys.get_types_from_msg(header, "std_msgs/msg/Header"))
    store.register(typesys.get_types_from_msg(_PACKET_FIELDS, _PACKET))
    return store


def _packet(data: bytes, ros1: bool) -> Any:
    store = _types(ros1)
    return (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(data, _PACKET)


def _event_array(data: bytes, ros1: bool) -> tuple[tuple[int, int], Columns]:
    """The size and the events of a `dvs_msgs/EventArray`, without an object for each event."""
    order: Any = "<" if ros1 or data[1] & 1 else ">"
    # Both put 12 bytes before the frame's name. ROS 2 aligns each number to its size.
    at = 16 + int(np.frombuffer(data, f"{order}u4", 1, 12)[0])
    at += 0 if ros1 else -at % 4
    height, width, count = np.frombuffer(data, f"{order}u4", 3, at).tolist()
    dtype = np.dtype(_ARRAY_EVENT).newbyteorder(order)
    if ros1:
        events = np.frombuffer(data, dtype, count, at + 12)
        x, y = events["x"], events["y"]
    else:
        # Each event's x follows the last one's p at the next even byte, so all but the first are
        # 16 bytes long, with the padding before their seconds.
        padded = bytes(data[at + 12 :]) + bytes(5)
        rows = np.frombuffer(padded, np.uint8, 16 * count).reshape(-1, 16)
        events = np.ascontiguousarray(rows[:, :13]).view(dtype)[:, 0]
        later = np.ascontiguousarray(rows[:-1, 14:]).view(f"{order}u2")[:, 0]
        x = np.concatenate([events["x"][:1], later])
        y = np.concatenate([events["y"][:1], events["x"][1:]])
    t = events["s"].astype(np.int64) * 10**6 + (events["ns"].astype(np.int64) + 500) // 1000
    return (width, height), (t, x, y, events["p"] != 0)


def _unpacked(packets: Iterable[Any]) -> Iterator[Columns]:
    for encoding, run in itertools.groupby(packets, lambda packet: packet.encoding):
        if encoding == "evt3":
            yield from evt3_columns((packet.events.view("<u2") for packet in run), set())
        elif encoding in _ENCODINGS:
            for packet in run:
                t_ns, *rest = _ENCODINGS[encoding](packet.events)
                yield (packet.time_base + t_ns) // 1000, *rest
        elif encoding != "trigger":
            known = ", ".join(["evt3", *_ENCODINGS])
            raise InputError(f"the packets' encoding {encoding[:20]!r} is not read; {known} are")


def _mono(data: np.ndarray) -> Columns:
    """64 bits an event: polarity, 15 of y, 16 of x and 32 of nanoseconds."""
    words = data.view("<i8")
    return words & 0xFFFF_FFFF, words >> 32 & 0xFFFF, words >> 48 & 0x7FFF, words < 0


def _libcaer(data: np.ndarray) -> Columns:
    """The records of AEDAT 3.1, whose 31 bits of microseconds may wrap within a packet."""
    address, t = data.view("<u4").reshape(-1, 2).T.astype(np.int64)
    t += np.cumsum(np.diff(t, prepend=0) < -(2**30)) << 31
    return caer_columns(t * 1000, address)


def _libcaer_cmp(data: np.ndarray) -> Columns:
    """Words of a 4-bit code and 12 bits: like EVT3, but column by column."""
    high, low, column, single, base, vector = range(6)
    words = data.view("<u2").astype(np.int64)
    codes, values = words >> 12, words & 0xFFF
    masks = np.where(codes == vector, values & 0xFF, codes == single).astype(np.uint8)
    at, bit = np.divmod(np.flatnonzero(np.unpackbits(masks, bitorder="little")), 8)

    def latest(code: int) -> tuple[np.ndarray, np.ndarray]:
        """For each event, the value of the last word with `code` or else 0, and where it is."""
        place = np.maximum.accumulate(np.where(codes == code, np.arange(len(codes)), -1))[at]
        return np.where(place < 0, 0, values[place]), place

    first_row, base_at = latest(base)
    vectors = np.cumsum(codes == vector)
    is_single = codes[at] == single
    row = np.where(is_single, values[at], first_row)
    y = (row & 0x7FF) + np.where(is_single, 0, 8 * (vectors[at] - vectors[base_at] - 1) + bit)
    t = latest(high)[0] << 12 | latest(low)[0]
    return t * 1000, latest(column)[0] & 0x7FF, y, row >> 11


_ENCODINGS = {"mono": _mono, "libcaer": _libcaer, "libcaer_cmp": _libcaer_cmp}
