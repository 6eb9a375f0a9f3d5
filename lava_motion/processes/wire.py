"""Cheaper use of Lava's channels, which are rings in shared memory with a semaphore each way.

Lava copies a port's whole array four times however empty the packet is, and every message wakes a
helper thread at each end before the thread that waits for it. What is here keeps to the same
protocol, so the other end of a channel may be a stock one. Like `supervisor`, it relies on the
internals of lava-nc 0.10.0.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lava_motion.processes.packet import Packet

from lava.magma.compiler.channels.pypychannel import CspRecvPort, CspSendPort


def send_packet(port: Any, packet: Packet) -> None:
    """Write a packet, and no more, to every channel of a model's out-port."""
    for end in port.csp_ports:
        with end._io_watchdog:
            end._semaphore.acquire()
            packet._write(end._array[end._idx])
            end._idx = (end._idx + 1) % end._size
            end._req.release()


def receive_packet(port: Any, dtype: np.dtype) -> Packet:
    """Wait for the next packet on a model's in-port, which has one channel."""
    (end,) = port.csp_ports
    with end._io_watchdog:
        end._queue.get()
        packet = Packet.from_array(end._array[end._idx], dtype)
        end._idx = (end._idx + 1) % end._size
        end._ack.release()
    return packet


def drop_helper_threads(ends: Iterable[Any]) -> None:
    """Make ends of channels that have not started wait on the semaphores themselves.

    Only one thread may then use each, and Lava's CspSelector is no longer woken by them.
    """
    for end in ends:
        end.__class__ = {CspSendPort: _SendEnd, CspRecvPort: _ReceiveEnd}.get(type(end), type(end))


class OnlyChannel:
    """Stands in for a CspSelector that has no choice. The `recv` that follows does the waiting."""

    def select(self, choice: tuple[Any, Callable[[], Any]]) -> Any:
        return choice[1]()


class _SendEnd(CspSendPort):
    def start(self) -> None:
        super().start()
        self._semaphore = _FreeSlots(self._ack, self._size)

    def _ack_callback(self, ack: Any) -> None:
        """The helper thread ends at once."""


class _ReceiveEnd(CspRecvPort):
    def start(self) -> None:
        super().start()
        self._queue = _FilledSlots(self._req)

    def _req_callback(self, req: Any) -> None:
        """The helper thread ends at once."""


class _FreeSlots:
    """A sender's semaphore: the slots never used yet, and then those that the receiver has read."""

    def __init__(self, read: Any, unused: int) -> None:
        self._read, self._spare = read, unused

    def acquire(self, blocking: bool = True) -> bool:
        if not self._spare:
            return bool(self._read.acquire(blocking))
        self._spare -= 1
        return True

    def release(self) -> None:
        self._spare += 1


class _FilledSlots:
    """A receiver's queue. It holds at most the one message that has been peeked at."""

    def __init__(self, written: Any) -> None:
        self._written, self._held = written, False

    def get(self, peek: bool = False) -> None:
        if not self._held:
            self._written.acquire()
        self._held = peek

    def qsize(self) -> int:
        self._held = self._held or self._written.acquire(False)
        return int(self._held)
