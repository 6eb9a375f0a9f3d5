import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import InputError, make_events
from lava_motion.layers import DelayLayer, DelayParams
from tests.helpers import cut_points, event_arrays, run_in_pieces

SHAPE = (4, 3, 2)


@given(event_arrays(SHAPE), st.lists(st.integers(0, 60), min_size=1, max_size=4), cut_points)
def test_any_chunking_gives_the_sorted_copies(events, delays_us, cuts):
    copies = [
        (t + delay, x, y, 2 * line + p)
        for line, delay in enumerate(delays_us)
        for t, x, y, p in events.tolist()
    ]
    layer = DelayLayer(SHAPE, DelayParams(delays_us=delays_us))
    assert run_in_pieces(layer, events, cuts).tolist() == sorted(copies, key=lambda e: e[0])


def test_spikes_wait_until_their_time_and_a_reset_drops_them():
    layer = DelayLayer(SHAPE)
    assert layer.step(make_events(0, 1, 1, 1), 10_000)["p"].tolist() == [1]
    assert layer.step(make_events([], [], [], []), 10_001)["p"].tolist() == [3]
    layer.reset()
    assert len(layer.step(make_events([], [], [], []), 10**9)) == 0


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (make_events(50, 4, 0, 0), "x=4.*outside 4 × 3 × 2"),
        (make_events(50, 0, -1, 0), "outside"),
        (make_events(50, 0, 0, 2), "outside"),
        (make_events([60, 55], 0, 0, 0), "55 µs came after.*60 µs"),
        (make_events(9, 0, 0, 0), "9 µs came after.*10 µs"),
        (np.zeros((3, 4)), "fields t, x, y and p"),
    ],
)
def test_bad_events_are_refused(events, cause):
    layer = DelayLayer(SHAPE)
    layer.step(make_events(0, 0, 0, 0), 10)
    with pytest.raises(InputError, match=cause):
        layer.step(events)
