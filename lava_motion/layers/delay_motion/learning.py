"""The delay-motion layer's loss and its gradient, at sampled positions, and Adam."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled, compiled_with
from lava_motion.layers.delay_motion.kernel import as_pairs

_BETAS, _EPSILON = (0.9, 0.999), 1e-8


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(-logit)), without overflow  (equation 3)"""
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


@compiled
def gather_inputs(voxels: np.ndarray, centres: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """What the neurons at `centres` see: (2, centres, lags), ON + OFF and then ON - OFF.

    voxels: flat uint8, with bit p set where there is an event of polarity p.
    """
    inputs = np.empty((2, len(centres), len(lags)), np.float32)
    seen = np.empty(len(lags), np.uint8)
    for n in range(len(centres)):
        centre, total, contrast = centres[n], inputs[0, n], inputs[1, n]
        for s in range(len(lags)):
            seen[s] = voxels[np.uintp(centre - lags[s])]
        for s in range(len(lags)):
            on, off = np.float32(seen[s] >> 1), np.float32(seen[s] & 1)
            total[s], contrast[s] = on + off, on - off
    return inputs


def loss_gradient(
    weights: np.ndarray, biases: np.ndarray, inputs: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient, for weights (classes, 2, lags) and biases, of the binary cross entropy

        L = -Σ_c [y_c · log P_c + (1 - y_c) · log(1 - P_c)],   P = sigmoid(max(B, B') + bias)

    averaged over the samples. y is 1 for a sample's label and 0 for the other classes.
    """
    total, contrast = inputs @ np.ascontiguousarray(as_pairs(weights).T)
    error = sigmoid(total + np.abs(contrast) + biases)
    error[np.arange(len(labels)), labels] -= 1
    error /= len(labels)
    same, opposite = error.T @ inputs[0], (error * np.sign(contrast)).T @ inputs[1]
    return np.stack([same - opposite, same + opposite], axis=1) / 2, error.sum(axis=0)


@compiled_with(error_model="numpy")
def adam_step(
    values: np.ndarray, gradient: np.ndarray, moments: np.ndarray, number: int, rate: float
) -> None:
    """Update `number`, from 1, of Adam (Kingma and Ba 2015). Flat float32; moments is (2, n)."""
    mean, square = moments[0], moments[1]
    gains = np.float32(1 - _BETAS[0]), np.float32(1 - _BETAS[1])
    step = np.float32(rate * np.sqrt(1 - _BETAS[1] ** number) / (1 - _BETAS[0] ** number))
    for i in range(len(values)):
        mean[i] += gains[0] * (gradient[i] - mean[i])
        square[i] += gains[1] * (gradient[i] * gradient[i] - square[i])
        values[i] -= step * mean[i] / (np.sqrt(square[i]) + np.float32(_EPSILON))
