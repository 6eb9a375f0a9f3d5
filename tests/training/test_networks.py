import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Sequential
from lava_motion.datasets import simulate_flow, simulate_glyphs
from lava_motion.layers import HotsLayer, HotsParams, SpikingDenseLayer, SpikingDenseParams
from lava_motion.networks import GradientParams

pytest.importorskip("torch")
SIZE = 12, 12


def digits(count, seed):
    return [pair for pair in simulate_glyphs(count, size=SIZE, seed=seed) if int(pair[1]) < 3]


@pytest.fixture(scope="module")
def data():
    return digits(120, 0), digits(60, 1)


def test_train_spiking_names_classes_in_floats_integers_and_from_its_file(data, tmp_path):
    config = {"layers": [{"filters": 8}], "ticks": 6, "training": {"steps": 100}}
    model = lava_motion.train("spiking", data[0], config=config)
    assert model.score(data[1]) > 0.85 and model.summary()["validation_accuracy"] > 0.7
    assert model.quantized(data[0]).score(data[1]) > 0.85
    lava_motion.save(model, tmp_path / "m.npz")
    loaded = lava_motion.load(tmp_path / "m.npz")
    assert loaded.predict(data[1][0][0]) == model.predict(data[1][0][0])
    assert loaded.summary() == model.summary()


def on_hots(filters=6, **options):
    hots = HotsLayer(SIZE, HotsParams(features=4, radius=1))
    params = SpikingDenseParams(filters=filters, pool=2, dt_us=30_000)
    training = GradientParams(steps=100)
    return Sequential(
        [hots, SpikingDenseLayer(hots.out_shape, params)], training=training, **options
    )


def test_gradients_train_on_top_of_a_frozen_layer(data):
    network = on_hots(frozen=[0])
    before = network.layers[0].learned()
    assert network.fit(data[0]).score(data[1]) > 0.85
    np.testing.assert_equal(network.layers[0].learned(), before)
    assert on_hots(frozen=[0, 1]).fit(data[0]).score(data[1]) < 0.7


def test_what_cannot_be_trained_is_refused(data):
    with pytest.raises(InputError, match="no multiple of 3 classes"):
        on_hots(4, frozen=[0]).fit(data[0])
    with pytest.raises(InputError, match="quantize afterwards"):
        Sequential([SpikingDenseLayer(SIZE).quantized()]).fit(data[0])


def test_train_flow_lowers_the_error_of_the_spikes():
    config = {"layers": [{"filters": 16}, {"filters": 16, "max_delay": 1}], "steps": 250}
    model = lava_motion.train("flow", config=config | {"spike_cost": 0})
    recording, flow_at = simulate_flow("translation", size=(96, 72), travel_px=6, seed=1)
    (field,) = model.flow(recording, lava_motion.FlowParams(refine=False, window_us=60_000))
    assert np.median(np.linalg.norm(field.filled() - flow_at(0), axis=-1)) < 0.08  # of 0.1
