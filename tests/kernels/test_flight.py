import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.networks.trajectory.flight import (
    Limits,
    best_flight,
    crossings,
    polish,
    position,
    release,
)
from lava_motion.networks.trajectory.sightings import SIGHTING_DTYPE, find_sightings

LIMITS = Limits(1.5, 0.25, 25.0, 5.0, 25.0)
PATH = np.array([0.0, 10, 130, 80, -150, 400])
T = np.arange(45) / 60


def sightings(t, x, y):
    seen = np.ones(len(t), SIGHTING_DTYPE)
    seen["slice"], seen["t"], seen["x"], seen["y"] = np.round(t * 60), t, x, y
    return seen[np.argsort(t, kind="stable")]


@given(st.integers(0, 999))
def test_a_flight_is_found_among_twice_as_many_strays(seed):
    rng = np.random.default_rng(seed)
    x, y = np.c_[position(PATH, T) + rng.normal(0, 0.1, (2, 45)), rng.uniform(0, 120, (2, 90))]
    seen = sightings(np.tile(T, 3), x, y)
    members, path, _ = best_flight(seen, LIMITS)
    assert len(members) >= 44
    np.testing.assert_allclose(
        position(polish(seen[members], path)[0], T), position(PATH, T), atol=0.4
    )


def test_the_first_fit_is_least_squares():
    x, y = position(PATH, T) + np.random.default_rng(0).normal(0, 0.1, (2, 45))
    path = best_flight(sightings(T, x, y), LIMITS)[1]
    expected = [np.polyval(np.polyfit(T, v, degree), T) for v, degree in ((x, 1), (y, 2))]
    np.testing.assert_allclose(position(path, T), expected, atol=0.01)


@pytest.mark.parametrize(
    "path", [(0, 50, 0, 50, 0, 0), (0, 10, 100, 50, 20, 0), (0, 10, 130, 20, 150, -400)]
)
def test_still_straight_and_rising_paths_are_no_flights(path):
    assert best_flight(sightings(T, *position(np.array(path, float), T)), LIMITS)[2] == 0


def test_the_wind_up_is_left_out():
    t = T - 10 / 60
    held = np.where(t < 0, 400 * t**2, 0)
    x, y = position(PATH, t)
    assert 6 <= release(sightings(T, x + held, y - held)) <= 10
    assert release(sightings(T, x, y)) == 0


def test_a_crossing_and_its_variance_match_sampling():
    covariance = np.diag([0.01, 1, 0.04, 4, 100.0])
    (height,), (variance,) = crossings(PATH, covariance, np.array([380.0]), 100.0)
    x0, vx, y0, vy = np.random.default_rng(0).normal(PATH[1:5], [0.1, 1, 0.2, 2], (20_000, 4)).T
    s = (100 - x0) / vx
    heights = y0 + vy * s + 190 * s**2
    assert (height, variance) == pytest.approx((heights.mean(), heights.var()), rel=0.03)


def test_only_events_under_spikes_are_sighted_and_they_set_the_position():
    square = np.array([(0.5, x, y, 30) for x in range(4) for y in range(4)], float)
    events = np.r_[square + np.array([0, 20, 40, 0]), square + np.array([0, 90, 40, 0])]
    (seen,) = find_sightings(np.array([[0.52, 24, 45, 31]]), events, 128, 120)
    assert seen[["t", "x", "y", "mass", "clarity"]].item() == (0.5, 21.5, 41.5, 16, 1)
