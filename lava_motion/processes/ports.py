"""Ports that carry packets, and refuse every connection that would corrupt them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, as_shape
from lava_motion.core.params import checked_count
from lava_motion.processes.packet import HEADER_WORDS

from lava.magma.core.process.ports.ports import AbstractPort, InPort, OutPort

_DEFAULT_EVENTS, _DEFAULT_FRAME_BYTES = 4096, 2**19  # in a packet


class _PacketPort(AbstractPort):
    def __init__(
        self,
        sensor: Iterable[int],
        *,
        capacity: int | None = None,
        dtype: np.dtype = EVENT_DTYPE,
    ) -> None:
        if capacity is None:
            frames = max(1, _DEFAULT_FRAME_BYTES // dtype.itemsize)
            capacity = _DEFAULT_EVENTS if dtype == EVENT_DTYPE else frames
        self.sensor, self.dtype = as_shape(sensor), dtype
        self.capacity = checked_count("capacity", capacity)
        super().__init__((HEADER_WORDS + math.ceil(self.capacity * dtype.itemsize / 8),))

    def _connect_forward(self, ports: list[AbstractPort], *args: Any, **kwargs: Any) -> None:
        for port in ports:
            _check_link(self, port)
        super()._connect_forward(ports, *args, **kwargs)

    def _connect_backward(self, ports: list[AbstractPort], *args: Any, **kwargs: Any) -> None:
        for port in ports:
            _check_link(port, self)
        if len(ports) > 1:
            raise _second_input(self)
        super()._connect_backward(ports, *args, **kwargs)

    # These two run when the connection is made from a stock port's side.
    def _add_inputs(self, inputs: list[AbstractPort]) -> None:
        for port in inputs:
            if not isinstance(port, _PacketPort):
                port.out_connections = [p for p in port.out_connections if p is not self]
                _check_link(port, self)
        super()._add_inputs(inputs)

    def _add_outputs(self, outputs: list[AbstractPort]) -> None:
        for port in outputs:
            if not isinstance(port, _PacketPort):
                port.in_connections = [p for p in port.in_connections if p is not self]
                _check_link(self, port)
        super()._add_outputs(outputs)

    def _refuse_reshaping(self, *_: Any, **__: Any) -> Any:
        raise InputError(f"{describe(self)} carries packets, which cannot be reshaped or joined")

    reshape = flatten = transpose = concat_with = _refuse_reshaping


class PacketInPort(_PacketPort, InPort):
    """A Lava in-port that takes one packet of events in each step.

    Args:
        sensor: the events' (width, height, channels).
        capacity: the most events in one packet. Both ends of a connection need the same.
        dtype: the NumPy type of the events, or of the frames.
    """

    optional = False
    """Whether a graph may run with nothing connected to it."""


class PacketOutPort(_PacketPort, OutPort):
    """A Lava out-port that sends one packet in each step, with the arguments of `PacketInPort`."""


def describe(port: AbstractPort) -> str:
    """A port's name as a user would write it."""
    return f"{type(port.process).__name__}.{port.name}"


def _second_input(port: AbstractPort) -> InputError:
    return InputError(
        f"{describe(port)} takes one connection, since Lava would add the packets up; "
        "join streams with Merge"
    )


def _check_link(source: AbstractPort, target: AbstractPort) -> None:
    link = f"cannot connect {describe(source)} to {describe(target)}"
    if not isinstance(target, _PacketPort):
        raise InputError(f"{link}: packets need a ToDense before a dense port")
    if not isinstance(source, _PacketPort):
        raise InputError(f"{link}: a dense port needs a FromDense before a packet port")
    if target.in_connections:
        raise _second_input(target)
    if (source.dtype == EVENT_DTYPE) != (target.dtype == EVENT_DTYPE):
        advice = "an Encoder goes between"
        if source.dtype == EVENT_DTYPE:
            advice = "a Source of an iterator sends frames only if it is given fps"
        raise InputError(f"{link}: one carries video and the other events; {advice}")
    if source.sensor != target.sensor:
        raise InputError(f"{link}: the shapes {source.sensor} and {target.sensor} differ")
    if source.capacity != target.capacity:
        raise InputError(f"{link}: the capacities {source.capacity} and {target.capacity} differ")
