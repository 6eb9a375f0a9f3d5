import numpy as np
import pytest

from lava_motion import InputError, Recording
from lava_motion.layers import DelayLayer, IntegerDelayLayer, RescaleLayer, RescaleParams, Runner
from lava_motion.processes import LavaRunner, Pipeline, Recorder, Source, connect
from tests.helpers import random_events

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
