"""Many small least-squares problems at once, compiled, since a live answer waits for them."""

import math

import numpy as np

from lava_motion.core.numerics.compiling import borrowing, compiled


@compiled
def _eliminated(matrix: np.ndarray) -> float:
    """Gaussian elimination in place, on the upper triangle of the symmetric [[A, b], [b, c]].

    c becomes c - b · A⁻¹ b, the least sum of squares. Returns the logarithm of A's determinant.
    """
    size, determinant = len(matrix), 1.0
    for i in range(size - 1):
        matrix[i, i] = max(matrix[i, i], 1e-30)
        determinant *= matrix[i, i]
        for j in range(i + 1, size):
            factor = matrix[i, j] / matrix[i, i]
            for k in range(j, size):
                matrix[j, k] -= factor * matrix[i, k]
    return math.log(determinant)


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Of positive definite matrices, (..., n, n).

    NumPy's wakes the threads of its linear algebra, which then spin on another core for 0.1 s.
    """
    result = np.array(matrices, float, order="C")
    _invert(result.reshape(-1, *result.shape[-2:]))
    return result


@borrowing
def _invert(matrices: np.ndarray) -> None:
    """In place, by Gauss and Jordan's method."""
    for matrix in matrices:
        for i in range(len(matrix)):
            pivot, matrix[i, i] = matrix[i, i], 1.0
            for k in range(len(matrix)):
                matrix[i, k] /= pivot
            for j in range(len(matrix)):
                if j != i:
                    factor, matrix[j, i] = matrix[j, i], 0.0
                    for k in range(len(matrix)):
                        matrix[j, k] -= factor * matrix[i, k]


@compiled
def best_span(
    sums: np.ndarray, prior: np.ndarray, spans: np.ndarray, price: float, room: np.ndarray
) -> int:
    """Which of `spans` (n, 2) has the least sum of squares, less `price` for each of its points.

    `sums[i]` is the normal equations of the points before i, as for `_eliminated`. `prior` is added
    to each span's, and `room` is as large as one.
    """
    best, least = 0, math.inf
    for index in range(len(spans)):
        first, last = spans[index, 0], spans[index, 1]
        for i in range(len(room)):
            for j in range(i, len(room)):
                room[i, j] = sums[last, i, j] - sums[first, i, j] + prior[i, j]
        _eliminated(room)
        cost = room[-1, -1] - price * (last - first)
        if cost < least:
            best, least = index, cost
    return best


@compiled
def robust_step(
    rows: np.ndarray,
    weights: np.ndarray,
    precisions: np.ndarray,
    pulls: np.ndarray,
    normal: np.ndarray,
    trust: np.ndarray,
    steps: np.ndarray,
    odds: np.ndarray,
) -> None:
    """A Gauss-Newton step for each prior and level of noise, with errors from Student's t.

    Args:
        rows: (priors, values, n + 1), each value's slopes and then its residual.
        weights: (noises, values), the values' inverse variances.
        precisions: (priors, n), of each prior.
        pulls: (priors, n), the way to its mean.
        normal: (priors, noises, n + 1, n + 1), the values' normal equations. It is overwritten.
        trust: (priors, noises, values), receives the factor on each weight for the next step.
        steps: (priors, noises, n), receives the steps.
        odds: (priors, noises), receives the log evidence, without the constants of the weights and
            of the precisions.
    """
    size = steps.shape[2]
    for prior in range(len(rows)):
        for noise in range(len(weights)):
            matrix, step = normal[prior, noise], steps[prior, noise]
            for i in range(size):
                matrix[i, i] += precisions[prior, i]
                matrix[i, size] += precisions[prior, i] * pulls[prior, i]
            cost, tails = _eliminated(matrix), 1.0
            for i in range(size - 1, -1, -1):
                rest = matrix[i, size]
                for j in range(i + 1, size):
                    rest -= matrix[i, j] * step[j]
                step[i] = rest / matrix[i, i]
                cost += precisions[prior, i] * (step[i] - pulls[prior, i]) ** 2
            for value in range(weights.shape[1]):
                residual = rows[prior, value, size]
                for i in range(size):
                    residual -= rows[prior, value, i] * step[i]
                square = weights[noise, value] * residual * residual
                trust[prior, noise, value] = 8 / (7 + square)
                tails *= 1 + square / 7
                if tails > 1e100:  # one logarithm serves many values
                    cost, tails = cost + 8 * math.log(tails), 1.0
            odds[prior, noise] = -cost / 2 - 4 * math.log(tails)
