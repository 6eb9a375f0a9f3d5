"""A model saved by the first release, trained on simulated movies, must keep its answers."""

from pathlib import Path

import numpy as np
import pytest

import lava_motion


def test_a_saved_model_answers_the_same():
    model = lava_motion.load(Path(__file__).with_name("motion_v1.npz"))
    step, y = np.indices((10, 10)).reshape(2, -1)
    events = lava_motion.make_events(step * 2000, 11 - step - y // 5, y, y % 5 > 0)
    assert np.bincount(model.layers[0].run(events)["p"]).tolist() == [119, 22, 315, 25]
    answer = lava_motion.predict(events, model, backend="direct", dt_us=1000)
    assert answer.direction_deg == pytest.approx(180, abs=5)  # as the events were made
    assert answer.speed_px_per_ms == pytest.approx(0.5, rel=0.1)


def test_a_saved_read_out_scores_the_same():
    model = lava_motion.load(Path(__file__).with_name("motion_readout_v1.npz"))
    step, y = np.indices((10, 10)).reshape(2, -1)
    events = lava_motion.make_events(step * 2000, 11 - step - y // 5, y, y % 5 > 0)
    scores = model.class_scores(lava_motion.Recording(events, (12, 10), 0, 20_000))
    assert scores.sum(axis=0) == pytest.approx([8.823, 0, 10.847, 0.33], abs=0.002)


def test_a_sequential_with_the_released_flow_layer_still_measures_flow():
    (layer,) = lava_motion.load(Path(__file__).with_name("sequential_flow_v1.npz")).layers
    step, y = np.indices((32, 32)).reshape(2, -1)
    spikes = layer.run(lava_motion.make_events(step * 2000, step, y, y % 5 > 0))
    assert np.median(layer.decode(spikes)[0][:, 0]) == pytest.approx(0.5, rel=0.1)
