"""The default read-out: the ballistic one, helped early on by the polynomial one."""

import math

from lava_motion.core.events import Chunk
from lava_motion.networks.trajectory.arrival import LINE_TOLERANCE_PX, Arrival
from lava_motion.networks.trajectory.ballistic import BallisticWatcher
from lava_motion.networks.trajectory.polynomial import PolynomialWatcher, UntrainedLineError

_DOUBT = 1.5  # widens the polynomial's interval, which was measured on the training scene only
_SETTLED_PX = 2.0  # a ballistic interval this narrow needs no help


class CombinedWatcher:
    """Weighs the two answers by their intervals, where both are about the same line."""

    def __init__(self, ballistic: BallisticWatcher, polynomial: PolynomialWatcher) -> None:
        self._ballistic, self._polynomial = ballistic, polynomial

    def update(self, events: Chunk, spikes: Chunk) -> None:
        self._ballistic.update(events, spikes)
        self._polynomial.update(events, spikes)

    def arrival(self) -> Arrival | None:
        fitted = self._ballistic.arrival()
        if fitted is None or fitted.high - fitted.y < _SETTLED_PX:
            return fitted
        try:
            learned = self._polynomial.arrival()
        except UntrainedLineError:
            return fitted
        if (
            learned is None
            or learned.direction != fitted.direction
            or abs(learned.x - fitted.x) > LINE_TOLERANCE_PX
        ):
            return fitted
        own, other = fitted.high - fitted.y, _DOUBT * (learned.high - learned.y)
        share = own**2 / (own**2 + other**2)
        y, margin = fitted.y + share * (learned.y - fitted.y), own * math.sqrt(1 - share)
        return fitted._replace(y=y, low=y - margin, high=y + margin)
