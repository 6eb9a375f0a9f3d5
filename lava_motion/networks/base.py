"""What the model file and the commands need from every system."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.core.registry import register
from lava_motion.layers.base import Layer
from lava_motion.layers.integer import IntegerLayer

__all__ = ["Network"]

_N = TypeVar("_N", bound="Network")


class Network(ABC):
    """The base class of all networks: a chain of layers, and a read-out of their spikes.

    A subclass that sets `system` registers itself under that name, for `load` and the commands.
    Ours also have the `shape` of their sensor, `params`, `seed`, `fit` and `predict`.

    Attributes:
        system: the name that `lava-motion train` takes.
        params_type: the class of the settings that `build` takes.
        search_space: for `tune`, the factor by which each setting may rise or fall. A key is a path
            such as `layers.*.tau_us`.
        layers: the chain from a sensor's events to the spikes that the read-out takes.
    """

    system: ClassVar[str]
    params_type: ClassVar[type[Params]] = Params
    search_space: ClassVar[Mapping[str, float]] = {}
    layers: Sequence[Layer]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "system" in vars(cls):
            register("system", cls.system, cls)

    @property
    def precision(self) -> str:
        """The Lava tag that its layers run under: `floating_pt` or `fixed_pt`."""
        integers = any(layer.precision == "fixed_pt" for layer in self.layers)
        return "fixed_pt" if integers else "floating_pt"

    def reset(self) -> None:
        """Clear the state of all layers. What was learned stays."""
        for layer in self.layers:
            layer.reset()

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return the network's main facts, which `lava-motion info` prints, as a dictionary."""

    def _integer_summary(self) -> dict[str, Any]:
        """What the summary of an integer network adds."""
        last = next((one for one in self.layers[::-1] if isinstance(one, IntegerLayer)), None)
        if last is None:
            return {}
        lowered = any(getattr(layer, "lowered", False) for layer in self.layers)
        return {"precision": last.precision, "dt_us": last.dt_us, "lowered": lowered}

    def _with_layers(self: _N, layers: Sequence[Layer]) -> _N:
        """This network, or a copy of it with other layers that do the same work."""
        if list(layers) != list(self.layers):
            raise InputError(f"the layers of a {self.system} model cannot be exchanged")
        return self

    @abstractmethod
    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Settings (for JSON) and arrays: all that a model file holds."""

    @classmethod
    @abstractmethod
    def _unpack(cls: type[_N], settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> _N:
        """The inverse of `_pack`. Raises ValueError, KeyError or TypeError on damaged content."""


def _pack_layers(layers: Sequence[Layer]) -> dict[str, np.ndarray]:
    return {
        f"layer{index}/{name}": array
        for index, layer in enumerate(layers, 1)
        for name, array in layer.learned().items()
    }


def _unpack_layers(layers: Sequence[Layer], arrays: Mapping[str, np.ndarray]) -> None:
    for index, layer in enumerate(layers, 1):
        layer.load_learned({name: arrays[f"layer{index}/{name}"] for name in layer.learned()})
