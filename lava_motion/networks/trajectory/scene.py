"""A user's recording on a trajectory network's grid: to predict, to score and to learn from."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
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
from lava_motion.networks.trajectory.watcher import UntrainedLineError, Watcher, replay
from lava_motion.networks.trials import Trial
from lava_motion.parallel.spreading import each_source

if TYPE_CHECKING:
    from lava_motion.networks.trajectory.network import TrajectoryNetwork

_SAME_ASPECT = 0.005
_MEASURES = {"combined": "error px", "polynomial": "polynomial px"}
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

    def chain_input(self) -> np.ndarray:
        """The frames for the encoder, or else the network's input."""
        return (self.stream.read() if self.stream.holds_frames else self.events()).events

    def cuts_us(self, times_s: Sequence[float], ends_us: Sequence[int]) -> list[int]:
        """The last microsecond that counts, if the source is cut at each of some times.

        A frame counts whole or not at all, and its events last until its end, one of `ends_us`.
        """
        times_us = [self.stream.start_us + round(time_s * 1e6) for time_s in times_s]
        if not len(ends_us):
            return times_us
        return [int(ends_us[n]) - 1 for n in np.searchsorted(ends_us[:-1], times_us, "right")]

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
        ends_us: list[int] = []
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
        width, height = self.placement.size
        trained_width, trained_height = self.model.scene_size
        familiar = abs(width * trained_height / (height * trained_width) - 1) < _SAME_ASPECT
        how: Any = {"placement": self.placement, "familiar": familiar, "lag_s": self.lag_s()}
        return Watcher(self.model, readout, line_x, self.stream.start_us, **how)

    def watch_for(self, readout: str, label: Any) -> Watcher:
        """A read-out for a throw's line. The model's own goes unnamed: it tells the way."""
        trained = self.model.lines.get(label.direction, np.inf)
        same = abs(self.placement.to_grid(label.arrival_x, 0) - trained) < 1e-3
        return self.watch(readout, None if same else label.arrival_x)

    def naive_y(self) -> float:
        """The training throws' mean height, in the source's pixels."""
        return self.placement.to_source(self.model.mean_arrival_y, 1)


class Response(NamedTuple):
    """The network's input and output for a scene.

    Attributes:
        ends_us: when each frame of a video ends.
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
        return replay(watcher, self.events, self.spikes, self.scene.cuts_us(times_s, self.ends_us))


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
    reading: ReadOptions | None,
    progress: bool,
    readout: str,
) -> TrajectoryEvaluation:
    """Score a model on a table of clips, or on Clips or Throws."""

    def score(source: Any, label: Any) -> tuple[Any, ...]:
        cuts_s = cut_times_s(label)
        scene = Scene.open(model, source, reading, cuts_s[-1])
        watcher, response = scene.watch_for(readout, label), scene.respond(runner)
        check_in_recording(label, (response.reached_us - scene.stream.start_us) / 1e6)
        truth = SimpleNamespace(direction=label.direction, arrival_y=label.arrival_y)
        return truth, scene.naive_y(), response.follow(watcher, cuts_s)

    rows = list(track(each_source(score, labelled_sources(data), runner), "Evaluating", progress))
    if not rows:
        raise InputError("there are no throws to evaluate")
    labels, naive, answers = zip(*rows, strict=True)
    return TrajectoryEvaluation.of(readout, labels, naive, answers)


def trial_of(
    model: TrajectoryNetwork, source: Any, label: Any, reading: ReadOptions | None
) -> Trial:
    """A throw, on which to measure the network's integer and lowered forms."""
    cuts_s = cut_times_s(label)
    scene = Scene.open(model, source, reading, cuts_s[-1])
    events = scene.chain_input()
    cuts_us = scene.cuts_us(cuts_s, events["end"].tolist() if scene.stream.holds_frames else [])
    return Trial(events, functools.partial(_errors, scene, label, cuts_us))


def _errors(
    scene: Scene, label: Any, cuts_us: list[int], model: TrajectoryNetwork, outputs: Sequence[Any]
) -> dict[str, float]:
    """The mean error that `evaluate` gives, with each read-out that knows the label's line."""
    scene, errors = scene._replace(model=model), {}
    for readout in _MEASURES if model._polynomial.reliability.any() else ["combined"]:
        with contextlib.suppress(UntrainedLineError):
            answers = replay(scene.watch_for(readout, label), outputs[0], outputs[-1], cuts_us)
            score = TrajectoryEvaluation.of(readout, [label], [scene.naive_y()], [answers])
            errors[_MEASURES[readout]] = score.mean_error_px
    return errors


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
