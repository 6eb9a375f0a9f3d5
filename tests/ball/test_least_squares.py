"""The compiled solvers, against NumPy's on the same equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.tracking.least_squares import best_span, inverse, robust_step

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_the_best_span_is_the_one_that_a_fit_of_each_finds(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(20, 4)) * rng.uniform(0.1, 3, (20, 1))
    sums = np.cumsum([np.zeros((4, 4)), *(np.outer(row, row) for row in rows)], 0)
    spans = np.array([(first, last) for last in range(21) for first in range(last - 4)])
    costs = [
        np.linalg.lstsq(rows[first:last, :3], rows[first:last, 3], rcond=None)[1][0]
        - 2 * (last - first)
        for first, last in spans
    ]
    assert best_span(sums, np.zeros((4, 4)), spans, 2.0, np.empty((4, 4))) == np.argmin(costs)


@given(seeds, st.sampled_from([1, 1e6]))
def test_a_robust_step_follows_its_equations(seed, off):
    rng = np.random.default_rng(seed)
    rows, weights = rng.normal(size=(2, 30, 4)) * (1, 1, 1, off), rng.uniform(0.1, 9, (3, 30))
    precisions, pulls = rng.uniform(0.1, 9, (2, 3)), rng.normal(size=(2, 3))
    normal = np.einsum("nv,pvi,pvj->pnij", weights, rows, rows, order="C")
    trust, steps, odds = np.empty((2, 3, 30)), np.empty((2, 3, 3)), np.empty((2, 3))
    robust_step(rows, weights, precisions, pulls, normal, trust, steps, odds)
    for prior, noise in np.ndindex(odds.shape):
        slopes, misses, own = rows[prior, :, :3], rows[prior, :, 3], weights[noise]
        information = slopes.T * own @ slopes + np.diag(precisions[prior])
        force = slopes.T * own @ misses + precisions[prior] * pulls[prior]
        step = np.linalg.solve(information, force)
        squares = own * (misses - slopes @ step) ** 2
        strain = precisions[prior] @ (step - pulls[prior]) ** 2
        cost = np.linalg.slogdet(information)[1] + strain + 8 * np.log1p(squares / 7).sum()
        assert steps[prior, noise] == pytest.approx(step)
        assert trust[prior, noise] == pytest.approx(8 / (7 + squares))
        assert odds[prior, noise] == pytest.approx(-cost / 2)


def test_inverse_is_that_of_numpy_at_any_scale():
    rows = np.random.default_rng(0).normal(size=(3, 2, 20, 9)) * np.geomspace(1e-4, 1e4, 9)
    matrices = rows.swapaxes(-1, -2) @ rows
    np.testing.assert_allclose(inverse(matrices), np.linalg.inv(matrices), rtol=1e-7)
