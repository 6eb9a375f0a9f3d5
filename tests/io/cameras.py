"""Encoders for the formats that we only read, written from their layouts."""

import struct

import faery
import numpy as np

from lava_motion import make_events


def _columns(events):
    return (events[name].astype(np.int64) for name in "txyp")


def _words(dtype, *columns):
    return np.stack(columns, axis=1).astype(dtype).tobytes()


def nmnist(events):
    t, x, y, p = _columns(events)
    return _words("u1", x, y, p << 7 | t >> 16 & 127, t >> 8, t)


def dat(events, size=None, kind=0x0C):
    t, x, y, p = _columns(events)
    header = "% Data file containing CD events\n% Version 2\n"
    header += "% Width {}\n% Height {}\n".format(*size) if size else ""
    return header.encode() + bytes([kind, 8]) + _words("<u4", t, p << 28 | y << 14 | x)


def aedat2(events, size, chip):
    """With a record that is no pixel's event after every event."""
    t, x, y, p = _columns(events)
    x, y = size[0] - 1 - x, size[1] - 1 - y
    small = size == (128, 128)
    address = y << 8 | x << 1 | p if small else y << 22 | x << 12 | p << 11
    other = np.full_like(t, 0x8000 if small else 0x8000_0000) | address
    header = "#!AER-DAT2.0\r\n" + (f"# AEChip: ch.unizh.ini.{chip}\r\n" if chip else "")
    return header.encode() + _words(">u4", address, t, *([other, t] if chip or not small else []))


def aedat3(events, source="DVS128"):
    """Each packet has a spare slot and an invalid event, and follows a packet of another kind."""
    parts = [f"#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: {source}\r\n#!END-HEADER\r\n".encode()]
    cuts = {*np.flatnonzero(np.diff(events["t"] >> 31)) + 1, *range(50, len(events), 50)}
    for packet in np.split(events, sorted(cuts)):
        t, x, y, p = _columns(packet)
        parts += [
            struct.pack("<hhiiiiii", 3, 1, 36, 4, 0, 1, 1, 1) + b"\x01" * 36,
            struct.pack("<hhiiiiii", 1, 1, 8, 4, t[0] >> 31, len(t) + 2, len(t) + 1, len(t)),
            _words("<u4", x << 17 | y << 2 | p << 1 | 1, t % 2**31) + bytes(8) + b"\x01" * 8,
        ]
    return b"".join(parts)


def evt2(events, header="% evt 2.0\n% geometry 64x48\n"):
    t, x, y, p = _columns(events)
    high = 8 << 28 | (t >> 6) % 2**28
    return header.encode() + _words("<u4", high, p << 28 | t % 64 << 22 | x << 11 | y)


def evt3(events, header="% format EVT3;height=48;width=64\n% end\n"):
    t, x, y, p = _columns(events)
    high, low = 0x8000 | (t >> 12) % 4096, 0x6000 | t % 4096
    return header.encode() + _words("<u2", high, low, y, 0x2000 | p << 11 | x)


def by_faery(path, events, size):
    """Write any format that Faery has an encoder for."""
    packets = [events.astype(faery.EVENTS_DTYPE)]
    faery.file_encoder.events_to_file(packets, path, size, zero_t0=False)
    return path


def at_times(*times):
    return make_events(times, np.arange(len(times)) % 30, 7, np.arange(len(times)) % 2)


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
