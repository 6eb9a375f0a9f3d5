"""What every process promises, in both precisions."""

import inspect
import pickle

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.core.events import join
from lava_motion.layers import Runner
from tests.contract.cases import (
    LAYERS,
    SIZE,
    assert_same,
    defined_in,
    every_layer,
    every_network,
    example,
    halves,
    input_for,
    make_layer,
    spikes_for,
    stream_of,
)
from tests.helpers import random_events
from tests.processes.conftest import no_worker_left  # noqa: F401

processes = pytest.importorskip("lava_motion.processes")
RunSteps = pytest.importorskip("lava.magma.core.run_conditions").RunSteps
Loihi2SimCfg = pytest.importorskip("lava.magma.core.run_configs").Loihi2SimCfg

pytestmark = pytest.mark.timeout(90)

# How to make each process that holds none of LAYERS.
BALLS = {"FrameSource", "Ball", "BallReadout"}  # see tests/processes/test_ball.py
LEARNERS = {"StockDirectionLearner"}  # it has no ports; see tests/processes/test_stock_learning.py
OTHERS = {
    "Source": lambda **more: processes.Source(join([]), SIZE, **more),
    "Recorder": lambda **more: processes.Recorder(SIZE, **more),
    "Merge": lambda **more: processes.Merge(SIZE, **more),
    "ToDense": lambda **more: processes.ToDense(SIZE, dt_us=1000, **more),
    "FromDense": lambda **more: processes.FromDense(SIZE, dt_us=1000, **more),
    "Pipeline": lambda **more: processes.Pipeline([lava_motion.layers.DelayLayer(SIZE)], **more),
    "Flow": lambda **more: processes.Flow(lava_motion.layers.FlowLayer(SIZE), **more),
    "Readout": lambda **more: processes.Readout(lava_motion.load("trajectory"), **more),
}


def graph(process, data, **options):
    """Source → process → Recorder."""
    capacity = process.s_out.capacity
    source = processes.Source(data, capacity=capacity, **options)
    recorder = processes.Recorder(process.s_out.sensor, capacity=capacity)
    processes.connect([source, process, recorder])
    return source, recorder


def test_every_process_is_public_and_under_this_contract():
    from lava_motion.processes.process import GraphProcess

    kinds = [k for k in defined_in("processes", GraphProcess)]
    names = {kind.__name__ for kind in kinds if kind.__module__ != GraphProcess.__module__}
    of_layers = {type(processes.process_for(make_layer(kind))).__name__ for kind in LAYERS}
    assert names == of_layers - {"LayerProcess"} | set(OTHERS) | BALLS | LEARNERS
    assert names <= set(processes.__all__)


@every_layer
def test_two_graphs_run_in_turns_and_equal_the_direct_back_end(kind):
    """One learns, in small packets; one is frozen. Both reset between recordings, one empty."""
    layers = [make_layer(kind, learning=learning) for learning in (True, False)]
    clips = [input_for(layers[0], seed=1), input_for(layers[0])[:0], input_for(layers[0])]
    streams = [stream_of(layers[0], clip) for clip in clips]
    shells = [processes.process_for(layers[0], capacity=150), processes.process_for(layers[1])]
    first, second = graph(shells[0], streams, step_us=17_777), graph(shells[1], streams)
    with first[0], second[0]:
        for steps in (1, 2):
            for source, _ in (first, second):
                source.run(RunSteps(steps), Loihi2SimCfg(select_tag=kind.precision))
        for source, _ in (first, second, first):
            source.run_to_end()
    for layer, shell, (_, recorder) in zip(layers, shells, (first, second), strict=True):
        expected = [layer.run(clip) for clip in clips]
        assert list(map(len, recorder.recordings())) == list(map(len, expected))
        assert_same(shell.snapshot(), recorder.events(), layer, join(expected))


@every_layer
def test_a_snapshot_mid_stream_resumes_in_a_new_graph(kind):
    whole, layer, out = make_layer(kind), make_layer(kind), []
    data = input_for(whole)
    for part, last in zip(halves(data), (False, True), strict=True):
        process = processes.process_for(layer)
        source, recorder = graph(process, stream_of(layer, part), flush=last)
        with source:
            source.run_to_end()
            layer = pickle.loads(pickle.dumps(process.snapshot()))
        out.append(recorder.events())
    assert_same(layer, join(out), whole, whole.run(data))


@every_network
@pytest.mark.parametrize("fused", [False, True], ids=["stages", "fused"])
def test_a_network_is_one_process_with_the_direct_result(system, precision, fused):
    network, recording = example(system, precision)
    recording = spikes_for(network, recording)
    pipeline = processes.Pipeline(network, fused=fused)
    source, recorder = graph(pipeline, [recording, recording])
    with source:
        source.run_to_end()
    expected = Runner().run(network.layers, recording)
    assert len(expected)
    np.testing.assert_array_equal(recorder.events(), join([expected, expected]))


