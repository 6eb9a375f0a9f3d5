"""Integer models saved by the first release must give the same spikes on every machine."""

import hashlib

import numpy as np
import pytest

import lava_motion
from lava_motion.layers import Runner
from tests.integers import FORMATS


@pytest.mark.parametrize(
    ("name", "count", "digest"),
    [("integer", 1237, "09ab1362ec291ee9"), ("lowered", 23036, "483da95351313fb0")],
)
def test_a_saved_model_spikes_the_same(name, count, digest):
    model, i = lava_motion.load(FORMATS / f"trajectory_{name}_v1.npz"), np.arange(6000)
    events = lava_motion.make_events(i * 50, 20 + i // 100 + i % 5, 60 + i * 7 // 5 % 5, i // 3 % 2)
    spikes = Runner().run(model.layers, lava_motion.Recording(events, (128, 120)))
    assert (len(spikes), hashlib.sha256(spikes.tobytes()).hexdigest()[:16]) == (count, digest)
    assert model.summary()["lowered"] == (name == "lowered")


def test_a_float_model_from_before_integers_is_still_a_float_model():
    assert lava_motion.load(FORMATS / "trajectory_v1.npz").precision == "floating_pt"
