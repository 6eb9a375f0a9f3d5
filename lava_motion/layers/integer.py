"""What every integer layer is: the twin of a float layer, on a clock."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, join
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer

_I = TypeVar("_I", bound="IntegerLayer")

LOWERED, SUBTRACTING, INTERNEURON = 1, 2, 3
"""A layer whose equations stock parts cannot compute has the learned array `lowered`, (1,). With
one of these values in place of 0, it follows theirs. With SUBTRACTING, a spike takes the threshold
off the voltage as often as that goes. With INTERNEURON, one further neuron passes inhibition on."""


@dataclass(frozen=True, kw_only=True)
class FixedPointParams(Params):
    """The settings that make a network compute in integers (fixed point).

    Attributes:
        dt_us: the length of a tick, the time step of integer layers.
    """

    dt_us: int = 1000

    def _check(self) -> None:
        self._within(1, 10**9, "dt_us")


class IntegerLayer(Layer):
    """The base class of integer layers, which use no floating point, like a chip.

    Each also subclasses a float layer, its twin, and overrides only the arithmetic. Tick n runs
    from n · dt_us. A clocked layer's spikes come in the tick's last microsecond, so a chain of such
    layers adds no latency.

    Args:
        shape, params, options: as for the float layer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        dt_us: the length of a tick.
        saturations: how often a value was held at its limit, since the layer was made.
    """

    precision = "fixed_pt"
    _twin: ClassVar[type[Layer]]
    _ranges: ClassVar[Mapping[str, tuple[int, int]]] = {}
    """The lowest and highest value of learned arrays that are narrower than their dtype."""

    def __init__(
        self, shape: Iterable[int], params: Any = None, *, dt_us: int = 1000, **options: Any
    ) -> None:
        self.dt_us = FixedPointParams(dt_us=dt_us).dt_us
        # Kernels count here: saturations, and inputs that would wrap in a stock LIF's current.
        self._counts = np.zeros(2, np.int64)
        make_twin: Any = super().__init__
        make_twin(shape, params, **options)

    @classmethod
    def from_float(cls: type[_I], layer: Any, *, dt_us: int = 1000) -> _I:
        """Make the integer version of a float layer, with what it has learned rounded.

        Args:
            layer: the float layer, which is left as it is.
            dt_us: the length of a tick (one time step), in µs.
        """
        twin = cls(layer.in_shape, layer.params, dt_us=dt_us)
        twin._round_from(layer)
        return twin

    @property
    def saturations(self) -> int:
        """How often a value was held at its limit, since the layer was made."""
        return int(self._counts[0])

    def reset(self) -> None:
        self._open_tick = np.empty(0, EVENT_DTYPE)
        super().reset()

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        for name, present in self.learned().items():
            if name in arrays:
                given, widest = np.asarray(arrays[name]), np.iinfo(present.dtype)
                low, high = self._ranges.get(name, (widest.min, widest.max))
                if given.dtype.kind not in "iu" or np.any((given < low) | (given > high)):
                    raise InputError(f"{name!r} must hold integers from {low} to {high}")
        super().load_learned(arrays)

    def _round_from(self, layer: Any) -> None:
        """Take over the float layer's learned arrays. By default, each to the nearest integer."""
        for name in set(layer.variables) & set(self._learned):
            self.set(name, np.rint(layer.get(name)))

    def _rounding_error(self, layer: Any) -> float:
        """How far this is from `layer`, which it was made from; see `relative_error`."""
        names = set(layer.variables) & set(self._learned)
        return max((relative_error(self.get(n), layer.get(n)) for n in names), default=0.0)

    def _count(self, saturations: int) -> None:
        self._counts[0] += saturations

    def _make_room(self) -> bool:
        """After a saturation, give up precision for a wider range. Returns whether it could."""
        return False

    def _last_tick(self) -> int:
        """The last tick that has ended."""
        return max(self.time_us // self.dt_us - 1, -FOREVER_US)

    def _whole_ticks(self, events: np.ndarray, until_us: int) -> np.ndarray:
        """The input of the ticks that have ended. The rest is kept for a later step."""
        if len(self._open_tick):
            events = join([self._open_tick, events])
        ended = np.searchsorted(events["t"], until_us - until_us % self.dt_us)
        self._open_tick = join([events[ended:]])
        return events[:ended]

    def _clocked(self, events: np.ndarray, until_us: int) -> np.ndarray:
        """The same, each event in the last microsecond of its tick."""
        clocked = join([self._whole_ticks(events, until_us)])
        clocked["t"] = (clocked["t"] // self.dt_us + 1) * self.dt_us - 1
        return clocked


def relative_error(rounded: Any, exact: Any) -> float:
    """The root mean square of the difference, as a share of that of `exact`."""
    exact = np.asarray(exact, np.float64)
    return float(np.linalg.norm(rounded - exact) / (np.linalg.norm(exact) or 1))
