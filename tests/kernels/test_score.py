import numpy as np
import pytest
from hypothesis import given

from lava_motion import FOREVER_US
from lava_motion.networks.trajectory.polynomial import (
    add_to_drift,
    add_to_moments,
    add_to_score,
    drift_px,
)
from tests.helpers import cut_points, event_arrays, random_events

SHAPE, RELIABILITY, TAU_US = (10, 8, 3), np.array([1, 0.5, 0.1]), 5000


def equation_4(spike):
    x, y = spike["x"] / 5 - 1, spike["y"] / 4 - 1
    return np.array([1, x, y, x * x, y * y, x * y])


@given(event_arrays(SHAPE).filter(len), cut_points)
def test_the_score_is_the_leaky_reliability_weighted_mean(spikes, cuts):
    expected, score, base_us = np.zeros((3, 6)), np.zeros((3, 6)), -FOREVER_US
    for spike in spikes:
        weight = RELIABILITY[spike["p"]] * np.exp((spike["t"] - spikes["t"][-1]) / TAU_US)
        expected[spike["p"]] += weight * equation_4(spike)
    for piece in np.split(spikes, cuts):
        base_us = add_to_score(piece, score, base_us, RELIABILITY, TAU_US, 10, 8)
    np.testing.assert_allclose(
        score / score[:, 0].sum(), expected / expected[:, 0].sum(), atol=1e-9
    )


@given(event_arrays(SHAPE))
def test_moments_are_each_filters_normal_equations(spikes):
    expected, moments = np.zeros((2, 3, 6, 6))
    for spike in spikes:
        expected[spike["p"]] += np.outer(equation_4(spike), equation_4(spike))
    add_to_moments(spikes, moments, 10, 8)
    np.testing.assert_allclose(moments, expected, atol=1e-9)


@given(cut_points)
def test_the_drift_is_the_leaky_covariance_of_column_and_time(cuts):
    spikes, sums, last_us = random_events(200, SHAPE, span_us=30_000), np.zeros(5), -FOREVER_US
    for piece in np.split(spikes, cuts):
        last_us = add_to_drift(piece, sums, last_us, TAU_US)
    moments = np.cov(spikes["t"], spikes["x"], aweights=np.exp(spikes["t"] / TAU_US), ddof=0)
    assert drift_px(sums) == pytest.approx(moments[0, 1] / np.sqrt(moments[0, 0]))
