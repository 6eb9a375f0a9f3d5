"""A user's recording on a trajectory network's grid: to predict, to score and to learn from."""

from __future__ import annotations

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Recording, Shape, Stream, join
from lava_motion.core.geometry import Placement
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._clips import check_in_recording
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import Runner
from lava_motion.layers.rescale.layer import RescaleLayer, RescaleParams
from lava_motion.networks.throws import (
    Arrival,
    LabelledThrow,
    TrajectoryEvaluation,
    cut_times_s,
    labelled_sources,
)
from lava_motion.networks.trajectory.polynomial import UntrainedLineError
from lava_motion.networks.trajectory.watcher import Watcher, replay
from lava_motion.parallel.spreading import each_source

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
        (width, height), (trained_width, trained_height) = (
            self.placement.size,
            self.model.scene_size,
        )
        familiar = abs(width * trained_height / (height * trained_width) - 1) < _SAME_ASPECT
        how: Any = {"placement": self.placement, "familiar": familiar, "lag_s": self.lag_s()}
        return Watcher(self.model, readout, line_x, self.stream.start_us, **how)

    @contextlib.contextmanager
    def naming_lines(self) -> Iterator[None]:
        """Add the model's lines, in the source's pixels, to a refusal of another one."""
        try:
            yield
        except UntrainedLineError as error:
            lines = " and ".join(
                f"x = {self.placement.to_source(x, 0):.6g} for throws going {direction}"
                for direction, x in self.model.lines.items()
            )
            raise InputError(f"{error}, {lines}; the ballistic read-out takes any line") from None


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
        return replay(watcher, self.events, self.spikes, times_us)


def _tapped(stream: Stream, note: Callable[[Chunk], None]) -> Stream:
    """The same stream, which shows each chunk to `note` as it is read."""

    def chunks() -> Iterator[Chunk]:
        for chunk in stream:
            note(chunk)
            yield chunk

    return dataclasses.replace(stream, chunks=chunks)


def evaluate(
    model: TrajectoryNetwork,
    data: Any,
    runner: Runner,
    *,
    reading: ReadOptions | None,
    progress: bool,
    readout: str = "combined",
) -> TrajectoryEvaluation:
    """Score a model on a table of clips, or on Clips or Throws."""

    def score(source: Any, label: Any) -> tuple[Any, ...]:
        cuts_s = cut_times_s(label)
        scene = Scene.open(model, source, reading, cuts_s[-1])
        with scene.naming_lines():
            watcher = scene.watch(readout, _line_to_ask(scene, label))
            response = scene.respond(runner)
            check_in_recording(label, (response.reached_us - scene.stream.start_us) / 1e6)
            answers = response.follow(watcher, cuts_s)
        truth = SimpleNamespace(direction=label.direction, arrival_y=label.arrival_y)
        return truth, scene.placement.to_source(model.mean_arrival_y, 1), answers

    rows = list(track(each_source(score, labelled_sources(data), runner), "Evaluating", progress))
    if not rows:
        raise InputError("there are no throws to evaluate")
    labels, naive, answers = zip(*rows, strict=True)
    return TrajectoryEvaluation.of(readout, labels, naive, answers)


def _line_to_ask(scene: Scene, label: Any) -> float | None:
    """None, where the model's own line is the label's: naming it would give the direction away."""
    trained = scene.model.lines.get(label.direction, np.inf)
    same = abs(scene.placement.to_grid(label.arrival_x, 0) - trained) < 1e-3
    return None if same else label.arrival_x


def encode_throws(
    model: TrajectoryNetwork, data: Any, reading: ReadOptions | None, progress: bool
) -> tuple[list[LabelledThrow], tuple[int, int]]:
    """Labelled throws as events on the model's grid, and the commonest size of their files."""
    throws, sizes = [], Counter[tuple[int, int]]()
    for source, label in track(labelled_sources(data), "Encoding throws", progress):
        scene = Scene.open(model, source, reading, label.start_s + label.duration_s)
        sizes[scene.placement.size] += 1
        recording = scene.events()
        check_in_recording(label, (recording.end_us - recording.start_us) / 1e6)
        throws.append(
            LabelledThrow(
                recording=recording,
                direction=label.direction,
                arrival_x=scene.placement.to_grid(label.arrival_x, 0),
                arrival_y=scene.placement.to_grid(label.arrival_y, 1),
                duration_s=label.duration_s,
                start_s=label.start_s,
            )
        )
    if not any(len(throw.recording) for throw in throws):
        raise InputError("nothing moves in these clips, so there is nothing to learn from")
    return throws, sizes.most_common(1)[0][0]
