"""The ball system's source of frames and its read-out, as Lava processes."""

from collections import deque
from typing import Any

import numpy as np

from lava_motion.core.events import EVENT_DTYPE, join
from lava_motion.io import ReadOptions
from lava_motion.io._pacing import Drops
from lava_motion.networks.ball.watching import as_ball, live_footage
from lava_motion.processes.model import PACKET_IN, PacketModel
from lava_motion.processes.packet import Packet
from lava_motion.processes.ports import PacketInPort
from lava_motion.processes.process import PacketProcess
from lava_motion.processes.source import Source
from lava_motion.tracking.answers import BallPrediction
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

__all__ = ["BallReadout", "FrameSource"]


class FrameSource(Source):
    """Sends steadied colour frames on `s_out`, one in each step, on a ball network's grid.

    Args:
        source: whatever `lava_motion.watch` takes, in its own size.
        network: a ball network, its file or its name.
        pace: play a file at its own pace, and drop frames rather than lag, as for a camera.
        reading: how to read a file that is ambiguous; its `fps` also times bare images.
        name: the process's name in Lava.

    Attributes:
        size: the frames' (width, height), for `network.detector`.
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
        footage = live_footage(source, params, reading or ReadOptions(), Drops(), pace)
        super().__init__(footage, step_us=1, name=name)
        self.placement, self.size = footage.placement, footage.placement.scaled
        self._start_us = footage.start_us


class _Pairing:
    """Hands a read-out each frame together with its spikes, which may come in later steps."""

    def __init__(self, readout: Readout) -> None:
        self.readout, self._spikes = readout, np.empty(0, EVENT_DTYPE)
        self._frames: deque[dict[str, Any]] = deque()

    def add(self, frames: Packet, spikes: Packet) -> None:
        self._frames += ({"t": one["t"], "camera": one["camera"].copy()} for one in frames.events)
        self._spikes = join([self._spikes, spikes.events])
        while self._frames and self._frames[0]["t"] < spikes.until_us:
            frame = self._frames.popleft()
            own, self._spikes = np.split(
                self._spikes, [np.searchsorted(self._spikes["t"], frame["t"], "right")]
            )
            self.readout.add(frame, own)

    def prediction(self) -> BallPrediction:
        return self.readout.prediction()


class BallReadout(PacketProcess):
    """Says when and where the ball in flight will arrive, in the source's own pixels and seconds.

    Ports: `frames_in` takes the source's frames, and `s_in` the last layer's spikes. `a_out` sends
    the floats named in `FIELDS` every step, NaN where there is no answer. `flight` counts from 1.

    Args:
        source: the graph's FrameSource.
        network: a ball network, its file or its name.
        name: the process's name in Lava.
        options: the target and the rest, as for `lava_motion.predict`.
    """

    FIELDS = (
        *("time_s", "flight", "hit_probability"),
        *("arrival_time_s", "earliest_s", "latest_s"),
        *("arrival_x", "low_x", "high_x"),
        *("arrival_y", "low_y", "high_y"),
    )

    def __init__(
        self, source: FrameSource, network: Any = "ball", *, name: str | None = None, **options: Any
    ) -> None:
        if not isinstance(source, FrameSource):
            raise TypeError(f"BallReadout takes a FrameSource, not a {type(source).__name__}")
        detector = as_ball(network).detector(source.size)
        readout = Readout(source.placement, Question.of(options), source._start_us)
        super().__init__(_Pairing(readout), name=name)
        self.frames_in = PacketInPort(detector.in_shape, dtype=detector.in_dtype)
        self.s_in = PacketInPort(detector.out_shape)
        self.a_out = OutPort(shape=(len(self.FIELDS),))

    def prediction(self) -> BallPrediction:
        """What `predict` would say of the frames so far. It works after `stop()` too."""
        return self._call(_Pairing.prediction)


@implements(proc=BallReadout, protocol=LoihiProtocol)
@requires(CPU)
class BallReadoutModel(PacketModel):
    """Answers once a step."""

    frames_in: PyInPort = PACKET_IN
    s_in: PyInPort = PACKET_IN
    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)

    def run_spk(self) -> None:
        frames, spikes = self.receive("frames_in"), self.receive()
        with self.lock:
            self.node.add(frames, spikes)
            if not self.a_out.csp_ports:
                return
            now = self.node.readout.update()
        values = [now.time_s, now.flight, now.hit_probability]
        for name in ("time_s", "x", "y"):
            values += (
                getattr(now, f"arrival_{name}"),
                *(getattr(now, f"interval_{name}") or (None, None)),
            )
        self.a_out.send(np.array(values, float))
