import numpy as np
import pytest
from hypothesis import given

from lava_motion import InputError, make_events
from lava_motion.layers import TimeSurfaceLayer, TimeSurfaceParams
from lava_motion.layers.time_surface.kernel import time_surface_step
from lava_motion.layers.time_surface.layer import IntegerTimeSurfaceLayer
from tests.helpers import cut_points, event_arrays, random_events
from tests.integers import float_instructions

SHAPE = (6, 5, 2)


@pytest.mark.parametrize("decay", ["exponential", "linear"])
@given(events=event_arrays(SHAPE, 60), cuts=cut_points)
def test_patches_are_those_of_states_that_decay_every_tick(decay, events, cuts):
    layer = IntegerTimeSurfaceLayer(SHAPE, TimeSurfaceParams(radius=1, tau_us=4000, decay=decay))
    found = np.concatenate([layer.patches(part) for part in np.split(events, cuts)])
    states, now = np.zeros((8, 7, 2), int), 0
    for (t, x, y, p), patch in zip(events.tolist(), found, strict=True):
        for _ in range(min(t // 1000 - now, 70)):
            states = (states - 2**21).clip(0) if decay == "linear" else states * 3190 // 4096
        now, states[x + 1, y + 1, p] = t // 1000, 2**23 - 1
        assert np.array_equal(patch, states[x : x + 3, y : y + 3] >> 11)
    assert np.array_equal(layer.surface(), states[1:-1, 1:-1] >> 11)


@pytest.mark.parametrize("decay", ["exponential", "linear"])
def test_the_surface_is_near_the_float_one(decay):
    exact, events = (
        TimeSurfaceLayer(SHAPE, TimeSurfaceParams(decay=decay)),
        random_events(99, SHAPE),
    )
    twin = IntegerTimeSurfaceLayer.from_float(exact, dt_us=250)
    assert np.array_equal(twin.step(events), exact.step(events))
    np.testing.assert_allclose(twin.surface() / 4095, exact.surface(), atol=0.02)
    assert 0 < twin._rounding_error(exact) < 0.01


def test_a_decay_too_slow_for_12_bits_is_refused():
    with pytest.raises(InputError, match="dt_us must be at least 5"):
        IntegerTimeSurfaceLayer(SHAPE, dt_us=4)


def test_it_uses_no_floats():
    IntegerTimeSurfaceLayer(SHAPE).run(random_events(5, SHAPE))
    assert not float_instructions(time_surface_step)


def test_an_event_in_the_first_microsecond_of_a_tick_belongs_to_that_tick():
    layer = IntegerTimeSurfaceLayer(SHAPE, TimeSurfaceParams(radius=1, tau_us=4000))
    patches = layer.patches(make_events([0, 999, 1000], [1, 2, 2], 1, 0))
    assert patches[1:, 0, 1, 0].tolist() == [4095, (2**23 - 1) * 3190 // 4096 >> 11]
