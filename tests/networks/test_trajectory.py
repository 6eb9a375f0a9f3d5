import copy

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Recording
from lava_motion.datasets import ThrowScene, simulate_throws
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.networks.trajectory.scene import encode_throws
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
    assert network.predict(throws[0].recording, readout="polynomial").arrival_y
    with pytest.raises(InputError, match="at least one throw"):
        network.fit_readouts([])


def test_the_scenes_gravity_sharpens_an_early_answer_and_another_gravity_is_not_forced(throws):
    plain, heavy = copy.deepcopy(MODEL), copy.deepcopy(MODEL)
    plain._gravities[:], heavy._gravities[:] = 0, 3 * MODEL._gravities
    known, unknown, other = (
        model.evaluate(throws, readout="ballistic").error_px for model in (MODEL, plain, heavy)
    )
    assert known[2] < 0.7 * unknown[2]
    assert other[3:] == unknown[3:]


def test_a_ball_that_vanishes_in_plain_view_does_not_arrive(throws):
    throw = throws[0]
    events = throw.recording.events[throw.recording.events["t"] < throw.time_us(0.6)]
    answer = MODEL.predict(Recording(events, MODEL.shape, 0, throw.time_us(2)))
    assert (answer.direction, answer.outcome) == (throw.direction, "stopped")
    assert answer.arrival_y is None


def test_flight_s_sets_how_long_the_throws_take():
    def spread(**scene):
        throws = simulate_throws(30, ThrowScene(fps=1, **scene))
        return np.std([throw.duration_s for throw in throws])

    assert spread(flight_s=(0.76, 0.76)) < 0.6 * spread()
    with pytest.raises(InputError, match="flight_s"):
        ThrowScene(flight_s=(0.9, 0.5))
