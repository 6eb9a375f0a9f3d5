import numpy as np
import pytest

from lava_motion import InputError, Recording
from lava_motion.layers import (
    ConvLIFLayer,
    ConvLIFParams,
    DelayLayer,
    IntegerDelayLayer,
    RescaleLayer,
    RescaleParams,
    Runner,
)
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.processes import ConvLIF, Delay, LavaRunner, Pipeline, Recorder, Source, connect
from lava_motion.rules import PairSTDP
from tests.helpers import random_events
from tests.throws import one_throw

from lava.magma.core.run_configs import Loihi2SimCfg  # isort: skip

pytestmark = pytest.mark.timeout(60)
SHAPE = (8, 6, 2)
RECORDING = Recording(random_events(500, SHAPE), SHAPE)


def test_an_integer_layer_is_refused_under_the_float_tag():
    source, pipeline = Source(RECORDING), Pipeline([IntegerDelayLayer(SHAPE)])
    connect([source, pipeline, Recorder(pipeline.s_out.sensor)])
    with pytest.raises(InputError, match='"fixed_pt"'):
        source.run_to_end(Loihi2SimCfg(select_tag="floating_pt"))


def test_a_graph_of_both_precisions_is_not_rounded_unasked():
    source = Source(RECORDING)
    connect([source, Delay(shape=SHAPE), Delay(IntegerDelayLayer((8, 6, 6)))])
    with pytest.raises(InputError, match="float and integer layers"):
        source.run_to_end()


@pytest.mark.parametrize("tag", ["floating_pt", "fixed_pt"])
def test_the_tag_chooses_the_arithmetic_of_one_process(tag):
    params = ConvLIFParams(filters=3, threshold=4.0)
    source, conv = Source(RECORDING), ConvLIF(shape=SHAPE, params=params, seed=2, dt_us=500)
    connect([source, conv, recorder := Recorder(conv.s_out.sensor)])
    with source:
        source.run_to_end(Loihi2SimCfg(select_tag=tag))
    layer = ConvLIFLayer(SHAPE, params, seed=2)
    layer = layer.quantized(dt_us=500) if tag == "fixed_pt" else layer
    assert len(recorder.events()) > 50
    assert np.array_equal(recorder.events(), layer.run(RECORDING.events))
    assert np.array_equal(conv.weights.get(), layer.weights)


def test_a_process_with_a_rule_learns_and_a_typo_is_refused():
    source, params = Source(RECORDING), ConvLIFParams(filters=3, threshold=4.0)
    conv = ConvLIF(shape=SHAPE, params=params, learning_rule=PairSTDP())
    before = conv.weights.get()
    connect([source, conv])
    with source:
        source.run_to_end()
    assert not np.array_equal(conv.weights.get(), before)
    with pytest.raises(TypeError, match="sed"):
        ConvLIF(shape=SHAPE, sed=1)


def test_a_chain_has_its_layers_weights_as_vars_under_either_tag():
    layers = [DelayLayer(SHAPE), ConvLIFLayer((8, 6, 6), ConvLIFParams(filters=2))]
    source, pipeline = Source(RECORDING), Pipeline(layers, fused=True)
    connect([source, pipeline])
    pipeline.stages[0].layer2_weights.set(0.2)
    with source:
        source.run_to_end(Loihi2SimCfg(select_tag="fixed_pt"))
        assert set(pipeline.stages[0].layer2_weights.get().flat) == {51}


def test_the_back_ends_agree_on_integer_layers():
    layers = [RescaleLayer(SHAPE, RescaleParams(size=(4, 3))), IntegerDelayLayer((4, 3))]
    with LavaRunner(step_us=7300, capacity=64) as lava:
        assert np.array_equal(lava.run(layers, RECORDING), Runner().run(layers, RECORDING))


def test_an_integer_network_learns_the_same_on_both_back_ends():
    video, results = one_throw(fps=60).video, []
    for backend in (Runner(), LavaRunner(step_us=33_333)):
        network = TrajectoryNetwork(TrajectoryNetworkParams.loihi2((12, 12)), seed=1)
        network.layers[1].learning = True
        with backend:
            spikes = backend.run([network.encoder, *network.layers], video)
        results.append([spikes, *network.layers[1].learned().values()])
    assert len(results[0][0]) > 100
    assert all(map(np.array_equal, *results))
