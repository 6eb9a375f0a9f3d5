"""A user's recording, brought onto a trajectory network's grid."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Recording, Shape, Stream, join
from lava_motion.core.geometry import Placement
from lava_motion.io import ReadOptions, open_recording
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import Runner
from lava_motion.layers.rescale.layer import RescaleLayer, RescaleParams
from lava_motion.networks.trajectory.arrival import Arrival, Watcher, replay

if TYPE_CHECKING:
    from lava_motion.networks.trajectory.network import TrajectoryNetwork

_SAME_ASPECT = 0.005
# The same layer again lets the Lava back end use the same graph again.
_RESCALERS: WeakKeyDictionary[TrajectoryNetwork, dict[Shape, Layer]] = WeakKeyDictionary()


class Scene(NamedTuple):
    """A stream, the layers that make it a network's input, and where it lies on that grid."""

    model: TrajectoryNetwork
    stream: Stream
    front: list[Layer]
    placement: Placement

    @classmethod
    def open(
        cls,
        model: TrajectoryNetwork,
        source: Any,
        reading: ReadOptions | None,
        until_s: float | None = None,
    ) -> Scene:
        grid = model.params.size
        stream = open_recording(source, reading, default_size=model.scene_size, video_size=grid)
        size = stream.shape.width, stream.shape.height
        placement = getattr(stream, "placement", None) or Placement.fit(size, grid)
        front = []
        if stream.holds_frames:
            if size != grid:
                raise InputError(f"frames in memory must be {grid[0]} × {grid[1]} for this model")
            front = [model.encoder]
        elif stream.shape.channels != 2:
            raise InputError(f"a camera's events have 2 channels, not {stream.shape.channels}")
        elif size != grid:
            known = _RESCALERS.setdefault(model, {})
            if stream.shape not in known:
                known[stream.shape] = RescaleLayer(size, RescaleParams(size=grid))
            front = [known[stream.shape]]
        return cls(model, stream.cut(until_s), front, placement)

    def events(self) -> Recording:
        """The network's input."""
        stream = Runner().stream(self.front, self.stream) if self.front else self.stream
        return stream.read()

    def lag_s(self) -> float:
        """How late a video's events are: they show the ball halfway back to the frame before."""
        frames = next(iter(self.stream)).events if self.stream.holds_frames else ()
        if not len(frames):
            return 0.0
        frame_us = float(np.median(frames["end"] - frames["t"]))  # type: ignore[call-overload]
        latency_us = min(frame_us, self.model.params.encoder.max_latency_us or frame_us)
        return (frame_us + latency_us) / 2e6

    def chunks(self, runner: Runner) -> Iterator[list[Chunk]]:
        """The network's input and its output, side by side."""
        layers = [*self.front, *self.model.layers]
        if self.front:
            yield from runner.trace(layers, self.stream, [layers[0], layers[-1]])
            return
        inputs: list[Chunk] = []
        for spikes in runner.stream(layers, _tapped(self.stream, inputs.append)):
            yield [inputs.pop(), spikes]

    def respond(self, runner: Runner) -> Response:
        """Run the network through the whole scene, and keep what the read-outs need."""
        ends_us: list[int] = [0]
        reached_us = [self.stream.start_us]
        last = [np.empty(0, self.stream.dtype)]

        def note(chunk: Chunk) -> None:
            ends_us.extend(chunk.events["end"].tolist() if self.stream.holds_frames else ())
            reached_us[0] = chunk.until_us
            last[0] = chunk.events[-1:] if len(chunk.events) else last[0]

        pairs = list(self._replace(stream=_tapped(self.stream, note)).chunks(runner))
        events, spikes = (join(pair[side].events for pair in pairs) for side in (0, 1))
        return Response(self, events, spikes, ends_us, last[0], reached_us[0])

    def watch(self, readout: str, line_x: float | None) -> Watcher:
        """A read-out for a line in the source's pixels."""
        (width, height), (own_width, own_height) = self.placement.size, self.model.scene_size
        familiar = abs(width * own_height / (height * own_width) - 1) < _SAME_ASPECT
        line = None if line_x is None else self.placement.to_grid(line_x, 0)
        return self.model._watch(readout, line, self.stream.start_us, familiar)

    def to_source(self, arrival: Arrival | None) -> Arrival | None:
        """An answer in the source's pixels."""
        if arrival is None:
            return None
        heights = (self.placement.to_source(y, 1) for y in arrival[2:])
        return Arrival(arrival.direction, self.placement.to_source(arrival.x, 0), *heights)


class Response(NamedTuple):
    """The network's input and output for a scene.

    Attributes:
        ends_us: 0, and then when each frame of a video ends.
        last: the source's last frame or event, if it has any.
        reached_us: where the source ends, or was cut.
    """

    scene: Scene
    events: np.ndarray
    spikes: np.ndarray
    ends_us: list[int]
    last: np.ndarray
    reached_us: int

    def follow(self, watcher: Watcher, times_s: Sequence[float]) -> list[Arrival | None]:
        """What `predict` would say if cut at each of some ascending times."""
        stream, ends_us = self.scene.stream, self.ends_us
        times_us = [stream.start_us + round(time_s * 1e6) for time_s in times_s]
        if stream.holds_frames:  # a frame's events last until the next frame
            shown = np.minimum(np.searchsorted(ends_us, times_us, "right"), len(ends_us) - 1)
            times_us = [ends_us[index] - 1 for index in shown]
        return list(map(self.scene.to_source, replay(watcher, self.events, self.spikes, times_us)))


def _tapped(stream: Stream, note: Callable[[Chunk], None]) -> Stream:
    """The same stream, which shows each chunk to `note` as it is read."""

    def chunks() -> Iterator[Chunk]:
        for chunk in stream:
            note(chunk)
            yield chunk

    return dataclasses.replace(stream, chunks=chunks)
