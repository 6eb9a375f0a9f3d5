"""The trajectory system in Lava's runtime, against the direct back end."""

import copy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion import Recording
from lava_motion.core.events import join
from lava_motion.layers import Runner
from lava_motion.networks import Arrival, TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.processes import LavaRunner, Pipeline, Readout, Recorder, Source, connect
from tests.throws import TINY, one_throw

from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.io.sink import RingBuffer

pytestmark = pytest.mark.timeout(120)

MODEL = lava_motion.load("trajectory")


@pytest.fixture(scope="module")
def video():
    return one_throw().video.stream().cut(0.25).read()


@pytest.fixture(scope="module")
def events(video):
    return Recording(MODEL.encoder.run(video.events), (128, 120), 0)


def tiny():
    return TrajectoryNetwork(TrajectoryNetworkParams().updated(TINY))


@pytest.mark.parametrize(("step_us", "capacity"), [(100_000, None), (4167, None), (10**9, 64)])
def test_spikes_and_learned_weights_agree(video, step_us, capacity):
    network = tiny()
    ours = [network.encoder, *network.layers]
    for layer in ours:
        layer.learning = True
    theirs = copy.deepcopy(ours)
    with LavaRunner(step_us=step_us, capacity=capacity) as runner:
        spikes = runner.run(theirs, video)
    assert len(spikes) > 50
    np.testing.assert_array_equal(spikes, Runner().run(ours, video))
    np.testing.assert_equal([a.learned() for a in theirs], [a.learned() for a in ours])
    assert not np.array_equal(theirs[-1].weights, tiny().layers[-1].weights)


def test_learning_is_switched_between_runs_inside_a_pipeline(events):
    network = tiny()
    source, pipeline = Source(events, step_us=50_000), Pipeline(network)
    recorder, first = Recorder(pipeline.s_out.sensor), pipeline.stages[1]
    connect([source, pipeline, recorder])
    with source:
        source.run(RunSteps(2), Loihi2SimCfg(select_tag="floating_pt"))
        np.testing.assert_array_equal(first.snapshot().weights, network.layers[1].weights)
        first.learning.set(np.array([1]))
        source.run(RunSteps(1))
        learned = first.snapshot().weights
        first.learning.set(np.array([0]))
        source.run_to_end()
    assert not np.array_equal(learned, network.layers[1].weights)
    np.testing.assert_array_equal(first.snapshot().weights, learned)
    assert len(recorder.events())


@pytest.mark.parametrize("fixed_point", [None, {}])
def test_a_fused_pipeline_gives_the_same_spikes_and_weights(video, fixed_point):
    network = TrajectoryNetwork(tiny().params.updated({"fixed_point": fixed_point}))
    layers = [network.encoder, *network.layers]
    layers[-1].learning = True
    source, pipeline = Source(video, step_us=9000), Pipeline(layers, fused=True)
    recorder = Recorder(pipeline.s_out.sensor)
    connect([source, pipeline, recorder])
    with source:
        source.run_to_end()
    assert len(recorder.events()) > 50
    np.testing.assert_array_equal(recorder.events(), Runner().run(layers, video))
    inside = pipeline.stages[0].snapshot().layers
    np.testing.assert_equal([a.learned() for a in inside], [a.learned() for a in layers])


def test_the_readout_process_answers_for_the_latest_recording(events):
    mirrored = events.events.copy()
    mirrored["x"] = 127 - mirrored["x"]
    source = Source([Recording(mirrored, (128, 120), 0), events], capacity=256)
    pipeline = Pipeline(MODEL, capacity=256)
    readout = Readout(MODEL, readout="ballistic", capacity=256)
    connect([source, pipeline, readout])
    source.s_out.connect(readout.events_in)
    with source:
        source.run_to_end()
    whole_steps = Recording(events.events, events.shape, 0, 300_000)
    assert readout.arrival() == Arrival.of(MODEL.predict(whole_steps, readout="ballistic"))
    assert readout.arrival()


def test_predictions_agree_for_video_and_for_any_sensor(video, events):
    with lava_motion.open_backend("lava") as runner:
        for source in (video, events, Recording(events.events, (160, 120))):
            result = lava_motion.predict(source, MODEL, backend=runner)
            assert result == lava_motion.predict(source, MODEL, backend="direct")
            assert result.direction


def test_the_demo_leaves_a_picture(cli, tmp_path):
    (record,) = cli("demo", "--model", "trajectory", "--out", tmp_path, "--json").records
    assert record["error_px"][-1] < 1
    assert (tmp_path / "demo.png").stat().st_size > 10_000


def test_the_hand_built_graph_runs():
    script = Path(__file__).parents[2] / "processes" / "ball_arrival.py"
    lines = subprocess.check_output([sys.executable, script], text=True).splitlines()
    true_y, found_y = lines[0].split()[-1], lines[-1].partition(" y=")[2].partition(",")[0]
    assert float(found_y) == pytest.approx(float(true_y), abs=1)


@pytest.mark.parametrize("live", [False, True])
def test_a_live_readout_answers_each_throw_of_a_stream_and_a_plain_one_the_first(live):
    throws = [one_throw(seed, after_s=0.1) for seed in (3, 4)]
    assert abs(throws[0].arrival_y - throws[1].arrival_y) > 5
    parts = [MODEL.encoder.run(throw.video.events) for throw in throws]
    parts[1]["t"] += 2_000_000
    stream = Recording(join(parts), (128, 120), 0, 4_000_000)
    source, readout = Source(stream, skip_idle=False), Readout(MODEL, live=live)
    answers = RingBuffer(shape=(4,), buffer=40)
    connect([source, Pipeline(MODEL), readout])
    source.s_out.connect(readout.events_in)
    readout.a_out.connect(answers.a_in)
    with source:
        source.run(RunSteps(40), Loihi2SimCfg(select_tag="floating_pt"))
        heights = answers.data.get()[1, [5, 18, 25]]
    first, second = (throw.arrival_y for throw in throws)
    np.testing.assert_allclose(heights, [first, np.nan, second] if live else first, atol=1.5)
