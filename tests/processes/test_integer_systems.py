import copy
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion import Recording
from lava_motion.layers import HotsLayer, Runner
from lava_motion.layers.residual_encoder.layer import IntegerResidualEncoderLayer, _as_frames
from lava_motion.layers.time_surface.layer import IntegerTimeSurfaceLayer
from lava_motion.processes import Hots, LavaRunner, Source, TimeSurface, connect
from tests.helpers import random_events

from lava.magma.core.run_conditions import RunSteps  # isort: skip
from lava.magma.core.run_configs import Loihi2SimCfg  # isort: skip
from lava.proc.io.sink import RingBuffer  # isort: skip

pytestmark = pytest.mark.timeout(120)


@pytest.mark.parametrize("system", ["hots", "motion", "direction"])
def test_the_back_ends_spike_and_learn_alike(system):
    path = Path(__file__).parents[1] / "formats" / f"{system}_integer_v1.npz"
    layers = lava_motion.load(path).layers
    shape = layers[0].in_shape
    source = Recording(random_events(1500, shape), shape)
    if system == "motion":
        images = np.random.default_rng(0).random((40, shape.height, shape.width)) / 8
        source = Recording(_as_frames(images, 0, 800), (*shape[:2], 1))
        layers = [IntegerResidualEncoderLayer(shape), *layers]
    direct = copy.deepcopy(layers)
    with LavaRunner(step_us=7300, capacity=64) as lava:
        for learning in True, False:
            for layer in *layers, *direct:
                layer.learning = learning
            expected = Runner().run(direct, source)
            assert len(expected) > 20
            assert np.array_equal(lava.run(layers, source), expected)
    np.testing.assert_equal([a.learned() for a in layers], [b.learned() for b in direct])


def test_a_stock_process_receives_the_integer_surface():
    layer, events = IntegerTimeSurfaceLayer((6, 4)), random_events(60, (6, 4), span_us=9000)
    source, surface = Source(Recording(events, (6, 4)), step_us=10_000), TimeSurface(layer)
    sink = RingBuffer(shape=(6, 4, 2), buffer=1)
    connect([source, surface])
    surface.a_out.connect(sink.a_in)
    with source:
        source.run(RunSteps(3), Loihi2SimCfg(select_tag="fixed_pt"))
        received = sink.data.get()[..., 0]
    layer.step(events)
    assert received.max() == 4095
    assert np.array_equal(received, layer.surface())


def test_a_float_layer_under_the_integer_tag_is_rounded():
    source = Source(Recording(random_events(9, (6, 4)), (6, 4)))
    connect([source, hots := Hots(HotsLayer((6, 4)))])
    with source:
        source.run_to_end(Loihi2SimCfg(select_tag="fixed_pt"))
    assert hots.snapshot().learned()["weights"].dtype.kind in "iu"
