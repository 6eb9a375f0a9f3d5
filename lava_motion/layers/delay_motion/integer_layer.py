"""The delay-motion layer in integers."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.numerics.fixed import STATE_MAX, saturate
from lava_motion.layers.delay_motion.integer_learning import HIGHEST_EXP, LARGEST_WEIGHT, LOWEST_EXP
from lava_motion.layers.delay_motion.layer import DelayMotionLayer, DelayMotionParams
from lava_motion.layers.integer import IntegerLayer, relative_error


class IntegerDelayMotionLayer(IntegerLayer, DelayMotionLayer):
    """DelayMotionLayer with `weights` of int8, and logits that saturate at 24 bits.

    Args:
        shape, params: as for DelayMotionLayer.
        dt_us: the time step, which is also the tick. None keeps that of `params`.

    Attributes:
        weight_exp: (1,). Weights, `biases`, `threshold` and `evidence` are whole multiples of
            2^weight_exp logits.
    """

    _twin = DelayMotionLayer
    _learned = ("weights", "biases", "threshold", "weight_exp")
    _ranges: ClassVar = {
        "biases": (-STATE_MAX, STATE_MAX),
        "threshold": (-STATE_MAX, STATE_MAX),
        "weight_exp": (LOWEST_EXP, HIGHEST_EXP),
    }
    _weight_type, _logit_type = np.int8, np.int32

    def __init__(
        self,
        shape: Iterable[int],
        params: DelayMotionParams | None = None,
        *,
        dt_us: int | None = None,
    ) -> None:
        params = params or DelayMotionParams()
        params = params if dt_us is None else replace(params, dt_us=dt_us)
        super().__init__(shape, params, dt_us=params.dt_us)
        self.weight_exp = np.zeros(1, np.int8)

    @classmethod
    def from_float(
        cls, layer: DelayMotionLayer, *, dt_us: int | None = None
    ) -> "IntegerDelayMotionLayer":
        """Round a float layer to integers, at the finest scale at which all its values fit.

        Args:
            layer: the float layer, which is left as it is.
            dt_us: the time step. None keeps the layer's.
        """
        twin, largest = cls(layer.in_shape, layer.params, dt_us=dt_us), np.abs(layer.weights).max()
        logits = np.abs(np.r_[layer.biases, layer.threshold]).max()
        # Half of a logit's range is left to the synapses.
        unit = np.max([largest / LARGEST_WEIGHT, 2 * logits / STATE_MAX, 2.0**LOWEST_EXP])
        if not unit <= 2.0**HIGHEST_EXP:
            raise InputError(f"weights of {largest:g} and logits of {logits:g} cannot be quantized")
        twin.weight_exp[0] = np.ceil(np.log2(unit))
        for name in DelayMotionLayer._learned:
            getattr(twin, name)[...] = np.rint(getattr(layer, name) / twin._unit)
        return twin

    @property
    def _unit(self) -> float:
        return 2.0 ** int(self.weight_exp[0])

    def _rounding_error(self, layer: DelayMotionLayer) -> float:
        return relative_error(self.weights * self._unit, layer.weights)

    def _raise_threshold(self, logits: float) -> None:
        self.threshold[0] = saturate(int(self.threshold[0]) + round(logits / self._unit))

    def _count(self, saturations: int) -> None:
        self._counts += saturations  # a logit is all one tick's input, which a stock LIF would wrap
