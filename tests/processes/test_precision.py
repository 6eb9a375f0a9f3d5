import numpy as np
import pytest

from lava_motion import InputError, Recording
from lava_motion.layers import DelayLayer, IntegerDelayLayer, RescaleLayer, RescaleParams, Runner
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.processes import LavaRunner, Pipeline, Recorder, Source, connect
from tests.helpers import random_events
from tests.throws import one_throw

from lava.magma.core.run_configs import Loihi2SimCfg  # isort: skip

pytestmark = pytest.mark.timeout(60)
SHAPE = (8, 6, 2)
RECORDING = Recording(random_events(500, SHAPE), SHAPE)


@pytest.mark.parametrize(
    ("kind", "tag", "advice"),
    [(DelayLayer, "fixed_pt", "quantize"), (IntegerDelayLayer, "floating_pt", '"fixed_pt"')],
)
def test_the_wrong_tag_is_refused(kind, tag, advice):
    source, pipeline = Source(RECORDING), Pipeline([kind(SHAPE)])
    connect([source, pipeline, Recorder(pipeline.s_out.sensor)])
    with pytest.raises(InputError, match=advice):
        source.run_to_end(Loihi2SimCfg(select_tag=tag))


def test_the_back_ends_agree_on_integer_layers():
    layers = [RescaleLayer(SHAPE, RescaleParams(size=(4, 3))), IntegerDelayLayer((4, 3))]
    with LavaRunner(step_us=7300, capacity=64) as lava:
        assert np.array_equal(lava.run(layers, RECORDING), Runner().run(layers, RECORDING))


def test_an_integer_network_learns_the_same_on_both_back_ends():
    video, results = one_throw(fps=60).video, []
    for backend in (Runner(), LavaRunner(step_us=33_333)):
        network = TrajectoryNetwork(TrajectoryNetworkParams.loihi2(), seed=1)
        network.layers[1].learning = True
        with backend:
            spikes = backend.run([network.encoder, *network.layers], video)
        results.append([spikes, *network.layers[1].learned().values()])
    assert len(results[0][0]) > 100
    assert all(map(np.array_equal, *results))
