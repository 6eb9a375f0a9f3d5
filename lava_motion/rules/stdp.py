"""Spike-timing-dependent plasticity. Each equation stands here once, for both precisions."""

from dataclasses import dataclass
from typing import Any

from lava_motion.core.numerics.compiling import inlined
from lava_motion.rules.base import Activity, LearningRule


@inlined
def multiplicative_change(w: Any, w_max: Any, recent: bool, a_ltp: Any, a_ltd: Any) -> Any:
    """Δw = (w_max - w) · a_LTP after a recent input, else -w · a_LTD  (Debat et al., equation 3)"""
    return (w_max - w) * a_ltp if recent else -w * a_ltd


@inlined
def additive_change(recent: bool, up: Any, down: Any) -> Any:
    """Δw = Δw+ after a recent input, else -Δw-  (Oudjail and Martinet, equation 2)"""
    return up if recent else -down


@dataclass(frozen=True, kw_only=True)
class _WindowSTDP(LearningRule):
    a_ltp: float
    a_ltd: float
    window_us: int

    def _check(self) -> None:
        self._within(0, 1, "a_ltp", "a_ltd")
        self._within(0, 10**10, "window_us")


@dataclass(frozen=True, kw_only=True)
class MultiplicativeSTDP(_WindowSTDP):
    """The STDP rule of Debat et al. (2021), which ConvLIFLayer uses by default.

    When a neuron fires,

        w += a_ltp · (1 - w)   if the input fired less than `window_us` ago,
        w -= a_ltd · w         otherwise.

    Attributes:
        a_ltp, a_ltd: the rates of potentiation and depression.
        window_us: how recent an input must be to be potentiated.

    >>> from lava_motion.rules import Activity, MultiplicativeSTDP
    >>> MultiplicativeSTDP(a_ltp=0.5).on_post(0.5, Activity(age_us=1000, trace=1.0))
    0.75
    """

    a_ltp: float = 0.00195
    a_ltd: float = 0.0005
    window_us: int = 75_400

    def on_post(self, w: float, pre: Activity) -> float:
        recent = pre.age_us < self.window_us
        return w + multiplicative_change(w, 1.0, recent, self.a_ltp, self.a_ltd)


@dataclass(frozen=True, kw_only=True)
class AdditiveSTDP(_WindowSTDP):
    """The rule of Oudjail and Martinet (2019, 2020), with the same steps for every synapse.

    DenseLIFLayer's own draws them at random for each. When a neuron fires,

        w += a_ltp   if the input fired at most `window_us` ago,
        w -= a_ltd   otherwise.

    Attributes:
        a_ltp, a_ltd: the steps of potentiation and depression.
        window_us: how recent an input must be to be potentiated.
    """

    a_ltp: float = 0.025
    a_ltd: float = 0.0125
    window_us: int = 2300

    def on_post(self, w: float, pre: Activity) -> float:
        return w + additive_change(pre.age_us <= self.window_us, self.a_ltp, self.a_ltd)


@dataclass(frozen=True, kw_only=True)
class PairSTDP(LearningRule):
    """Classic pair-based STDP, over all pairs of an input spike and an output spike.

    With Δt = t_post - t_pre, each pair gives

        w += a_plus · exp(-Δt / tau_pre_us)    if the input came first,
        w -= a_minus · exp(Δt / tau_post_us)   otherwise.

    Attributes:
        a_plus, a_minus: the largest potentiation and depression that one pair gives.
    """

    a_plus: float = 0.001
    a_minus: float = 0.00105
    tau_pre_us: int = 20_000
    tau_post_us: int = 20_000

    def _check(self) -> None:
        self._within(0, 1, "a_plus", "a_minus")
        self._positive("tau_pre_us", "tau_post_us")

    def on_post(self, w: float, pre: Activity) -> float:
        return w + self.a_plus * pre.trace

    def on_pre(self, w: float, post: Activity) -> float:
        return w - self.a_minus * post.trace


@dataclass(frozen=True, kw_only=True)
class RewardModulatedSTDP(PairSTDP):
    """PairSTDP whose changes wait for a reward, as a third factor.

    They add up in an eligibility trace e for each weight, which decays with
    `tau_eligibility_us`. The layer's `reward(r)` then gives w += r · e.
    """

    tau_eligibility_us: int = 1_000_000

    def _check(self) -> None:
        super()._check()
        self._positive("tau_eligibility_us")
