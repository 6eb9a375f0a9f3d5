"""A model saved by the first release, trained on simulated lines, must keep its answers."""

from pathlib import Path

import numpy as np
import pytest

import lava_motion

SCORES = {"down": 0.121, "left": 0.3797, "right": 0.3912, "up": 0.1081}


def test_a_saved_model_answers_the_same():
    model, i = lava_motion.load(Path(__file__).with_name("direction_v1.npz")), np.arange(400)
    events = lava_motion.make_events(i // 5 * 2083 + i % 5 * 40, i // 5 % 10, i * i % 7, i % 2)
    answer = lava_motion.predict(events, model, backend="direct")
    assert (answer.label, answer.spikes, answer.map) == ("right", 96, [["right", "right"]])
    assert answer.scores == pytest.approx(SCORES, abs=1e-4)
