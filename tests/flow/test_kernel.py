import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from lava_motion.optical_flow import alignment as kernel
from lava_motion.optical_flow.field import around, enlarged

seeds = st.integers(0, 2**16)


def random(rng, *shape):
    return rng.normal(size=shape).astype(np.float32)


@given(seed=seeds, scale=st.sampled_from([1, 2]), rows=st.integers(1, 3))
def test_warp_equals_a_plain_loop(seed, scale, rows):
    rng, size = np.random.default_rng(seed), (rows * 8, 24)
    travel = 3 * random(rng, rows, 3, 2)
    y, x = rng.integers(np.multiply(size, scale), size=(60, 2)).T
    points = np.c_[x, y, rng.uniform(-0.5, 0.5, 60), rng.choice([-1, 1], 60)].astype(np.float32)
    out, expected = np.zeros(size, np.float32), np.zeros(size)
    kernel.warp(points, travel, 8 * scale, scale, out)
    dense = enlarged(travel, 8 * scale, np.multiply(size, scale))
    rows_px, columns_px = np.indices(size)
    for point, own in zip(points, dense[y, x], strict=True):
        across, down = (point[:2] + 0.5 - point[2] * own) / scale - 0.5
        if 0 <= across < size[1] - 1 and 0 <= down < size[0] - 1:
            tents = (1 - abs(columns_px - across)).clip(0) * (1 - abs(rows_px - down)).clip(0)
            expected += point[3] * tents
    np.testing.assert_allclose(out, expected, atol=1e-4)


@given(seed=seeds, reach=st.integers(1, 3), rows=st.integers(1, 9))
def test_around_is_a_tent_filter(seed, reach, rows):
    values = random(np.random.default_rng(seed), 2, rows, 5)
    taps = 1 - abs(np.arange(-reach, reach + 1)) / (reach + 1)
    expected = ndimage.correlate(values, np.outer(taps, taps)[None], mode="constant")
    np.testing.assert_allclose(around(values, reach), expected, atol=1e-5)


@given(seed=seeds)
def test_compare_equals_plain_sums(seed):
    pictures = random(np.random.default_rng(seed), 2, 16, 72)
    sums = kernel.compare(*pictures, np.zeros((2, 9, 2), np.float32))
    taps = np.outer(*[[1, 4, 6, 4, 1]] * 2) / 256
    a, b = (ndimage.correlate(picture, taps, mode="nearest") for picture in pictures)
    (gy, gx), (dy, dx), e = np.gradient((a + b) / 2), np.gradient((b - a) / 2), b - a
    alike = np.multiply(np.gradient(a), np.gradient(b)).sum(axis=0)
    products = [gx * gx, gx * gy, gy * gy, dx * dx, dx * dy, dy * dy, gx * e, gy * e, e * e]
    inside = np.array([*products, alike**2]) * np.pad(np.ones((14, 70)), 1)
    np.testing.assert_allclose(sums, inside.reshape(10, 2, 8, 9, 8).sum(axis=(2, 4)), atol=1e-4)


@given(seed=seeds)
def test_the_trend_is_a_linear_fields_own_despite_an_outlier(seed):
    slopes = random(np.random.default_rng(seed), 2, 2)
    linear = np.moveaxis(np.indices((6, 7), np.float32), 0, -1) @ slopes
    travel = linear + 3
    travel[2, 3] = 100
    np.testing.assert_allclose(kernel._trend(travel, np.ones((6, 7), "f4")), linear, atol=1e-4)


@given(seed=seeds)
def test_relax_reaches_the_least_squares_solution(seed):
    rng = np.random.default_rng(seed)
    travel, roots, pulls = random(rng, 2, 3, 2), random(rng, 6, 2, 3), random(rng, 6, 2)
    blocks, start = roots @ roots.swapaxes(1, 2), travel.reshape(6, 2)
    terms = np.c_[blocks.reshape(6, 4)[:, [0, 1, 3]], pulls].T.reshape(5, 2, 3).copy()
    matrix = np.einsum("nm,nij->nimj", np.eye(6), blocks)
    target = np.einsum("nij,nj->ni", blocks, start) + pulls
    for n, m in (0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5):
        r = np.linalg.norm(start[n] - start[m]) / 0.5
        ends = np.eye(6)[n] - np.eye(6)[m]
        link = 2 / np.sqrt(1 + r**2) / (1 + (r / 6) ** 2)
        matrix += link * np.einsum("n,m,ij->nimj", ends, ends, np.eye(2))
    expected = np.linalg.solve(matrix.reshape(12, 12), target.ravel()).reshape(travel.shape)
    np.testing.assert_allclose(kernel.relax(travel, terms, 2.0, 0.5, 200), expected, atol=0.01)
