"""The exponential function in integers, for homeostatic gains and the sigmoid."""

import math

from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.fixed import RATE_BITS

ONE = 1 << RATE_BITS
_FINE_BITS = 28
_LOG2_E = round(math.log2(math.e) * 2**_FINE_BITS)
_SERIES = tuple(
    round((-math.log(2)) ** n / math.factorial(n) * 2**_FINE_BITS) for n in range(7, -1, -1)
)


@compiled
def exp_minus(x: int) -> int:
    """e^-x for x ≥ 0, both in units of 2^-16: a shift for whole halvings, a series for the rest."""
    halvings, rest = divmod(min(x, 16 * ONE) * _LOG2_E >> RATE_BITS, 1 << _FINE_BITS)
    series = 0
    for coefficient in _SERIES:
        series = (series * rest >> _FINE_BITS) + coefficient
    return ((series >> (halvings + _FINE_BITS - RATE_BITS - 1)) + 1) >> 1
