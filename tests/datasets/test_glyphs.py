import numpy as np
import pytest

from lava_motion import InputError
from lava_motion.datasets import simulate_glyphs


def test_a_seed_settles_each_recording_whatever_the_count():
    few, many, other = simulate_glyphs(2), simulate_glyphs(12), simulate_glyphs(2, seed=1)
    assert "".join(label for _, label in many) == "012345678901"
    np.testing.assert_array_equal(few[1][0].events, many[1][0].events)
    assert not np.array_equal(few[1][0].events, other[1][0].events)


@pytest.mark.parametrize("size", [(8, 8), (34, 34), (60, 25)])
def test_a_closed_gaze_gives_as_many_on_as_off_events_around_the_middle(size):
    recording, _ = simulate_glyphs(1, size=size)[0]
    events = recording.events
    assert (recording.shape, recording.end_us) == ((*size, 2), 300_000)
    assert events["p"].mean() == pytest.approx(0.5, abs=0.03)
    for name, side in zip("xy", size, strict=True):
        assert 0 <= events[name].min() <= events[name].max() < side
        assert events[name].mean() == pytest.approx(side / 2, abs=0.15 * side)


@pytest.mark.parametrize("bad", [{"count": -1}, {"seed": -1}, {"size": (4, 30)}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(InputError):
        simulate_glyphs(**bad)
