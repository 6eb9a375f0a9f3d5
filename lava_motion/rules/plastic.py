"""What the layers that learn by STDP share, in floats and in integers."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, _check_state_size
from lava_motion.core.numerics.fixed import ALIGN_BITS, THRESHOLD_MAX, random_state
from lava_motion.layers.base import Layer
from lava_motion.layers.integer import IntegerLayer, relative_error
from lava_motion.rules.base import LearningRule, changes_delays, changes_weights, compile_rule
from lava_motion.rules.kernel import FAULTS, LAST, ORIGIN, Plasticity


class Bounded(NamedTuple):
    """A layer's weights as rules see them. `inputs` is their number; see Plasticity for more."""

    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray
    offsets: np.ndarray
    inputs: int


class PlasticLayer(Layer):
    """A layer of LIF neurons whose own STDP a LearningRule can replace."""

    _probed = ("potentials",)
    _rule: LearningRule | None = None
    _traces: tuple[np.ndarray, ...] = ()
    _potentials: np.ndarray  # (rows, columns, channels or more), as they were last updated

    @property
    def potentials(self) -> np.ndarray:
        """A copy of the membrane potentials at the present time, in the output's shape."""
        return self._potentials_now()[..., : self.out_shape.channels].swapaxes(0, 1)

    @potentials.setter
    def potentials(self, values: np.ndarray) -> None:
        if abs(self.time_us) == FOREVER_US:
            raise InputError("potentials leak with time, so they can be set only within a stream")
        factor = self._touch_all()
        self._potentials[..., : self.out_shape.channels] = np.swapaxes(values, 0, 1) * factor

    @property
    def learning_rule(self) -> LearningRule | None:
        """The rule that it learns by; None for the layer's own, which its parameters set."""
        return self._rule

    @learning_rule.setter
    def learning_rule(self, rule: LearningRule | None) -> None:
        if not isinstance(rule, LearningRule | None):
            raise InputError(f"learning_rule takes a rule such as PairSTDP(), not {rule!r}")
        moved = self._start_moving(rule) if changes_delays(rule) else ()
        vars(self).pop("_learned", None)
        if moved:
            vars(self)["_learned"] = (*self._learned, *moved)
        if rule is not None and self.precision == "floating_pt":
            compile_rule(rule)
            waits = bool(rule.tau_eligibility_us)
            self._eligibility = np.zeros(self._synapses().low.shape if waits else (0, 0))
            self._rule_clock = np.zeros(3, np.int64)
            if waits:  # a reward may come after a reset, or to a copy outside Lava's worker
                vars(self)["_learned"] = (*self._learned, "_eligibility", "_rule_clock")
        self._rule, self._traces = rule, ()

    @property
    def takes_rewards(self) -> bool:
        """Whether its rule changes weights only when `reward` is called."""
        return "_eligibility" in self._learned

    def reward(self, reward: Any, t_us: int | None = None) -> None:
        """Apply a reward-modulated rule's changes: w += reward · eligibility.

        The eligibility outlasts `run` and `reset`, until the next recording starts.

        Args:
            reward: one number, or one for each output channel. A negative one punishes.
            t_us: when it comes. The default is the time of the last input.
        """
        if self._rule is None or not (self.takes_rewards and self.learning):
            raise InputError("a reward needs a float layer that is learning by a modulated rule")
        fitting = np.shape(reward) in ((), (self.out_shape.channels,))
        if not (fitting and np.isfinite(reward).all()):
            raise InputError(f"a reward is one finite number, or {self.out_shape.channels} of them")
        origin_us, last_us = self._rule_clock[[ORIGIN, LAST]].tolist()
        if t_us is not None and t_us < last_us:
            raise InputError(f"a reward cannot come before the last input, at {last_us} µs")
        age_us = (last_us if t_us is None else t_us) - origin_us
        change = self._eligibility * math.exp(-age_us / self._rule.tau_eligibility_us) * reward
        weights, low, high, *_ = self._synapses()
        weights = weights[:, : self.out_shape.channels]
        weights[...] = np.clip(weights + change * (high - low), low, high)

    def reset(self) -> None:
        self._traces = ()
        super().reset()

    @abstractmethod
    def _synapses(self) -> Bounded:
        """Views of the weights and their bounds."""

    @abstractmethod
    def _potentials_now(self) -> np.ndarray:
        """A copy of `_potentials`, brought forward to the present."""

    @abstractmethod
    def _touch_all(self) -> float:
        """Mark all potentials as just updated. Returns the factor that undoes their leak since."""

    @abstractmethod
    def _apply(self, events: np.ndarray, rule: Plasticity | None) -> np.ndarray:
        """The kernel's spikes."""

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        rule = self._plasticity_for(events)
        spikes = self._apply(events, rule)
        if rule is not None and rule.clock[FAULTS]:
            rule.clock[FAULTS] = 0
            name = type(self._rule).__name__
            raise InputError(f"{name} raised an error, or gave a weight that is not finite")
        return spikes

    def _start_moving(self, rule: Any) -> tuple[str, ...]:
        """Get ready for a rule that moves delays. Returns the names of the arrays it learns."""
        raise InputError(f"{type(rule).__name__} moves delays, which only a DenseLIFLayer has")

    def _plasticity_for(self, events: np.ndarray) -> Plasticity | None:
        """What the kernel needs to apply the rule to these events; None if there is no call to."""
        rule = self._rule
        if rule is None or not (changes_weights(rule) and self.learning and len(events)):
            return None
        if self.precision == "fixed_pt":
            raise InputError(
                f"an integer layer learns by its own STDP only, not by {type(rule).__name__}; "
                "train the float layer, and quantize that"
            )
        weights, low, high, offsets, inputs = self._synapses()
        if not self._traces:
            sizes = inputs, (math.prod(self.out_shape[:2]), self.out_shape.channels)
            _check_state_size(16 * (inputs + math.prod(self.out_shape)), "the rule's traces")
            self._traces = tuple(
                np.full(n, at_rest) for n in sizes for at_rest in (-FOREVER_US, 0.0)
            )
            self._eligibility.fill(0)
            self._rule_clock[:] = events["t"][0], events["t"][0], 0
        on_post, on_pre = (function.address if function else 0 for function in compile_rule(rule))
        taus = float(rule.tau_pre_us), float(rule.tau_post_us), float(rule.tau_eligibility_us)
        state = self._eligibility, self._rule_clock, offsets, *self._traces
        return Plasticity(on_post, on_pre, *taus, weights, low, high, *state)


