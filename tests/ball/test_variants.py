"""Ball models for chips. Fine-tuning needs torch: `make test-training`."""

import numpy as np
import pytest

import lava_motion
from lava_motion.networks import ball_for_chip


def test_fine_tuning_for_loihi_2_gives_a_model_that_fits_it():
    pytest.importorskip("torch", reason="make test-training")
    given = lava_motion.load("ball")
    model = ball_for_chip("loihi2", given, steps=30)
    assert lava_motion.check(model, "loihi2").fits and model.precision == "fixed_pt"
    assert model.params.grid_px == lava_motion.load("ball-loihi2").params.grid_px
    assert not np.array_equal(model.layers[0].weights, given.layers[0].quantized().weights)
    assert np.array_equal(given.layers[0].weights, lava_motion.load("ball").layers[0].weights)
