"""Our integer layers against stock Lava's bit-accurate models."""

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.deploy import StockPipeline
from lava_motion.deploy.plan import FORMS
from lava_motion.layers import (
    ConvLIFLayer,
    DelayMotionParams,
    DelayParams,
    GradedConvParams,
    HotsParams,
    IntegerDelayLayer,
    IntegerDelayMotionLayer,
    IntegerGradedConvLayer,
    IntegerHotsLayer,
    RescaleLayer,
    SpikingConvLayer,
    SpikingConvParams,
    SpikingDenseLayer,
    SpikingDenseParams,
    to_dense,
)
from tests.helpers import random_events
from tests.integers import FORMATS, cropped, run_stock, spikes_of, stock_like

from lava.magma.core.process.message_interface_enum import ActorType
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2HwCfg, Loihi2SimCfg
from lava.magma.runtime.runtime import Runtime
from lava.proc.io import sink, source

pytestmark = pytest.mark.timeout(90)
SHAPE, TICKS = (6, 5, 2), 70


def dense(events, shape, ticks, dt_us=1000):
    counts = to_dense(events, shape, dt_us, start_us=0)
    return np.pad(counts, [(0, 0)] * 3 + [(0, ticks - counts.shape[-1])])


@pytest.mark.parametrize(
    ("seed", "kernel_size", "count", "feedback", "lowered"),
    [
        (0, 3, 300, 0, 0),
        (1, 5, 120, 0, 0),
        (2, 1, 2000, 0, 0),
        (3, 3, 20_000, 0, 0),
        (4, 3, 400, 200 << 4, 1),
        (4, 3, 400, 255 << 7, 3),
        (5, 3, 900, 200, 3),
    ],
)
def test_a_layer_equals_conv_and_lif_voltage_for_voltage(
    seed, kernel_size, count, feedback, lowered
):
    layer = stock_like(SHAPE, seed=seed, kernel_size=kernel_size, feedback=feedback)
    layer.lowered[0] = lowered
    events, graph, stock = (
        random_events(count, SHAPE, span_us=45_000, seed=seed),
        StockPipeline([layer]),
        [],
    )
    assert [type(part).__name__ for part in (graph.parts[0], *graph.neurons)] == ["Conv", "LIF"]
    inputs = dense(events, SHAPE, TICKS + 1)
    spikes = run_stock(
        graph.s_in, graph.s_out, inputs, lambda: stock.append(graph.neurons[0].v.get())
    )
    for tick in range(TICKS):
        layer.step(events[events["t"] // 1000 == tick], (tick + 1) * 1000)
        assert np.array_equal(layer.potentials, stock[tick + 1])
    assert spikes.any() and not layer._counts.any()
    assert np.array_equal(spikes[..., 1:], spikes_of([layer], events, TICKS))


def test_a_lowered_network_equals_its_stock_graph_on_a_crop():
    model = lava_motion.load(FORMATS / "trajectory_lowered_v1.npz")
    layers, events = cropped(model.layers, SHAPE[:2]), random_events(2500, SHAPE, span_us=40_000)
    graph = StockPipeline(layers)
    assert all(type(part).__module__.startswith("lava.proc.") for part in graph.parts)
    assert len(graph.parts) == 2 + 3 * 2 and not graph.host
    spikes = run_stock(graph.s_in, graph.s_out, dense(events, SHAPE, TICKS + graph.latency))
    assert spikes.sum() > 100
    assert np.array_equal(spikes[..., graph.latency :], spikes_of(layers, events, TICKS))


def test_a_lowered_direction_network_equals_its_stock_graph(tmp_path):
    result = lava_motion.lower(FORMATS / "direction_v1.npz")
    assert result.scores["accuracy %"] > result.scores_before["accuracy %"] - 10
    lava_motion.save(result.model, tmp_path / "lowered.npz")
    shape = (11, 7, 2)  # some windows are cut short
    layers, events = (
        lava_motion.load(tmp_path / "lowered.npz").layers_for(shape),
        random_events(1500, shape, span_us=8000),
    )
    graph = StockPipeline(layers)
    spikes = run_stock(graph.s_in, graph.s_out, dense(events, shape, 51, layers[0].dt_us))
    assert spikes.sum() > 100
    assert np.array_equal(spikes[..., 1:], spikes_of(layers, events, 50))


@pytest.mark.parametrize("delays_us", [(0,), (62_000, 0, 3000)])
def test_delays_are_built_from_stock_parts(delays_us):
    layer = IntegerDelayLayer(SHAPE, DelayParams(delays_us=delays_us))
    graph, events = StockPipeline([layer]), random_events(200, SHAPE, span_us=6000)
    spikes = run_stock(graph.s_in, graph.s_out, dense(events, SHAPE, TICKS + 1))
    assert np.array_equal(spikes[..., 1:], spikes_of([layer], events, TICKS))


def test_what_cannot_be_built_stays_on_the_host_or_is_refused_by_name():
    slow = IntegerDelayLayer(SHAPE, DelayParams(delays_us=(63_000,)))
    assert StockPipeline([slow, stock_like(SHAPE, seed=0)]).host == [slow]
    with pytest.raises(InputError, match="Rescale cannot be built"):
        StockPipeline([IntegerDelayLayer(SHAPE), RescaleLayer((6, 5, 6))])
    with pytest.raises(InputError, match=r"ConvLIFLayer .* lower"):
        StockPipeline([ConvLIFLayer(SHAPE)])


@pytest.mark.parametrize(
    ("config", "message"),
    [(Loihi2HwCfg(), "Intel's closed extension"), (Loihi2SimCfg(), 'select_tag="fixed_pt"')],
)
def test_a_run_configuration_that_cannot_work_is_explained(config, message):
    with pytest.raises(InputError, match=message):
        StockPipeline([stock_like(SHAPE, seed=0)]).create_runtime(config)


def between_stock_processes():
    graph = StockPipeline([stock_like(SHAPE, seed=0)])
    feeder = source.RingBuffer(data=np.ones((*SHAPE, 4)))
    taker = sink.RingBuffer(shape=graph.s_out.shape, buffer=4)
    feeder.s_out.connect(graph.s_in)
    graph.s_out.connect(taker.a_in)
    return feeder, graph, taker


@pytest.mark.parametrize("tag", [None, "floating_pt"])
@pytest.mark.parametrize("start", range(3))
def test_the_wrong_tag_is_refused_wherever_the_graph_is_started(start, tag):
    with pytest.raises(InputError, match='select_tag="fixed_pt"'):
        between_stock_processes()[start].compile(Loihi2SimCfg(select_tag=tag))


def test_a_failure_ends_a_graph_of_stock_processes_under_a_plain_runtime(monkeypatch):
    monkeypatch.setattr("lava.proc.conv.utils.conv", lambda *_: 1 / 0)
    feeder, graph, _ = between_stock_processes()
    executable = feeder.compile(Loihi2SimCfg(select_tag="fixed_pt"))
    runtime = Runtime(executable, ActorType.MultiProcessing)
    runtime.initialize()
    with pytest.raises(ZeroDivisionError):
        runtime.start(RunSteps(4))
    assert graph.runtime is runtime and runtime.closed


def assert_stock_parts_agree(layers, events):
    graph = StockPipeline(layers)
    assert all(type(part).__module__.startswith("lava.proc.") for part in graph.parts)
    inputs, times_us = graph.encode(events)
    theirs = graph.decode(run_stock(graph.s_in, graph.s_out, inputs), times_us)
    for layer in layers:
        events = layer.run(events)
    events = events[events["t"] <= times_us[-1]]  # a neuron may go on firing after its input
    assert len(events) > 40 and len(set(events["p"])) > 2
    assert np.array_equal(np.sort(theirs), np.sort(events))
    built = sum(np.prod(part.a_in.shape) for part in graph.parts if hasattr(part, "a_in"))
    counted = lava_motion.check(lava_motion.Sequential(layers), "loihi2").layers
    assert built == sum(row.neurons for row in counted)


def test_lowered_hots_layers_equal_their_stock_graph():
    first = IntegerHotsLayer(SHAPE, HotsParams(features=2, radius=1, tau_us=5000))
    second = IntegerHotsLayer(first.out_shape, HotsParams(features=5, radius=2, tau_us=9000))
    first._lower(FORMS["lava"]), second._lower(FORMS["lava"])
    assert_stock_parts_agree([first, second], random_events(300, SHAPE, span_us=25_000))


def test_the_shipped_preset_equals_its_stock_graph_on_a_crop():
    layers = cropped(lava_motion.load("trajectory-loihi2").layers, SHAPE[:2])
    assert_stock_parts_agree(layers, random_events(300, SHAPE, span_us=70_000))


def test_the_shipped_ball_equals_its_stock_graph_on_a_crop():
    layers = lava_motion.load("ball-loihi2").sized((24, 16)).layers
    assert_stock_parts_agree(layers, random_events(1500, layers[0].in_shape, span_us=3))


def test_a_motion_layer_equals_its_stock_graph():
    params = DelayMotionParams(directions=4, speeds_px_per_step=(1.0,), delays=3, kernel_size=3)
    layer, rng = IntegerDelayMotionLayer(SHAPE, params), np.random.default_rng(0)
    layer.weights[...] = rng.integers(-3, 4, layer.weights.shape)  # small, so that there are ties
    layer.biases[...], layer.threshold[...] = rng.integers(-5, 0, 4), 1
    assert_stock_parts_agree([layer], random_events(300, SHAPE, span_us=15_000))


def test_graded_convolutions_equal_their_stock_graph():
    first = IntegerGradedConvLayer(
        (9, 8, 6), GradedConvParams(filters=4, stride=2, payloads=5), in_payloads=3
    )
    params = GradedConvParams(filters=3, dilation=2, payloads=7)
    second = IntegerGradedConvLayer(first.out_shape, params, in_payloads=5, seed=1)
    second.bias[...] = -40, 0, 17
    events = random_events(400, first.in_shape, span_us=6)
    assert first.run(events)["p"].max() >= 4 * 4  # the ceiling is reached
    assert_stock_parts_agree([first, second], events)


SPIKING = {
    "leaky": {"stride": 2},
    "pooled": {"pool": 2, "dilation": 2},
    "delayed": {"max_delay": 5, "pool": 3, "synaptic": True},
    "as on Speck": {"leak": "none", "reset": "subtract", "floor": -1.0},
    "graded": {"leak": "total", "payloads": 6},
}


@pytest.mark.parametrize("kind", SPIKING)
def test_spiking_layers_equal_their_stock_graph(kind):
    conv = SpikingConvLayer((8, 6, 2), SpikingConvParams(filters=5, **SPIKING[kind]))
    params = SpikingDenseParams(filters=6, max_delay=3)
    dense = SpikingDenseLayer(conv.out_shape, params, in_payloads=conv.params.payloads)
    dense.set("leaks", np.linspace(0.05, 0.9, 6))
    dense.set("thresholds", np.linspace(0.5, 1, 6))
    layers = [conv.quantized(), dense.quantized()]
    with pytest.raises(InputError, match="lower"):  # it has too many leaks
        StockPipeline(layers)
    layers[1]._lower(FORMS["lava"])
    assert len(set(layers[1].leaks)) == 4
    events = random_events(4000, conv.in_shape, span_us=60_000)
    assert_stock_parts_agree(layers, events)
