"""Models of spiking layers, trained on simulated digits, must keep their answers."""

from pathlib import Path

import pytest

import lava_motion
from lava_motion.datasets import simulate_glyphs


@pytest.mark.parametrize("name", ["spiking_v1.npz", "spiking_integer_v1.npz"])
def test_a_saved_model_answers_the_same(name):
    model = lava_motion.load(Path(__file__).with_name(name))
    assert str(model.predict(simulate_glyphs(1, size=(12, 12))[0][0])) == "0 (score 0.86, 7 spikes)"
