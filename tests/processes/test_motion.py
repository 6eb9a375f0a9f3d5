import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion import Recording
from lava_motion.datasets import MovieParams, simulate_flow, simulate_movies
from lava_motion.layers import ResidualEncoderLayer, Runner
from lava_motion.layers.residual_encoder.layer import _as_frames
from lava_motion.processes import Flow, LavaRunner, process_for

pytestmark = pytest.mark.timeout(120)


@pytest.mark.parametrize(("step_us", "capacity"), [(100_000, None), (700, 50)])
def test_encoder_and_layer_give_the_direct_spikes(step_us, capacity):
    images = np.random.default_rng(0).random((12, 10, 14))
    video = Recording(_as_frames(images, 0, 1000), (14, 10, 1))
    layers = [ResidualEncoderLayer((14, 10)), lava_motion.load("motion").layer_for((14, 10))]
    expected = Runner().run(layers, video)
    assert len(expected) > 100
    with LavaRunner(step_us=step_us, capacity=capacity) as runner:
        np.testing.assert_array_equal(runner.run(layers, video), expected)


def test_predictions_agree_and_share_a_graph():
    model = lava_motion.load("motion")
    with LavaRunner() as runner:
        for recording, _ in simulate_movies(2, MovieParams(size_px=24, steps=30)):
            direct = lava_motion.predict(recording, model, backend="direct", dt_us=1000)
            assert direct.spikes
            assert lava_motion.predict(recording, model, backend=runner, dt_us=1000) == direct
        assert len(runner._graphs) == 1


def test_the_script_follows_the_drift():
    script = Path(__file__).parents[2] / "processes" / "motion_flow.py"
    lines = subprocess.check_output([sys.executable, script], encoding="utf-8").splitlines()
    assert lines[1].startswith("from 20 ms: 0° at 0.63")
    assert lines[3].startswith("from 60 ms: 270° at 0.25")


def test_flow_in_lava_equals_the_direct_back_end():
    recording = simulate_flow("translation", size=(48, 40), travel_px=12).recording
    layer = lava_motion.load("motion").flow_layer(recording.shape)
    expected = layer.run(recording.events)
    assert len(expected) and type(process_for(layer)) is Flow
    with LavaRunner(step_us=7000) as runner:
        np.testing.assert_array_equal(runner.run([layer], recording), expected)
