"""Running the detector on a recording, and the tracker on its detections."""

import dataclasses
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.io._live import open_live
from lava_motion.io._pacing import Drops
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.networks.ball.readout import Readout
from lava_motion.tracking.answers import BallFlight
from lava_motion.tracking.detections import Observation
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.tables import DetectionTable, read_detections
from lava_motion.tracking.targets import Question
from lava_motion.tracking.tracker import Tracker
from lava_motion.tracking.tracks import Track

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork

# A binary spike says only in which quarter of a cell the ball is, so its detections scatter.
_OF_BINARY_SPIKES = TrackerParams(flight_residual=0.2)


class Followed(NamedTuple):
    """All that was found in a recording.

    Attributes:
        flights: as `track` yields them.
        tracks: the paths of the object in play, in flight or not, with their contacts.
        tracker: the Tracker that found them.
    """

    flights: list[BallFlight]
    tracks: list[Track]
    tracker: Tracker


class Following(NamedTuple):
    """A tracker, and the observations that it has yet to be given."""

    tracker: Tracker
    observations: Iterator[Observation]
    source: Any

    def flights(self) -> Iterator[BallFlight]:
        """Feed the tracker, and yield each flight soon after it ends."""
        for observation in self.observations:
            yield from self.tracker.update(*observation)
        yield from self.tracker.finish()

    def whole(self) -> Followed:
        """Feed the tracker, which must have hindsight."""
        return Followed(list(self.flights()), self.tracker.tracks(), self.tracker)

    def fed(self) -> Tracker:
        """The tracker after all observations, with the last flights still open."""
        for observation in self.observations:
            self.tracker.update(*observation)
        return self.tracker


def follow(
    model: "BallNetwork",
    source: Any,
    runner: Runner | None,
    reading: ReadOptions | None,
    asked: Mapping[str, Any],
    *,
    until_s: float | None = None,
    hindsight: bool = False,
) -> Following:
    """Open a recording, a user's own frames or events, or a table of detections."""
    asked = dict(asked)
    from_s, params = asked.pop("from_s", None), asked.pop("tracker", None)
    progress, detections = asked.pop("progress", False), asked.pop("detections", False)
    question = Question.of(asked)
    source = read_detections(source) if detections else source
    if isinstance(source, DetectionTable):
        size = source.size_with(question.calibration, (reading or ReadOptions()).sensor_size)
        tracker = Tracker(size, params, hindsight=hindsight, **vars(question))
        return Following(tracker, source.observations(from_s, until_s), source)
    if isinstance(source, Iterator | list | tuple) or getattr(source, "ndim", 1) > 2:
        live = open_live(source, model.params.frame_side, Drops(), reading or ReadOptions())
        footage = open_footage(live, model.params, None, until_s, from_s, through=iter)
    else:
        footage = open_footage(source, model.params, reading, until_s, from_s)
    tracker = tracker_for(footage, params, hindsight, vars(question))
    seen = track(observations(model, footage, runner or Runner()), "Frames", progress)
    return Following(tracker, iter(seen), footage.source)


def tracker_for(
    footage: Footage, params: Any, hindsight: bool, asked: Mapping[str, Any]
) -> Tracker:
    """A tracker in the footage's source's pixels."""
    across, down = footage.placement.scales
    size = footage.source.shape[:2] if footage.source else footage.placement.size
    aspect = 1.0 if abs(down / across - 1) < 0.02 else down / across
    params = params or (_OF_BINARY_SPIKES if footage.binary else None)
    return Tracker(size, params, pixel_aspect=aspect, hindsight=hindsight, **asked)


def observations(
    model: "BallNetwork", footage: Footage, runner: Runner
) -> Generator[Observation, None, None]:
    """What the network detects, frame by frame."""
    sent: deque[Any] = deque()
    readout = Readout(footage)

    def chunks() -> Iterator[Any]:
        with closing(iter(footage)) as pieces:  # type: ignore[type-var]
            for chunk in pieces:
                sent.append(chunk.events)
                yield chunk

    detector = model.detector(footage.size)
    for spikes, until_us in runner.stream([detector], dataclasses.replace(footage, chunks=chunks)):
        yield from readout.add(sent.popleft(), spikes, until_us)
    yield from readout.finish()
