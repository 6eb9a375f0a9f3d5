"""The Readout process."""

import copy
from typing import Any

import numpy as np

from lava_motion.core.events import FOREVER_US, Chunk
from lava_motion.networks.throws import Arrival
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.watcher import Watcher
from lava_motion.processes.model import PACKET_IN, PacketModel
from lava_motion.processes.packet import Backlog, Packet
from lava_motion.processes.ports import PacketInPort
from lava_motion.processes.process import PacketProcess

from lava.magma.core.decorator import implements
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort


class Follower:
    """Pairs a network's input with its output, which may be several packets behind."""

    def __init__(
        self, network: TrajectoryNetwork, readout: str, line_x: float | None, live: bool
    ) -> None:
        self._network, self._options, self._live = network, (readout, line_x), live
        Watcher(network, readout, line_x, 0)  # refuses bad options now, in the script
        self._watcher: Watcher | None = None
        self._inputs = Backlog()

    def add(self, events: Packet, spikes: Packet) -> None:
        """Take one step's packets."""
        self._inputs.add(events)
        if spikes.reset and self._watcher is not None:
            self._inputs.popleft()
        if spikes.reset or self._watcher is None:
            self._watcher = Watcher(self._network, *self._options, spikes.start_us, live=self._live)
        inputs = Chunk(self._inputs.take_before(FOREVER_US), self._inputs[0].until_us)
        self._watcher.update(inputs, Chunk(spikes.events, spikes.until_us))

    def take_over(self, other: "Follower") -> None:
        """Go on with the recording that another was following."""
        self._watcher, self._inputs = other._watcher, other._inputs

    def arrival(self) -> Arrival | None:
        """The answer so far."""
        return None if self._watcher is None else self._watcher.arrival()


class Readout(PacketProcess):
    """Predicts a ball's arrival from a trajectory network's spikes, in the pixels of its grid.

    Ports: `s_in` takes the last layer's spikes, and `events_in` the first layer's input. `a_out`
    sends four floats every step: the direction (left -1, right +1), the arrival height, and the
    ends of its 90% interval; or NaN while there is no flight.

    Args:
        network: a trained TrajectoryNetwork.
        line_x, readout: as for its `predict`.
        live: answer for the flight now in the air, for a camera that sees one throw after another.
            Otherwise the answer is a recording's first crossing of the line.
        resume: another Readout's `snapshot()`, to go on with its recording.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    def __init__(
        self,
        network: TrajectoryNetwork,
        *,
        line_x: float | None = None,
        readout: str = "combined",
        live: bool = False,
        resume: Any = None,
        capacity: int | None = None,
        name: str | None = None,
    ) -> None:
        if not isinstance(network, TrajectoryNetwork):
            raise TypeError(f"Readout takes a TrajectoryNetwork, not a {type(network).__name__}")
        readouts = copy.copy(network)
        readouts.layers = []  # the worker needs the read-outs only
        follower = Follower(copy.deepcopy(readouts), readout, line_x, live)
        if resume is not None:
            if not isinstance(resume, Follower):
                raise TypeError(f"resume takes a Readout's snapshot, not a {type(resume).__name__}")
            follower.take_over(copy.deepcopy(resume))
        super().__init__(follower, name=name)
        self.s_in = PacketInPort(network.layers[-1].out_shape, capacity=capacity)
        self.events_in = PacketInPort(network.layers[0].in_shape, capacity=capacity)
        self.a_out = OutPort(shape=(4,))

    def arrival(self) -> Arrival | None:
        """The answer for the present recording so far. It works after `stop()` too."""
        return self._call(Follower.arrival)

    def snapshot(self) -> Any:
        """What it has seen so far, for `resume` or a pickle. It works after `stop()` too."""
        return self._call(copy.deepcopy)


@implements(proc=Readout)
class ReadoutModel(PacketModel):
    """Answers once a step."""

    s_in: PyInPort = PACKET_IN
    events_in: PyInPort = PACKET_IN
    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)

    def run_spk(self) -> None:
        events, spikes = self.receive("events_in"), self.receive()
        with self.lock:
            self.node.add(events, spikes)
            arrival = self.node.arrival() if self.a_out.csp_ports else None
        if arrival is None:
            self.a_out.send(np.full(4, np.nan))
        else:
            self.a_out.send(np.array([1 if arrival.direction == "right" else -1, *arrival[2:]]))
