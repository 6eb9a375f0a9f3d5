import numpy as np
import pytest
from hypothesis import given

from lava_motion import InputError, make_events
from lava_motion.layers import TimeSurfaceLayer
from tests.helpers import cut_points, event_arrays

SHAPE = (6, 5, 2)


@given(event_arrays(SHAPE), cut_points)
def test_patches_do_not_depend_on_chunks(events, cuts):
    layer = TimeSurfaceLayer(SHAPE)
    whole = layer.patches(events)
    layer.reset()
    pieces = [layer.patches(piece) for piece in np.split(events, cuts)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_the_surface_fades_with_the_clock_and_a_reset_clears_it():
    layer = TimeSurfaceLayer(SHAPE)
    layer.step(make_events(1000, 5, 0, 1), 21_000)
    assert layer.surface()[5, 0, 1] == layer.surface().sum() == pytest.approx(np.exp(-1))
    layer.reset()
    assert not layer.surface().any()
    assert layer.patches(make_events(1000, 4, 0, 0)).sum() == 1


def test_the_past_is_refused():
    layer = TimeSurfaceLayer(SHAPE)
    layer.patches(make_events(1000, 0, 0, 0))
    with pytest.raises(InputError, match="is gone"):
        layer.surface(999)
    with pytest.raises(InputError, match="sort events by time"):
        layer.patches(make_events(999, 0, 0, 0))
