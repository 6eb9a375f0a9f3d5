"""Our ends of Lava's channels keep to its protocol."""

import numpy as np
import pytest

import lava_motion
from lava_motion.layers import ConvLIFParams, DelayLayer, Runner
from lava_motion.processes import (
    ConvLIF,
    Delay,
    LayerModel,
    Packet,
    PacketInPort,
    PacketOutPort,
    Recorder,
    Source,
    connect,
)
from tests.helpers import random_events

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunContinuous, RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.monitor.process import Monitor

pytestmark = pytest.mark.timeout(60)

SHAPE = (6, 5, 2)
EVENTS = random_events(900, SHAPE, span_us=300_000)


class Relay(AbstractProcess):
    def __init__(self):
        super().__init__()
        self.s_in, self.s_out = PacketInPort(SHAPE), PacketOutPort(SHAPE)


@implements(proc=Relay, protocol=LoihiProtocol)
@requires(CPU)
class RelayModel(PyLoihiProcessModel):
    s_in = LavaPyType(PyInPort.VEC_DENSE, np.int64)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int64)

    def run_spk(self):
        self.s_out.send(Packet.from_array(self.s_in.recv()).to_array(self.s_out.shape[0]))


@implements(proc=Delay, protocol=LoihiProtocol)
@requires(CPU)
class PeekingModel(LayerModel):
    """Uses Lava's own calls on our ends."""

    def run_spk(self):
        (end,) = self.s_in.csp_ports
        peeked = end.peek()
        assert end.probe() and self.s_out.csp_ports[0].probe()
        np.testing.assert_array_equal(self.s_in.recv(), peeked)
        assert not end.probe()
        packet = Packet.from_array(peeked)
        events = self.node.step(packet.events, packet.until_us)
        self.s_out.send(packet._replace(events=events).to_array(self.s_out.shape[0]))


@pytest.mark.parametrize("models", [{}, {Delay: PeekingModel}], ids=["ours", "peeking"])
def test_stock_ends_and_ours_meet_while_the_ring_goes_round(models):
    source, recorder = Source(EVENTS, SHAPE, step_us=1000), Recorder((6, 5, 6))
    delay = Delay(DelayLayer(SHAPE))
    connect([source, Relay(), delay, recorder])
    with source:
        config = Loihi2SimCfg(exception_proc_model_map={Relay: RelayModel, **models})
        assert source.run_to_end(config) > 4 * 64
    assert (delay.model_class is PeekingModel) == bool(models)
    np.testing.assert_array_equal(recorder.events(), DelayLayer(SHAPE).run(EVENTS))


def test_a_stock_monitor_reads_a_var_of_ours():
    source, delay, monitor = Source(EVENTS, SHAPE), Delay(DelayLayer(SHAPE)), Monitor()
    connect([source, delay])
    monitor.probe(delay.learning, 3)
    with source:
        for learning in (1, 0, 1):
            source.run(RunSteps(1), Loihi2SimCfg())
            delay.learning.set(np.array([learning]))
        assert monitor.get_data()[delay.name]["learning"].ravel().tolist() == [0, 1, 0]


def test_a_stock_port_can_be_reshaped_with_any_numpy():
    dense = OutPort((2, 3))
    flat, data = dense.reshape((6,)), np.arange(6).reshape(2, 3)
    assert flat.get_transform_func_fwd()(data).tolist() == [0, 1, 2, 3, 4, 5]
    np.testing.assert_array_equal(flat.get_transform_func_bwd()(data.ravel()), data)


def test_a_monitors_large_record_comes_whole():
    source, conv = Source(EVENTS, SHAPE), ConvLIF(shape=SHAPE, params=ConvLIFParams(filters=4))
    connect([source, conv])
    (monitor := Monitor()).probe(conv.potentials, 3)
    seen = []
    with source:
        for _ in range(3):
            source.run(RunSteps(1), Loihi2SimCfg())
            seen.append(conv.potentials.get())
        np.testing.assert_allclose(monitor.get_data()[conv.name]["potentials"], seen)
        assert np.any(seen) and source.runtime.var_file.tell()


def test_a_run_can_follow_a_pause():
    events = random_events(2000, SHAPE, span_us=10**9)
    source, recorder = Source(events, SHAPE), Recorder(SHAPE)
    connect([source, recorder])
    with source:
        for _ in range(2):
            source.run(RunContinuous(), Loihi2SimCfg())
            source.pause()
        source.run_to_end()
    np.testing.assert_array_equal(recorder.events(), events)


def test_without_fork_the_automatic_back_end_is_the_direct_one(monkeypatch):
    monkeypatch.delattr("os.fork")
    assert type(lava_motion.open_backend("auto")) is Runner
