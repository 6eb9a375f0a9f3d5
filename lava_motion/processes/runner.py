"""The Lava back end: chains of layers as graphs of processes."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.events import FOREVER_US, Chunk, Stream
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import Runner
from lava_motion.processes import neurons  # noqa: F401  (enters our processes for their layers)
from lava_motion.processes.packet import Packet
from lava_motion.processes.process import LayerProcess
from lava_motion.processes.recorder import Recorder
from lava_motion.processes.source import Feed, Source

_KEPT_GRAPHS = 4


def process_for(layer: Layer, *, capacity: int | None = None) -> LayerProcess:
    """Make the Lava process for a layer: that of its class or a parent, or a LayerProcess.

    Args:
        layer: any layer. The process works on a copy.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
    """
    wanted = getattr(layer, "_twin", type(layer))
    for kind in wanted.__mro__:
        if kind in LayerProcess._for_layer:
            return LayerProcess._for_layer[kind](layer, capacity=capacity)
    return LayerProcess(layer, capacity=capacity)


def connect(processes: Sequence[Any]) -> None:
    """Connect each process's `s_out` to the next one's `s_in`, from the source on.

    >>> from lava_motion import make_events
    >>> from lava_motion.layers import DelayLayer
    >>> from lava_motion.processes import Delay, Recorder, Source, connect
    >>> layer = DelayLayer((1, 1))
    >>> source, recorder = Source(make_events(0, 0, 0, 1), (1, 1)), Recorder(layer.out_shape)
    >>> connect([source, Delay(layer), recorder])
    >>> with source:
    ...     steps = source.run_to_end()
    >>> recorder.events()["t"].tolist()
    [0, 10000, 20000]
    """
    for before, after in itertools.pairwise(processes):
        before.s_out.connect(after.s_in)


class LavaRunner(Runner):
    """The Lava back end: runs chains of layers in Lava's runtime, with the results of `Runner`.

    A chain's graph starts on first use and serves later streams, until `close()`. Each has a worker
    for every layer, so only the four that were used last are kept.

    Args:
        step_us: how much of the recording one Lava step covers. It never changes a result.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
    """

    def __init__(self, *, step_us: int = 100_000, capacity: int | None = None) -> None:
        self._step_us = step_us
        self._capacity = capacity
        self._graphs: dict[tuple[object, ...], _Graph] = {}

    def close(self) -> None:
        """Stop every graph."""
        while self._graphs:
            self._graphs.popitem()[1].source.stop()

    def _chunks(
        self, layers: Sequence[Layer], source: Stream, taps: tuple[int, ...]
    ) -> Iterator[list[Chunk]]:
        key = (*layers, *taps)
        graph = self._graphs.pop(key, None)
        if graph is None or graph.has_failed():
            idle = [other for other, kept in self._graphs.items() if not kept.readers]
            for other in idle[: max(len(idle) + 1 - _KEPT_GRAPHS, 0)]:
                self._graphs.pop(other).source.stop()
            graph = _Graph(tuple(layers), taps, self._step_us, self._capacity)
        self._graphs[key] = graph  # the most recently used comes last
        graph.readers += 1
        try:
            yield from graph.chunks(source)
        finally:
            graph.readers -= 1

    def _read(self, layers: Sequence[Layer], name: str) -> np.ndarray:
        key = (*layers, len(layers) - 1)
        return self._graphs[key]._processes[-1]._ask("get", name)


class _Graph:
    """Source → layers → Recorders. Files are read in the script, and fed in chunk by chunk."""

    def __init__(
        self, layers: Sequence[Layer], taps: tuple[int, ...], step_us: int, capacity: int | None
    ) -> None:
        self.readers = 0
        self._layers = layers
        nothing = Stream(chunks=tuple, shape=layers[0].in_shape, dtype=layers[0].in_dtype)
        self.source = Source(nothing, step_us=step_us, capacity=capacity)
        self._processes = [process_for(layer, capacity=capacity) for layer in layers]
        self._recorders = [Recorder(layers[tap].out_shape, capacity=capacity) for tap in taps]
        self._known = [(layer.learning, layer.learned()) for layer in layers]
        connect([self.source, *self._processes])
        for tap, recorder in zip(taps, self._recorders, strict=True):
            connect([self._processes[tap], recorder])
        for process in self._processes:
            process._keeps_node = False
        self.source.run_to_end()

    def has_failed(self) -> bool:
        return self.source.runtime.closed

    def chunks(self, stream: Stream) -> Iterator[list[Chunk]]:
        self._send_changes()
        start_us = stream.start_us
        opening = [Packet(np.empty(0, stream.dtype), -FOREVER_US, start_us, reset=True)]
        try:
            for events, until_us in stream:
                self.source._call(Feed.push, [*opening, Packet(events, until_us, start_us)])
                opening = []
                self.source.run_to_end()
                yield [recorder.take() for recorder in self._recorders]
        finally:
            if not self.has_failed():
                self._fetch_learned()

    def _send_changes(self) -> None:
        """Bring the workers up to date with what the script has done to the layers."""
        for index, (layer, process) in enumerate(zip(self._layers, self._processes, strict=True)):
            was_learning, known = self._known[index]
            learned = layer.learned()
            if layer.learning != was_learning:
                process.learning.set(np.array([int(layer.learning)]))
            if not all(np.array_equal(known[name], learned[name]) for name in learned):
                process._ask("load_learned", learned)
            self._known[index] = layer.learning, learned

    def _fetch_learned(self) -> None:
        for index, (layer, process) in enumerate(zip(self._layers, self._processes, strict=True)):
            if self._known[index][0]:
                learned = process._ask("learned")
                layer.load_learned(learned)
                self._known[index] = True, learned
