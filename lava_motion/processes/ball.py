"""The ball system's source, its detector and its read-out, as Lava processes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Stream
from lava_motion.io import ReadOptions
from lava_motion.io._pacing import Drops
from lava_motion.networks.ball.following import tracker_for
from lava_motion.networks.ball.footage import Footage, event_footage, live_footage
from lava_motion.networks.ball.network import as_ball
from lava_motion.networks.ball.readout import Readout
from lava_motion.processes.model import PACKET_IN, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketInPort
from lava_motion.processes.process import LayerProcess, PacketProcess
from lava_motion.processes.source import Source
from lava_motion.tracking.answers import BallPrediction, BallUpdate
from lava_motion.tracking.targets import Question
from lava_motion.tracking.tracker import Tracker

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

_EVENT_STEP_US = 4000


class FrameSource(Source):
    """Sends stabilised colour frames on `s_out`, one in each step, as a ball network takes them.

    An event camera's events are sent as they are.

    Args:
        source: whatever `lava_motion.watch` takes, in its own size.
        network: a ball network, its file or its name.
        pace: play a file at its own pace, and drop frames rather than lag, as for a camera.
        reading: how to read a file that is ambiguous; its `fps` also times bare images.
        name: the process's name in Lava.

    Attributes:
        size: the frames' (width, height), or the events' shape, for `Ball` or `network.detector`.
        placement: how the source's own pixels lie on them.
    """

    def __init__(
        self,
        source: Any,
        network: Any = "ball",
        *,
        pace: bool = False,
        reading: ReadOptions | None = None,
        name: str | None = None,
    ) -> None:
        params = as_ball(network).params
        self._footage = footage = live_footage(
            source, params, reading or ReadOptions(), Drops(), pace
        )
        super().__init__(footage, step_us=1 if footage.holds_frames else _EVENT_STEP_US, name=name)
        self.placement, self.size = footage.placement, footage.size


class Ball(LayerProcess):
    """The ball detector: a camera's events or a FrameSource's frames in, votes for balls out.

    `s_in` takes the events as they are, so any process can stand before it. Each layer computes

        v = (1 - leak) · v + Σ weight · input[tick - delay],   payload = ⌊v / threshold⌋

    and the last one's spikes on `s_out` say where balls are, for a BallReadout. Each layer's
    weights, delays, leaks and thresholds are Vars.

    Args:
        shape: (width, height, 2) for an event camera, or a FrameSource's `size`.
        network: a ball network, its file or its name.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.

    >>> Ball(shape=(128, 128, 2)).s_out.capacity
    4096
    """

    def __init__(
        self,
        shape: Iterable[int],
        network: Any = "ball",
        *,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(as_ball(network).detector(tuple(shape)), capacity=capacity, name=name)


class _Following:
    """The read-out and the tracker, fed with packets."""

    def __init__(self, readout: Readout, tracker: Tracker) -> None:
        self.readout, self.tracker = readout, tracker
        self._latest: BallUpdate | None = None

    def add(self, frames: np.ndarray, spikes: Packet) -> None:
        for observation in self.readout.add(
            frames, spikes.events, min(spikes.until_us, FOREVER_US)
        ):
            self.tracker.update(*observation)
            self._latest = None

    def latest(self) -> BallUpdate:
        self._latest = self._latest or self.tracker.latest()
        return self._latest

    def prediction(self) -> BallPrediction:
        return self.tracker.prediction()


class BallReadout(PacketProcess):
    """Says when and where the ball in flight will arrive, in the source's own pixels and seconds.

    Ports: `s_in` takes the last layer's spikes and, for video, `frames_in` the source's frames.
    `a_out` sends the floats named in `FIELDS` every step, NaN where there is no answer. `flight`
    counts from 1. Metres need a `calibration`.

    Args:
        source: the graph's FrameSource, or any Source of a camera's events.
        network: a ball network, its file or its name.
        name: the process's name in Lava.
        options: the target and the rest, as for `lava_motion.predict`.
    """

    FIELDS = (
        *("time_s", "flight", "hit_probability"),
        *("arrival_time_s", "earliest_s", "latest_s"),
        *("arrival_x", "low_x", "high_x"),
        *("arrival_y", "low_y", "high_y"),
        *("x", "y", "x_m", "y_m", "z_m", "speed_m_per_s"),
        *("landing_time_s", "landing_x_m", "landing_y_m"),
        *("low_landing_x_m", "high_landing_x_m", "low_landing_y_m", "high_landing_y_m"),
    )

    def __init__(
        self, source: Source, network: Any = "ball", *, name: str | None = None, **options: Any
    ) -> None:
        network, params = as_ball(network), options.pop("tracker", None)
        footage = (
            source._footage if isinstance(source, FrameSource) else _of_events(source, network)
        )
        tracker = tracker_for(footage, params, False, vars(Question.of(options)))
        readout = Readout(footage)
        super().__init__(_Following(readout, tracker), name=name)
        self.frames_in = PacketInPort(footage.shape, dtype=footage.dtype)
        self.frames_in.optional = not footage.holds_frames
        self.s_in = PacketInPort(network.detector(footage.size).out_shape)
        self.a_out = OutPort(shape=(len(self.FIELDS),))

    def prediction(self) -> BallPrediction:
        """What `predict` would say of the input so far. It works after `stop()` too."""
        return self._call(_Following.prediction)


def _of_events(source: Any, network: Any) -> Footage:
    stream: Stream | None = getattr(source, "_first", None)
    if stream is None or stream.holds_frames or stream.shape.channels != 2:
        raise TypeError("BallReadout takes a FrameSource, or a Source of a camera's events")
    if not network.event_layers:
        raise InputError("this model takes events only as pictures; give it a FrameSource")
    return event_footage(stream, stream, network.params, iter)


@implements(proc=BallReadout, protocol=LoihiProtocol)
@requires(CPU)
class BallReadoutModel(PacketModel):
    """Answers once a step."""

    frames_in: PyInPort = PACKET_IN
    s_in: PyInPort = PACKET_IN
    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)

    def run_spk(self) -> None:
        frames = self.receive("frames_in").events if self.frames_in.csp_ports else ()
        spikes = self.receive()
        with self.lock:
            self.node.add(frames, spikes)
            if not self.a_out.csp_ports:
                return
            now = self.node.latest()
        values = [now.time_s, now.flight, now.hit_probability]
        for name in ("time_s", "x", "y"):
            interval = getattr(now, f"interval_{name}") or (None, None)
            values += getattr(now, f"arrival_{name}"), *interval
        values += *(now.position_px or [None] * 2), *(now.position_m or [None] * 3)
        values += now.speed_m_per_s, now.landing_time_s, *(now.landing_m or [None] * 2)
        values += np.ravel(now.interval_landing_m or [np.nan] * 4).tolist()
        self.a_out.send(np.array(values, float))
