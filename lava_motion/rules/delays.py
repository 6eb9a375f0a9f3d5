"""A rule that moves synapses' delays. It uses integers only, so both precisions share it."""

from dataclasses import dataclass

from lava_motion.rules.base import LearningRule


@dataclass(frozen=True, kw_only=True)
class DelayAlignment(LearningRule):
    """Makes the inputs that drive a neuron arrive together. When the neuron fires,

        delay += (lag - lead_us) / patience

    for each excitatory synapse whose input arrives within `window_us` of that spike. An input that
    came early is held back longer next time, and one that is still on its way is hurried.

    Attributes:
        window_us: a synapse whose input is further from the spike, either way, stays as it is.
        lead_us: how long before the spike the inputs should arrive.
        patience: a step makes up one part in this many of the difference.

    >>> DelayAlignment(lead_us=0, patience=10).delay_change_us(-500, True)
    -50
    """

    window_us: int = 2000
    lead_us: int = 500
    patience: int = 20

    def _check(self) -> None:
        self._within(0, 10**10, "window_us", "lead_us")
        self._within(1, 10**6, "patience")

    def delay_change_us(self, lag_us: int, excitatory: bool) -> int:
        if not excitatory or abs(lag_us) > self.window_us:
            return 0
        return (lag_us - self.lead_us + self.patience // 2) // self.patience
