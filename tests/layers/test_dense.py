import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lava_motion import InputError, make_events
from lava_motion.layers import from_dense, to_dense
from tests.helpers import random_events

LATE_US = 1_600_000_000_000_000


@pytest.mark.parametrize(
    ("times", "counts"),
    [
        ([], []),
        ([7], [1]),
        ([0, 3], [2]),
        ([0, 9, 10, 21], [2, 1, 1]),
        ([0, 0, 0, 20], [3, 0, 1]),
        ([LATE_US + 11, LATE_US], [1, 1]),
        ([5] * 70_000, [70_000]),
    ],
    ids=["none", "lone", "short", "partial bin", "one bin", "late", "many"],
)
def test_binning_loses_nothing(times, counts):
    dense = to_dense(make_events(np.array(times, np.int64), 2, 1, 1), (3, 2), 10)
    assert dense[2, 1, 1].tolist() == counts
    assert dense.sum() == len(times)


@given(st.integers(0, 300), st.integers(1, 2000), st.sampled_from([0, LATE_US]), st.integers(0, 99))
def test_a_round_trip_only_rounds_the_times_down(count, dt_us, start_us, seed):
    events = random_events(count, (5, 3), span_us=1000, start_us=start_us, seed=seed)
    dense = to_dense(events, (5, 3), dt_us, start_us=start_us)
    events["t"] -= (events["t"] - start_us) % dt_us
    assert_array_equal(from_dense(dense, dt_us, start_us=start_us), np.sort(events))


@pytest.mark.parametrize(
    ("events", "options", "cause"),
    [
        (make_events(5, 0, 0, 0), {"start_us": 6}, "would lose"),
        (make_events(5, 1280, 0, 0), {}, "outside"),
        (make_events([0, 3600 * 10**6], 0, 0, 0), {}, "the limit is 4 GiB"),
    ],
)
def test_what_cannot_be_binned_is_refused(events, options, cause):
    with pytest.raises(InputError, match=cause):
        to_dense(events, (1280, 720), 1000, **options)


@pytest.mark.parametrize("value", [-1, 0.5, np.nan, np.inf, 1e15])
def test_only_counts_become_events(value):
    with pytest.raises(InputError, match=r"counts|limit"):
        from_dense(np.full((1, 1, 1, 1), value), 10)
