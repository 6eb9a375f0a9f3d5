"""The direct back end, and the interface that it shares with the Lava one."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import (
    FOREVER_US,
    Chunk,
    Recording,
    Shape,
    Stream,
    _check_state_size,
    join,
)
from lava_motion.core.params import checked_count
from lava_motion.layers.base import Layer

_R = TypeVar("_R", bound="Runner")
_SAMPLE_BYTES = 256  # what Python needs for a sample, beside its values


class Probe(NamedTuple):
    """A layer's variable over time, as `Runner.probe` returns it.

    Attributes:
        t_us: the times of the samples, (samples,).
        values: the variable at those times, with samples as the first axis.
    """

    t_us: np.ndarray
    values: np.ndarray


class Runner:
    """The direct back end: runs a chain of layers in this process, without Lava.

    `open_backend` returns this or its subclass LavaRunner. Use either in a `with` block.

    >>> from lava_motion import Recording, make_events
    >>> from lava_motion.layers import DelayLayer, DelayParams, Runner
    >>> chain = [DelayLayer((1, 1), DelayParams(delays_us=(delay,))) for delay in (100, 20)]
    >>> Runner().run(chain, Recording(make_events(0, 0, 0, 1), (1, 1)))["t"].tolist()
    [120]
    """

    def stream(self, layers: Sequence[Layer], source: Stream) -> Stream:
        """Return the last layer's output as a Stream, which is computed as it is read.

        The layers are reset first. Those that are learning have their new weights once the stream
        has been read through.

        Args:
            layers: the chain, from the sensor on.
            source: the input of the first layer. Spikes that are still delayed at its end come out
                only if it is `flushed()`.
        """
        _check_chain(layers, source)
        return Stream(
            chunks=lambda: (chunk for (chunk,) in self.trace(layers, source, layers[-1:])),
            shape=layers[-1].out_shape,
            start_us=source.start_us,
        )

    def trace(
        self, layers: Sequence[Layer], source: Stream, taps: Sequence[Layer]
    ) -> Iterator[list[Chunk]]:
        """Yield the output of several layers, as a list of Chunks for each chunk of the input.

        Args:
            layers: the chain, from the sensor on.
            source: the input of the first layer.
            taps: those of `layers` whose output is wanted.
        """
        _check_chain(layers, source)
        return self._chunks(layers, source, tuple(list(layers).index(tap) for tap in taps))

    def run(self, layers: Sequence[Layer], source: Stream | Recording) -> np.ndarray:
        """Return all the events that the last layer emits, delayed ones included.

        Args:
            layers: the chain, from the sensor on.
            source: the input of the first layer.
        """
        source = source.stream() if isinstance(source, Recording) else source
        return self.stream(layers, source.flushed()).read().events

    def probe(
        self,
        layers: Sequence[Layer],
        source: Stream | Recording,
        name: str,
        *,
        every_us: int = 10_000,
    ) -> Probe:
        """Record a variable of the last layer at regular times.

        A sample reflects all the input before its time, as Lava's Monitor does after a step.

        Args:
            layers: the chain, from the sensor on. To probe an earlier layer, end the chain there.
            source: the input of the first layer.
            name: one of the last layer's `variables`, such as `potentials`.
            every_us: the time between samples, counted from the recording's start.
        """
        source = source.stream() if isinstance(source, Recording) else source
        _check_chain(layers, source)
        every_us, first = checked_count("every_us", every_us), layers[-1].get(name)
        times_us: list[int] = []

        def chunks() -> Iterator[Chunk]:
            due_us, held = source.start_us + every_us, np.empty(0, source.dtype)
            end_us = source.start_us
            for events, until_us in itertools.chain(source, [Chunk(held, FOREVER_US)]):
                held = join([held, events], source.dtype)
                ends = [*(held["t"][-1:] + 1).tolist(), until_us * (until_us < FOREVER_US)]
                end_us = max(end_us, *ends)
                samples = (end_us - source.start_us) // every_us
                _check_state_size(
                    2 * samples * (first.nbytes + _SAMPLE_BYTES), f"{samples} samples of {name}"
                )
                while due_us <= min(until_us, end_us + every_us - 1):
                    now, held = np.split(held, [np.searchsorted(held["t"], due_us)])
                    times_us.append(due_us)
                    yield Chunk(now, due_us)
                    due_us += every_us

        steps = self.trace(layers, dataclasses.replace(source, chunks=chunks), layers[-1:])
        values = np.array([self._read(layers, name) for _ in steps], first.dtype)
        return Probe(np.array(times_us, np.int64), values.reshape(-1, *first.shape))

    def close(self) -> None:
        """Release what the back end holds."""

    def __enter__(self: _R) -> _R:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, layers: Sequence[Layer], name: str) -> np.ndarray:
        """A variable of the last layer of a chain that is running."""
        return layers[-1].get(name)

    def _chunks(
        self, layers: Sequence[Layer], source: Stream, taps: tuple[int, ...]
    ) -> Iterator[list[Chunk]]:
        for layer in layers:
            layer.reset()
        try:
            for events, until_us in source:
                outputs = []
                for layer in layers:
                    events = layer.step(events, until_us)
                    until_us = layer.time_us
                    outputs.append(Chunk(events, until_us))
                yield [outputs[tap] for tap in taps]
        finally:
            for layer in layers:
                layer.reset()


def _check_chain(layers: Sequence[Layer], source: Stream) -> None:
    check_links(layers)
    if source.dtype != layers[0].in_dtype and source.shape[:2] == layers[0].in_shape[:2]:
        given = "video" if source.holds_frames else "events"
        raise InputError(f"{type(layers[0]).__name__} does not take {given}")
    _check_link(source.shape, layers[0])


def check_links(layers: Sequence[Layer]) -> None:
    """Refuse layers that do not form a chain."""
    if not layers:
        raise InputError("a chain needs at least one layer")
    for layer in layers:
        if not isinstance(layer, Layer):
            raise InputError(f"a chain is made of layers, such as ConvLIFLayer, not {layer!r}")
    if len(set(map(id, layers))) < len(layers):
        raise InputError("a layer has one state, so it can stand in a chain only once")
    for before, after in itertools.pairwise(layers):
        _check_link(before.out_shape, after)


def _check_link(shape: Shape, layer: Layer) -> None:
    if shape != layer.in_shape:
        raise InputError(f"{type(layer).__name__} takes {layer.in_shape}, but is given {shape}")
