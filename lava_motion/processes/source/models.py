"""The model of the Source process, for every precision."""

from collections import Counter
from typing import Any

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.processes.core.model import PACKET_OUT, PacketModel
from lava_motion.processes.core.ports import PacketOutPort
from lava_motion.processes.core.process import AHEAD, BUSY, PacketProcess
from lava_motion.processes.merge.process import Merge
from lava_motion.processes.source.process import Source
from lava_motion.processes.to_dense.process import ToDense


@implements(proc=Source, protocol=LoihiProtocol)
@requires(CPU)
class SourceModel(PacketModel):
    """Sends one window a step, unless something downstream is behind."""

    s_out: PyOutPort = PACKET_OUT

    def __init__(self, proc_params: Any) -> None:
        super().__init__(proc_params)
        ports = _ports_downstream(self.process)
        self._brakes = _brakes(ports)
        # A dense tensor needs a whole bin in every step.
        bins_us = [port.process.dt_us for port in ports if isinstance(port.process, ToDense)]
        self._step_us = max([self.process._step_us, *bins_us])
        self._ended = False

    def run_spk(self) -> None:
        with self.lock:
            if not self.outbox and not any(flags[index] for flags, index in self._brakes):
                packet = self.node.next_window(self._step_us)
                self._ended = packet is None or packet.end
                if packet is not None:
                    self.outbox.put(packet)
            busy = not self._ended or self.node.has_more(look=False)
        self.send(busy=busy)


def _ports_downstream(source: Source) -> list[Any]:
    """Every in-port that the source's packets reach."""
    found: list[Any] = []
    processes = [source]
    while processes:
        for out in processes.pop().out_ports.members:
            if isinstance(out, PacketOutPort):
                new = [port for port in out.get_dst_ports() if port not in found]
                found += new
                processes += [port.process for port in new]
    return found


def _brakes(ports: list[Any]) -> list[tuple[np.ndarray, int]]:
    """The shared flags that tell this source to wait."""
    reached = Counter(port.process for port in ports)
    brakes = []
    for port in ports:
        process = port.process
        if isinstance(process, PacketProcess):
            brakes.append((process._flags, BUSY))
        # A source that feeds both sides of a Merge would be waiting for itself.
        if isinstance(process, Merge) and reached[process] == 1:
            brakes.append((process._flags, AHEAD[port is process.b_in]))
    return brakes
