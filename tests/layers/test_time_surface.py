import numpy as np
import pytest
from hypothesis import given

from lava_motion import InputError, make_events
from lava_motion.layers import IntegerTimeSurfaceLayer, TimeSurfaceLayer
from tests.helpers import cut_points, event_arrays

SHAPE = (6, 5, 2)


@given(event_arrays(SHAPE), cut_points)
def test_patches_do_not_depend_on_chunks(events, cuts):
    layer = TimeSurfaceLayer(SHAPE)
    whole = layer.patches(events)
    layer.reset()
    pieces = [layer.patches(piece) for piece in np.split(events, cuts)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize("kind", [TimeSurfaceLayer, IntegerTimeSurfaceLayer])
@given(event_arrays(SHAPE).filter(len))
def test_many_surfaces_at_once_equal_one_at_a_time(kind, events):
    times_us, batch, single = events["t"][::40] + 1, kind(SHAPE), kind(SHAPE)
    *parts, rest = np.split(events, np.searchsorted(events["t"], times_us))
    for surface, part, t_us in zip(batch.surfaces(events, times_us), parts, times_us, strict=True):
        single.step(part)
        np.testing.assert_array_equal(surface, single.surface(t_us))
    single.step(rest)
    np.testing.assert_array_equal(batch.surface(), single.surface())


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
