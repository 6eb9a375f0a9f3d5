"""DenseLIF in Lava's runtime, against the direct back end."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion import Recording
from lava_motion.datasets import PatternParams, simulate_patterns
from lava_motion.layers import DenseLIFLayer, DenseLIFParams, Runner
from lava_motion.processes import LavaRunner
from tests.helpers import random_events

pytestmark = pytest.mark.timeout(120)

SHAPE = (9, 7, 2)
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("params", "step_us", "capacity"),
    [
        (DenseLIFParams(outputs=9, threshold_mv=3), 7_777, 13),
        (DenseLIFParams.paper_2020(), 10**5, None),
    ],
)
def test_the_back_ends_agree_spike_for_spike_learning_included(params, step_us, capacity):
    spans = [(900, 50_000), (0, 1), (100, 1), (20, 7_200_000_000)]
    recordings = [Recording(random_events(n, SHAPE, span_us=span), SHAPE) for n, span in spans]
    direct, lava, untrained = (DenseLIFLayer(SHAPE, params) for _ in range(3))
    with LavaRunner(step_us=step_us, capacity=capacity) as runner:
        for learning in (True, False):
            direct.learning = lava.learning = learning
            for recording in recordings:
                expected = Runner().run([direct], recording)
                np.testing.assert_array_equal(runner.run([lava], recording), expected)
    assert not np.array_equal(direct.weights, untrained.weights)
    np.testing.assert_equal(lava.learned(), direct.learned())


def test_a_prediction_and_its_map_are_the_same_through_lava():
    model = lava_motion.load(ROOT / "tests" / "formats" / "direction_v1.npz")
    with LavaRunner() as runner:
        for window in [(5, 5), (12, 10), (12, 10)]:
            ((recording, _),) = simulate_patterns(1, PatternParams(window=window))
            answer = lava_motion.predict(recording, model, backend=runner)
            assert answer.spikes and answer == model.predict(recording)


def test_the_script_learns_in_lava():
    command = [sys.executable, ROOT / "processes" / "direction_learning.py", "--count", "200"]
    lines = subprocess.check_output(command, text=True, timeout=110).splitlines()
    before, after = (int(line.split()[-1].rstrip("%")) for line in lines[1:])
    assert after >= max(95, before + 20)
