"""What every network promises, in both precisions."""

import pickle

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Recording
from lava_motion.core.events import join
from lava_motion.io._migrations import RETIRED_ARRAYS
from lava_motion.layers import Runner
from lava_motion.networks import Network
from lava_motion.networks.models import NETWORKS
from tests.contract.cases import defined_in, every_network, example, halves, spikes_for

ANSWER = {"ball": "arrival_y", "trajectory": "arrival_y", "motion": "direction_deg"}
ANSWER["flow"] = ANSWER["motion"]


def answer(network, source):
    return lava_motion.predict(source, network, backend="direct").to_dict()


def step_all(network, events, until_us=None):
    for layer in network.layers:
        events = layer.step(events, until_us)
        until_us = layer.time_us
    return events


def test_every_network_is_a_public_system():
    kinds = defined_in("networks", Network)
    assert sorted(kind.system for kind in kinds) == sorted(NETWORKS)
    assert {kind.__name__ for kind in kinds} <= set(lava_motion.networks.__all__)


@every_network
def test_any_chunking_gives_the_same_answer(system, precision):
    network, recording = example(system, precision)
    expected = answer(network, recording)
    assert network.precision == precision
    assert expected[ANSWER.get(system, "label")] is not None
    for size in (7, 101):
        np.testing.assert_equal(answer(network, recording.stream(size)), expected)


@every_network
def test_predicting_changes_nothing(system, precision):
    network, recording = example(system, precision)
    before = pickle.loads(pickle.dumps(network._pack()))
    assert answer(network, recording) == answer(network, recording)
    np.testing.assert_equal(network._pack(), before)


@every_network
def test_reset_brings_it_to_rest(system, precision):
    network, recording = example(system, precision)
    recording = spikes_for(network, recording)
    expected = Runner().run(network.layers, recording)
    step_all(network, halves(recording.events)[0])
    network.reset()
    spikes = step_all(network, recording.events, lava_motion.FOREVER_US)
    np.testing.assert_array_equal(spikes, expected)


@every_network
def test_saving_mid_stream_and_resuming_equals_never_stopping(system, precision):
    network, recording = example(system, precision)
    recording = spikes_for(network, recording)
    expected = Runner().run(network.layers, recording)
    first, second = halves(recording.events)
    early = step_all(network, first)
    late = step_all(pickle.loads(pickle.dumps(network)), second, lava_motion.FOREVER_US)
    assert len(early) and len(late)
    np.testing.assert_array_equal(join([early, late]), expected)


@every_network
def test_a_model_file_holds_what_was_learned_and_no_state(system, precision, tmp_path):
    network, recording = example(system, precision)
    expected = answer(network, recording)
    step_all(network, halves(spikes_for(network, recording).events)[0])
    lava_motion.save(network, tmp_path / "model.npz")
    loaded = lava_motion.load(tmp_path / "model.npz")
    assert (answer(loaded, recording), loaded.summary()) == (expected, network.summary())
    np.testing.assert_equal(loaded._pack()[1], network._pack()[1])


@every_network
def test_a_model_file_with_any_array_missing_or_misshapen_is_refused(system, precision, tmp_path):
    path = tmp_path / "model.npz"
    lava_motion.save(example(system, precision).network, path)
    with np.load(path) as archive:
        saved = {name: archive[name] for name in archive if name not in RETIRED_ARRAYS}
    for name, array in saved.items():
        others = {other: saved[other] for other in saved if other != name}
        for damage in ({}, {name: np.zeros((2, 1, 1, 1, 1, 3), array.dtype)}):
            np.savez(path, **others, **damage)
            with pytest.raises(InputError, match="damaged"):
                lava_motion.load(path)


@every_network
def test_empty_input_has_no_answer(system, precision):
    network, recording = example(system, precision)
    nothing = answer(network, Recording(recording.events[:0], recording.shape))
    assert nothing[ANSWER.get(system, "label")] is None


@every_network
def test_an_unknown_keyword_is_refused(system, precision):
    network, recording = example(system, precision)
    with pytest.raises(InputError, match="untill_s"):
        lava_motion.predict(recording, network, backend="direct", untill_s=1)
    with pytest.raises(InputError, match="epoks"):
        lava_motion.train(system, config={"epoks": 1})
    with pytest.raises(TypeError, match="epoks"):
        type(network)(epoks=1)


@every_network
def test_the_networks_take_the_same_things(system, precision, tmp_path):
    network, recording = example(system, precision)
    assert network.shape == network.layers[0].in_shape
    np.testing.assert_equal(network.predict(recording).to_dict(), answer(network, recording))
    if not recording.stream().holds_frames:
        lava_motion.write_events(tmp_path / "recording.npz", recording)
        from_file = network.predict(tmp_path / "recording.npz").to_dict()
        np.testing.assert_equal(from_file, answer(network, recording))
    if precision == "fixed_pt":
        with pytest.raises(InputError, match="integer model already"):
            network.quantized()
    if system not in ("sequential", "spiking"):  # which are made of layers
        with pytest.raises(InputError, match="seed must be 0 or more"):
            type(network)(*[network.shape] * (system == "hots"), seed=-1)


@every_network
def test_a_model_file_keeps_the_seed(system, precision, tmp_path):
    network = example(system, precision).network
    network.seed = 7
    lava_motion.save(network, tmp_path / "model.npz")
    assert lava_motion.load(tmp_path / "model.npz").seed == 7


@pytest.mark.parametrize("system", ["motion", "direction"])
def test_layers_for_another_sensor_are_the_trained_ones(system):
    network = example(system, "floating_pt").network
    assert network.layers_for(network.shape) is network.layers
    (layer,) = network.layers_for((40, 30))
    assert layer.in_shape == (40, 30, 2)
    np.testing.assert_equal(layer.learned(), network.layers[0].learned())


@pytest.mark.parametrize("system", ["hots", "direction"])
def test_classifiers_take_spikes_whole_or_in_parts(system):
    network, recording = example(system, "floating_pt")
    spikes = Runner().run(network.layers, recording)
    assert network.classify(spikes).label
    assert network.classify(iter(halves(spikes))) == network.classify(spikes)