@pytest.mark.parametrize("precision", ["floating_pt", "fixed_pt"])
def test_the_other_processes_take_empty_input_and_repeated_runs(precision):
    source, merge, dense, back, recorder = (
        OTHERS[name]() for name in ("Source", "Merge", "ToDense", "FromDense", "Recorder")
    )
    source.s_out.connect([merge.a_in, merge.b_in])
    processes.connect([merge, dense, back, recorder])
    with source:
        for _ in range(3):
            source.run(RunSteps(1), Loihi2SimCfg(select_tag=precision))
        events, until_us = recorder.take()
    assert (len(events), until_us) == (0, 3000)


def arrival_of(answer):
    fields = answer.direction, answer.line_x, answer.arrival_y, *(answer.interval_y or (None,) * 2)
    return pytest.approx(fields, abs=1e-3)


@pytest.mark.parametrize("precision", ["floating_pt", "fixed_pt"])
def test_the_readout_answers_as_the_network_does_whatever_came_before(precision):
    network, recording = example("trajectory", precision)
    nothing = lava_motion.Recording(join([]), recording.shape)
    for clips, expected in [
        ([recording, nothing], None),
        ([nothing, recording, recording], network.predict(recording)),
    ]:
        source = processes.Source(clips, step_us=77_777, flush=False)
        pipeline, readout = processes.Pipeline(network), processes.Readout(network)
        processes.connect([source, pipeline, readout])
        source.s_out.connect(readout.events_in)
        with source:
            source.run_to_end()
        assert readout.arrival() == (expected and arrival_of(expected))


@pytest.mark.parametrize("precision", ["floating_pt", "fixed_pt"])
def test_a_pipeline_and_its_readout_resume_in_a_new_graph(precision):
    network, recording = example("trajectory", precision)
    layers, seen = network.layers, None
    early = recording.events["t"] < 400_000
    first, second = recording.events[early], recording.events[~early]
    for part, start_us in (first, 0), (second, None):
        clip = lava_motion.Recording(part, recording.shape, start_us)
        source, pipeline = processes.Source(clip, flush=False), processes.Pipeline(layers)
        readout = processes.Readout(network, resume=seen)
        processes.connect([source, pipeline, readout])
        source.s_out.connect(readout.events_in)
        with source:
            source.run_to_end()
        saved = [stage.snapshot() for stage in pipeline.stages], readout.snapshot()
        layers, seen = pickle.loads(pickle.dumps(saved))
    assert readout.arrival() == arrival_of(network.predict(recording))
    assert readout.arrival() != arrival_of(network.predict(second))


@pytest.mark.parametrize("precision", ["floating_pt", "fixed_pt"])
def test_the_adapters_hold_nothing_back_when_a_stream_is_cut_between_bins(precision):
    def through(events, start_us):
        source = processes.Source(lava_motion.Recording(events, SIZE, start_us), flush=False)
        merge, dense, recorder = (OTHERS[name]() for name in ("Merge", "ToDense", "Recorder"))
        back = OTHERS["FromDense"](start_us=start_us)
        source.s_out.connect([merge.a_in, merge.b_in])
        processes.connect([merge, dense, back, recorder])
        with source:
            source.run_to_end(Loihi2SimCfg(select_tag=precision))
        return recorder.events()

    events = random_events(200, (*SIZE, 2), span_us=20_000)
    early, whole = events["t"] < 9000, through(events, 0)
    assert len(whole) == 2 * len(events)
    np.testing.assert_array_equal(
        join([through(events[early], 0), through(events[~early], 9000)]), whole
    )


def makers():
    for kind in LAYERS:

        def make(kind=kind, **more):
            layer = make_layer(kind)
            return type(processes.process_for(layer))(layer, **more)

        yield pytest.param(make, id=kind.__name__)
    yield from (pytest.param(make, id=name) for name, make in OTHERS.items())


@pytest.mark.parametrize("make", list(makers()))
def test_a_mismatch_of_shapes_is_refused_when_the_graph_is_built(make):
    process = make()
    packets = processes.PacketInPort | processes.PacketOutPort
    ports = inspect.getmembers(process, lambda port: isinstance(port, packets))
    assert ports
    for _, port in ports:
        with pytest.raises(InputError, match=r"shapes .* differ|one carries video"):
            if isinstance(port, processes.PacketInPort):
                processes.Source(join([]), (3, 3)).s_out.connect(port)
            else:
                port.connect(processes.Recorder((3, 3)).s_in)


@pytest.mark.parametrize("make", list(makers()))
def test_an_unknown_keyword_is_refused(make):
    with pytest.raises(TypeError, match="capcity"):
        make(capcity=8)
