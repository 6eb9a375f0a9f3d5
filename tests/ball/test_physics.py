import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from lava_motion.tracking.physics import fit_path, position, rebased

paths = st.tuples(
    *[st.floats(-300, 300)] * 4,
    st.floats(-30, 30),
    st.floats(50, 900),
    *[st.floats(-0.3, 0.3)] * 2,
    st.floats(0, 0.003),
).map(np.array)


def reference(path, times_s):
    """Newton's law with drag in space, seen through a pinhole that looks at the first place."""

    def rates(_, state):
        velocity = state[3:]
        return [*velocity, *(path[[4, 5, 7]] - path[8] * np.hypot(*velocity[:2]) * velocity)]

    start = [0, 0, 1, *path[[2, 3, 6]]]
    x, y, depth = solve_ivp(rates, (0, times_s[-1]), start, t_eval=times_s, rtol=1e-9, atol=1e-9).y[
        :3
    ]
    return path[:2] + np.c_[x, y] / depth[:, None]


@given(path=paths, last_s=st.sampled_from([-0.4, 0.8]))
def test_a_path_obeys_newtons_law_in_perspective(path, last_s):
    times_s = np.linspace(0, last_s, 7)
    np.testing.assert_allclose(position(path, times_s), reference(path, times_s), atol=0.2)


@given(path=paths)
def test_another_reference_time_gives_the_same_course(path):
    path[8] *= 0.1  # drag goes by the speed in the picture's plane, which turns a little
    times_s = np.linspace(0, 0.4, 5)
    later = rebased(path, np.array(0.3))
    np.testing.assert_allclose(position(later, times_s), position(path, times_s + 0.3), atol=0.5)


@pytest.mark.parametrize("outlier", [0, 6])
def test_a_fit_finds_drag_and_perspective_that_a_parabola_misses(outlier):
    true = np.array([50, 150, 260, -330, 0, 540, 0.3, 0, 0.0015])
    times_s = np.linspace(0, 0.6, 20)
    seen = position(true, times_s) + np.random.default_rng(0).normal(0, 0.05, (20, 2))
    seen[8, 1] += outlier
    radii = 5 / (1 + 0.3 * times_s)
    fit = fit_path(np.c_[times_s, seen, radii, np.full((20, 2), (0.2, 1))])
    (end,), parabola = position(true, np.ones(1)), np.polyval(np.polyfit(times_s, seen, 2), 1)
    assert np.hypot(*(fit.at(np.ones(1))[0] - end)) < np.hypot(*(parabola - end)) / 3


@given(path=paths, other=paths)
def test_a_path_is_the_same_among_others_and_its_velocity_is_its_slope(path, other):
    times_s, nudge_s = np.linspace(0, 0.8, 5), 1e-4
    together = position(np.array([other, path]), np.array([times_s[::-1], times_s]))[1]
    np.testing.assert_allclose(together, position(path, times_s), atol=0.2)
    slope = (position(path, times_s + nudge_s) - position(path, times_s - nudge_s)) / (2 * nudge_s)
    velocities = rebased(np.tile(path, (5, 1)), times_s)[:, 2:4]
    np.testing.assert_allclose(velocities, slope, rtol=0.005, atol=1)
