"""The base classes of our process models."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from lava_motion.layers.base import Layer
from lava_motion.processes.compat import (
    OnlyChannel,
    drop_helper_threads,
    receive_packet,
    send_packet,
)
from lava_motion.processes.packet import Outbox, Packet
from lava_motion.processes.process import BUSY, HierarchicalProcess, LayerProcess

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

PACKET_IN = LavaPyType(PyInPort.VEC_DENSE, np.int64)
PACKET_OUT = LavaPyType(PyOutPort.VEC_DENSE, np.int64)


@implements(proc=HierarchicalProcess, protocol=LoihiProtocol)
class HierarchicalModel(AbstractSubProcessModel):
    """Expands to the process's parts, which Lava looks for among a model's attributes."""

    def __init__(self, proc: HierarchicalProcess) -> None:
        for index, part in enumerate(proc.parts):
            setattr(self, f"part{index}", part)
        proc._connect_parts()


@implements(protocol=LoihiProtocol)
@requires(CPU)
class PacketModel(PyLoihiProcessModel):
    """Gives a model its process's node, and answers the script's questions about it."""

    def __init__(self, proc_params: Any) -> None:
        super().__init__(proc_params)
        self.process = proc_params["process"]
        self.node, self.lock = self.process._node, self.process._lock
        self.flags = self.process._flags
        threading.Thread(target=self.process._answer_calls, daemon=True).start()
        port = getattr(self.process, "s_out", None)
        if hasattr(port, "capacity"):
            self.outbox = Outbox(self.process.s_out.capacity, self.process.s_out.dtype)

    def start(self) -> None:
        """Open the ports, and step until the run ends."""
        ports = [port for port in self.py_ports if isinstance(port, PyInPort | PyOutPort)]
        drop_helper_threads(end for port in ports for end in port.csp_ports)
        if not self.var_ports:  # which Lava waits for together with its commands
            drop_helper_threads([self.service_to_process, self.process_to_service])
            self._selector = OnlyChannel()
        super().start()

    def receive(self, port: str = "s_in") -> Packet:
        """This step's packet from the in-port that is named `port`."""
        return receive_packet(getattr(self, port), getattr(self.process, port).dtype)

    def send(self, *, busy: bool = False) -> None:
        """Send as much of `outbox` as fits on `s_out`.

        Args:
            busy: the process has more work left, even if `outbox` is empty, so the run must go on.
        """
        packet = self.outbox.take()
        self.flags[BUSY] = busy or bool(self.outbox)
        send_packet(self.s_out, packet)


class LayerModel(PacketModel):
    """The Lava process model of a LayerProcess: it steps the layer once per Lava step.

    Args:
        proc_params: Lava passes these when it builds the model.
    """

    s_in: PyInPort = PACKET_IN
    s_out: PyOutPort = PACKET_OUT
    learning: np.ndarray = LavaPyType(np.ndarray, np.int32)
    _layer_vars: Mapping[str, Any] = {}
    _started = False

    @classmethod
    def adopt(cls, layer: Layer, dt_us: int) -> Layer:
        """Return the layer that this model steps, once Lava has chosen the model for a process.

        Args:
            layer: the process's.
            dt_us: the tick of a layer that must be rounded.
        """
        integers_only = "fixed_pt" in cls.tags and "floating_pt" not in cls.tags
        return LayerFixedModel.adopt(layer, dt_us) if integers_only else layer

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._layer_vars:
            super().__setattr__(name, value)
        elif self._started:  # a RefPort writes; Lava's builder only repeats what the layer has
            with self.lock:
                self.node.set(name, self._layer_vars[name]._for_layer(value))

    def start(self) -> None:
        """Open the ports, and step until the run ends."""
        self._started = True
        super().start()

    def on_var_update(self) -> None:
        """Pass the Var `learning` on to the layer. Lava calls this after a Var is set."""
        with self.lock:
            self.node.learning = bool(self.learning[0])

    def run_spk(self) -> None:
        """Receive a packet, step the layer and send its output. Lava calls this in every step."""
        packet = self.receive()
        with self.lock:
            layer = self.node
            layer.learning = bool(self.learning[0])
            if packet.reset:
                layer.reset()
            events = layer.step(packet.events, packet.until_us)
        self.outbox.put(packet._replace(events=events, until_us=layer.time_us))
        self.send()


@implements(proc=LayerProcess)
@tag("floating_pt")
class LayerFloatModel(LayerModel):
    """Runs a layer on the CPU in floats, event by event and at the events' own microseconds."""


@implements(proc=LayerProcess)
@tag("fixed_pt", "bit_accurate_loihi")
class LayerFixedModel(LayerModel):
    """Runs a layer on the CPU in ticks, with 8-bit weights, 12-bit decays and 24-bit state."""

    @classmethod
    def adopt(cls, layer: Layer, dt_us: int) -> Layer:
        """Return the layer in integers, with what it has learned rounded."""
        return layer.quantized(dt_us=dt_us) if layer._needed_tag() == "floating_pt" else layer
