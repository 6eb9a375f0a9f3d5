"""Several layers as one."""

from collections.abc import Sequence

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import check_links


class ChainLayer(Layer):
    """Calls `layers` in turn, so that they cost one Lava process instead of one each.

    It works on the layers themselves, not on copies. Setting `learning` sets theirs.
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
