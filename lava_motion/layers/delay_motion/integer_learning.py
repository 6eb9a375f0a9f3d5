"""`learning` in integers. The 8-bit weights have no finer copy behind them."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.core.numerics.fixed import (
    DECAY_BITS,
    ONE,
    RATE_BITS,
    exp_minus,
    round_randomly,
    saturate,
)

LARGEST_WEIGHT = 127
LOWEST_EXP, HIGHEST_EXP = -RATE_BITS, 0
"""A weight stands for weight · 2^exponent logits."""
ERROR_BITS = 12
_MEAN_DECAY, _SIZE_DECAY = 410, 4  # in 4096ths: Adam's 0.1 and 0.001


@inlined
def sigmoid(logit: int) -> int:
    """1 / (1 + exp(-logit)) in 4096ths, for a logit in 2^-16."""
    odds = exp_minus(abs(logit))
    smaller = ((odds << (ERROR_BITS + 1)) // (ONE + odds) + 1) >> 1
    return smaller if logit < 0 else (1 << ERROR_BITS) - smaller


@compiled
def _active_inputs(voxels: np.ndarray, centre: int, lags: np.ndarray, rows: np.ndarray) -> int:
    """List 2 · lag's index + polarity for each event that a neuron sees; return their number."""
    count = 0
    for s in range(len(lags)):
        seen = voxels[np.uintp(centre - lags[s])]
        for polarity in range(2):
            rows[np.uintp(count)] = 2 * s + polarity
            count += seen >> polarity & 1
    return count


@compiled
def integer_loss_gradient(
    weights: np.ndarray,
    biases: np.ndarray,
    exponent: int,
    voxels: np.ndarray,
    centres: np.ndarray,
    lags: np.ndarray,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`loss_gradient` for the neurons at `centres`, in 4096ths, and summed over them.

    weights: (classes, 2, lags) of 8 bits. biases: (classes,), in 2^-16 logits.
    """
    classes = len(biases)
    # An input's row holds its weights in B, and then in B', where ON and OFF are swapped.
    table = np.empty((2 * len(lags), 2 * classes), np.int32)
    for row in range(len(table)):
        for c in range(classes):
            table[row, c] = weights[c, row & 1, row >> 1]
            table[row, classes + c] = weights[c, 1 - (row & 1), row >> 1]
    slopes, bias_slopes = np.zeros_like(table), np.zeros(classes, np.int64)
    rows, sums = np.empty(len(table) + 1, np.uint32), np.empty(2 * classes, np.int32)
    errors = np.empty_like(sums)
    for n in range(len(centres)):
        active = rows[: _active_inputs(voxels, centres[n], lags, rows)]
        sums[:] = 0
        for row in active:
            for k in range(len(sums)):
                sums[k] += table[row, k]
        for c in range(classes):
            plain, swapped = sums[c], sums[classes + c]
            logit = (saturate(max(plain, swapped)) << (RATE_BITS + exponent)) + biases[c]
            error = sigmoid(logit) - ((c == labels[n]) << ERROR_BITS)
            bias_slopes[c] += error
            errors[c] = error >> 1 if plain == swapped else error * (plain > swapped)
            errors[classes + c] = errors[c] if plain == swapped else error - errors[c]
        for row in active:
            for k in range(len(errors)):
                slopes[row, k] += errors[k]
    gradient = np.empty(weights.shape, np.int64)
    for row in range(len(table)):
        for c in range(classes):
            gradient[c, row & 1, row >> 1] = slopes[row, c] + slopes[row ^ 1, classes + c]
    return gradient, bias_slopes


@compiled
def integer_adam_step(
    values: np.ndarray,
    ties: np.ndarray,
    gradient: np.ndarray,
    moments: np.ndarray,
    number: int,
    rate: int,
    random: np.ndarray,
) -> None:
    """Update `number`, from 1, of the values that the flat `ties` share out the `gradient` to.

        value -= rate · mean(g) / (1.25 · mean(|g|))

    This is Adam with 1.25 · mean(|g|) for the root mean square, which it equals for Gaussian noise,
    so that both moments fit 24 bits. They start as plain means. `rate` is in 2^-16 of a value, and
    the step is rounded at random. A value that has never had a gradient stays as it is.
    """
    shared = np.zeros(len(values), np.int64)
    for n in range(len(ties)):
        shared[ties[n]] += gradient[n]
    young = (1 << DECAY_BITS) // number
    fast, slow = max(young, _MEAN_DECAY), max(young, _SIZE_DECAY)
    mean, size = moments[0], moments[1]
    for i in range(len(values)):
        g = saturate(shared[i])
        if g or size[i]:
            mean[i] += round_randomly((g - mean[i]) * fast, DECAY_BITS, random)
            size[i] += round_randomly((abs(g) - size[i]) * slow, DECAY_BITS, random)
            step = 4 * rate * abs(mean[i]) // max(5 * size[i], 2 * abs(mean[i]), 1)
            step = round_randomly(step, RATE_BITS, random)
            values[i] = saturate(values[i] + (step if mean[i] < 0 else -step))


@compiled
def fit_weights(values: np.ndarray, exponent: int, random: np.ndarray) -> int:
    """Halve all weights while any is beyond 8 bits, and return their new exponent."""
    while exponent < HIGHEST_EXP and np.abs(values).max() > LARGEST_WEIGHT:
        exponent += 1
        for i in range(len(values)):
            values[i] = round_randomly(values[i], 1, random)
    for i in range(len(values)):
        values[i] = min(max(values[i], -LARGEST_WEIGHT), LARGEST_WEIGHT)
    return exponent