class IntegerPlasticLayer(IntegerLayer):
    """What the integer twins of those layers share.

    Args:
        shape, params, seed, learning, learning_rule: as for the float layer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        weight_exp: (1,), -6 or more. An input adds its weight · 2^(6 + weight_exp).
        thresholds: of 17 bits. A voltage above threshold · 2^6 fires.
        lowered: (1,). 1 in a lowered model, whose neurons do not compete. 2 in one for Sinabs,
            where a spike also subtracts the threshold rather than reset the voltage. 3 in one
            with interneurons.
    """

    weights: Any
    thresholds: Any
    _weight_unit: float  # what a weight of 1 stands for in the float layer

    def __init__(
        self,
        shape: Iterable[int],
        params: Any = None,
        *,
        dt_us: int = 1000,
        seed: int = 0,
        learning: bool = False,
        learning_rule: LearningRule | None = None,
    ) -> None:
        self.weight_exp, self.lowered = np.zeros(1, np.int8), np.zeros(1, np.int8)
        self._random = random_state(seed)
        super().__init__(
            shape, params, dt_us=dt_us, seed=seed, learning=learning, learning_rule=learning_rule
        )

    def _round_thresholds(self, wanted: np.ndarray, room: float, exponent: int) -> bool:
        """Round thresholds in weights, at the highest exponent up to `exponent` at which they can
        grow `room` times over. Returns whether they fit at all."""
        while exponent > -ALIGN_BITS and room * wanted.max() * 2.0**exponent > THRESHOLD_MAX:
            exponent -= 1
        if fits := bool(wanted.max() * 2.0**exponent <= THRESHOLD_MAX):
            self.weight_exp[0] = exponent
            self.thresholds[...] = np.rint(np.maximum(wanted, 0) * 2.0**exponent)
        return fits

    def _rounding_error(self, layer: Any) -> float:
        return relative_error(self.weights * self._weight_unit, layer.weights)

    def _make_room(self) -> bool:
        if possible := bool(self.weight_exp[0] > -ALIGN_BITS):
            self.weight_exp -= 1
            self.thresholds[...] = (self.thresholds + 1) >> 1
        return possible

    def _share_threshold(self, exponent: int) -> None:
        """A stock LIF has one threshold, so each filter's goes into its weights."""
        thresholds = np.maximum(self.thresholds, 1) * 2.0 ** (exponent - int(self.weight_exp[0]))
        lowest = min(thresholds.min(), THRESHOLD_MAX)
        self.weights[...] = np.rint(self.weights * (lowest / thresholds)[:, None, None, None])
        self.weight_exp[0], self.thresholds[...], self.learning = exponent, round(lowest), False

    def _set_threshold(self, threshold: int) -> None:
        self.thresholds[...] = threshold
