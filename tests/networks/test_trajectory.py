import copy

import numpy as np
import pytest

import lava_motion
from lava_motion import Chunk, InputError, Recording
from lava_motion.core.events import join
from lava_motion.datasets import ThrowScene, simulate_throws
from lava_motion.layers import Runner
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.networks.trajectory.training import encode_throws
from tests.throws import TINY

MODEL = lava_motion.load("trajectory")


@pytest.fixture(scope="module")
def throws():
    return encode_throws(MODEL, simulate_throws(12, ThrowScene(fps=60)), None, False)[0]


def test_readouts_fitted_to_layers_that_learned_elsewhere_equal_a_whole_training(throws):
    params = TrajectoryNetworkParams().updated(TINY)
    whole, network = TrajectoryNetwork(params).fit(throws), TrajectoryNetwork(params)
    for layer, learned in zip(network.layers, whole.layers, strict=True):
        layer.load_learned(learned.learned())
        layer.learning = True
    np.testing.assert_equal(network.fit_readouts(throws)._pack(), whole._pack())
    assert network.predict(throws[0].recording, readout="polynomial")
    with pytest.raises(InputError, match="at least one throw"):
        network.fit_readouts([])


@pytest.mark.parametrize("line_x", [None, 64.0, 127.0])
def test_a_long_stream_keeps_few_flights_and_answers_as_if_it_kept_all(throws, line_x):
    parts = [throw.recording.events.copy() for throw in throws * 3]
    for number, part in enumerate(parts):
        part["t"] += number * 10**6
    events = join(parts)
    spikes = Runner().run(MODEL.layers, Recording(events, MODEL.shape))
    few = MODEL._watch("ballistic", line_x, 0)
    every = copy.deepcopy(few)
    every._contenders = list
    for until_us in range(0, len(parts) * 10**6, 300_000):
        chunks = [
            Chunk(own[(own["t"] >= until_us - 300_000) & (own["t"] < until_us)], until_us)
            for own in (events, spikes)
        ]
        for watcher in (few, every):
            watcher.update(*chunks)
        assert few.arrival() == every.arrival()
    assert few.arrival()
    assert len(few._ended) < len(every._ended) / 3


def test_flight_s_sets_how_long_the_throws_take():
    def spread(**scene):
        throws = simulate_throws(30, ThrowScene(fps=1, **scene))
        return np.std([throw.duration_s for throw in throws])

    assert spread(flight_s=(0.76, 0.76)) < 0.6 * spread()
    with pytest.raises(InputError, match="flight_s"):
        ThrowScene(flight_s=(0.9, 0.5))
