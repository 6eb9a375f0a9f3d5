"""The arithmetic of training, once in floats and once in integers."""

import math
from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.fixed import RATE_BITS, random_state, to_fixed
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.delay_motion.integer_learning import (
    fit_weights,
    integer_adam_step,
    integer_loss_gradient,
)
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.delay_motion.learning import adam_step, gather_inputs, loss_gradient

_INITIAL_SD = 0.003
_FIRST_EXP = -10


class Batch(NamedTuple):
    """Neurons at `centres` of the flat `voxels`, which see those `lags` before them."""

    voxels: np.ndarray
    centres: np.ndarray
    lags: np.ndarray
    labels: np.ndarray


class FloatLearner:
    """`values` are the distinct weights and biases, and `ties` say where each of them stands."""

    def __init__(
        self, layer: DelayMotionLayer, count: int, rate: float, rng: np.random.Generator
    ) -> None:
        classes, self._rate = len(layer.biases), rate
        self.values = [
            rng.normal(0, _INITIAL_SD, count).astype(np.float32),
            np.full(classes, -math.log(classes - 1), np.float32),
        ]
        self._moments = [np.zeros((2, len(array)), np.float32) for array in self.values]

    def learn(self, batch: Batch, ties: list[np.ndarray], update: int, updates: int) -> None:
        """One update, at a rate that falls to 0 over the second half."""
        weights, biases = self.values[0][ties[0]], self.values[1][ties[1]]
        gradients = loss_gradient(weights, biases, gather_inputs(*batch[:3]), batch.labels)
        now = self._rate * min(1, 2 * (1 - update / updates))
        for array, tie, gradient, state in zip(
            self.values, ties, gradients, self._moments, strict=True
        ):
            shared = np.bincount(tie.ravel(), gradient.ravel(), len(array)).astype(np.float32)
            adam_step(array, shared, state, update + 1, now)

    def biases(self) -> np.ndarray:
        """The distinct biases, in the layer's unit."""
        return self.values[1]


class IntegerLearner:
    """The same with weights of 8 bits, whose exponent rises as they grow, and biases in 2^-16."""

    def __init__(
        self, layer: IntegerDelayMotionLayer, count: int, rate: float, rng: np.random.Generator
    ) -> None:
        classes, reach = len(layer.biases), round(math.sqrt(3) * _INITIAL_SD * 2**-_FIRST_EXP)
        self.values = [
            rng.integers(-reach, reach + 1, count, np.int32),
            np.full(classes, to_fixed(-math.log(classes - 1)), np.int32),
        ]
        self._moments = [np.zeros((2, len(array)), np.int32) for array in self.values]
        self._rate = to_fixed(rate, 2 * RATE_BITS)
        self._random = random_state(int(rng.integers(2**32)))
        self._exponent = layer.weight_exp
        self._exponent[0] = _FIRST_EXP

    def learn(self, batch: Batch, ties: list[np.ndarray], update: int, updates: int) -> None:
        """One update, at a rate that falls to 0 over the second half."""
        weights, biases = self.values
        exponent, random = int(self._exponent[0]), self._random
        gradients = integer_loss_gradient(weights[ties[0]], biases[ties[1]], exponent, *batch)
        now = self._rate * min(updates, 2 * (updates - update)) // updates
        for n, rate in enumerate((now >> (RATE_BITS + exponent), now)):
            shares = ties[n].ravel(), gradients[n].ravel()
            integer_adam_step(self.values[n], *shares, self._moments[n], update + 1, rate, random)
        self._exponent[0] = fit_weights(weights, exponent, random)

    def biases(self) -> np.ndarray:
        """The distinct biases, in the layer's unit."""
        return ((self.values[1] >> (RATE_BITS + int(self._exponent[0]) - 1)) + 1) >> 1
