"""Feeding two streams of packets to a trajectory read-out."""

from collections import deque

from lava_motion.core.events import FOREVER_US, Chunk, join
from lava_motion.networks.trajectory.arrival import Arrival, Watcher
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.processes.packet import Packet


class Follower:
    """Pairs a network's input with its output, which may be several packets behind."""

    def __init__(
        self, network: TrajectoryNetwork, readout: str, line_x: float | None, live: bool
    ) -> None:
        self._network, self._options, self._live = network, (readout, line_x), live
        network._watch(readout, line_x, 0)  # refuses bad options now, in the script
        self._watcher: Watcher | None = None
        self._inputs: deque[Packet] = deque()
        self._inputs_us = -FOREVER_US

    def add(self, events: Packet, spikes: Packet) -> None:
        """Take one step's packets."""
        self._inputs.append(events)
        if spikes.reset or self._watcher is None:
            self._watcher = self._network._watch(*self._options, spikes.start_us, live=self._live)
        if spikes.reset:
            while not self._inputs[0].reset:
                self._inputs.popleft()
            self._inputs[0] = self._inputs[0]._replace(reset=False)
        parts = []
        while self._inputs and not self._inputs[0].reset:
            packet = self._inputs.popleft()
            parts.append(packet.events)
            self._inputs_us = packet.until_us
        inputs = Chunk(join(parts), self._inputs_us)
        self._watcher.update(inputs, Chunk(spikes.events, spikes.until_us))

    def take_over(self, other: "Follower") -> None:
        """Go on with the recording that another was following."""
        self._watcher = other._watcher
        self._inputs, self._inputs_us = other._inputs, other._inputs_us

    def arrival(self) -> Arrival | None:
        """The answer so far."""
        return None if self._watcher is None else self._watcher.arrival()
