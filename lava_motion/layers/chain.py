"""Several layers as one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import check_links


class ChainLayer(Layer):
    """Calls `layers` in turn, so that they cost one Lava process instead of one each.

    It works on the layers themselves, not on copies. Setting `learning` sets theirs, and their
    variables are named as `layer1_weights`.
    """

    def __init__(self, layers: Sequence[Layer]) -> None:
        tags = {layer._needed_tag() for layer in layers} - {None}
        if len(tags) > 1 or not layers:
            raise InputError("a chain needs one or more layers, all float or all integer")
        check_links(layers)
        self.layers: list[Layer] = []
        super().__init__(layers[0].in_shape, layers[-1].out_shape, layers[0].in_dtype)
        self.layers = list(layers)
        self._tag = tags.pop() if tags else None
        self.precision = self._tag or "floating_pt"  # type: ignore[misc]
        self.reset()

    @property
    def learning(self) -> bool:
        """Whether any of the layers is learning."""
        return any(layer.learning for layer in self.layers)

    @learning.setter
    def learning(self, learning: bool) -> None:
        if learning != self.learning:  # a process sets it on every step
            for layer in self.layers:
                layer.learning = learning

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that `get` and `set` take."""
        return tuple(self._owners())

    def get(self, name: str) -> np.ndarray:
        """Return a copy of a layer's variable."""
        if name not in self._owners():
            return super().get(name)  # which refuses
        layer, variable = self._owners()[name]
        return layer.get(variable)

    def set(self, name: str, value: Any) -> None:
        """Change a layer's variable between steps."""
        self.get(name)
        layer, variable = self._owners()[name]
        layer.set(variable, value)

    def quantized(self, *, dt_us: int = 1000) -> Layer:
        """Return the chain of the layers' integer versions."""
        if type(self) is not ChainLayer:
            raise InputError(f"a {type(self).__name__} cannot be rounded; quantize its network")
        return ChainLayer([layer.quantized(dt_us=dt_us) for layer in self.layers])

    def _owners(self) -> dict[str, tuple[Layer, str]]:
        return {
            f"layer{number}_{variable}": (layer, variable)
            for number, layer in enumerate(self.layers, 1)
            for variable in layer.variables
        }

    def _needed_tag(self) -> str | None:
        return self._tag

    def _reset(self) -> None:
        for layer in self.layers:
            layer.reset()

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        for layer in self.layers:
            events = layer.step(events, until_us)
            until_us = layer.time_us
        self.time_us = until_us
        return events
