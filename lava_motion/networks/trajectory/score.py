"""The polynomial read-out's leaky score (Debat et al. 2021)."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled

TERMS = 6
_REBASE_TAUS = 30


@compiled
def monomials(x: float, y: float, width: int, height: int) -> tuple[float, ...]:
    """1, x, y, x², y², xy of a position scaled to -1..1                      (equation 4)"""
    u, v = 2 * x / width - 1, 2 * y / height - 1
    return 1.0, u, v, u * u, v * v, u * v


@compiled
def add_to_score(
    spikes: np.ndarray,
    score: np.ndarray,
    base_us: int,
    reliability: np.ndarray,
    tau_us: int,
    width: int,
    height: int,
) -> int:
    """score[filter] += reliability[filter] · exp((t - base) / tau) · monomials(x, y)

    New spikes grow instead of old ones leaking, which leaves the same ratios at a fixed cost.
    Returns the new base, which moves up whenever the exponential grows large.
    """
    for spike in spikes:
        if spike.t - base_us > _REBASE_TAUS * tau_us:
            score *= np.exp((base_us - spike.t) / tau_us)
            base_us = spike.t
        weight = reliability[spike.p] * np.exp((spike.t - base_us) / tau_us)
        for term, value in enumerate(monomials(spike.x, spike.y, width, height)):
            score[spike.p, term] += weight * value
    return base_us


@compiled
def add_to_drift(spikes: np.ndarray, sums: np.ndarray, last_us: int, tau_us: int) -> int:
    """Keep leaky sums of 1, a, a², x and a·x, for spikes at columns x and of age a, in taus.

    Ages count from the last spike, whose time is returned.
    """
    for spike in spikes:
        step = min((spike.t - last_us) / tau_us, 2.0 * _REBASE_TAUS)
        count, age, square, x, product = sums * np.exp(-step)
        sums[0], sums[3] = count + 1, x + spike.x
        sums[1], sums[2] = age + step * count, square + 2 * step * age + step * step * count
        sums[4], last_us = product + step * x, spike.t
    return last_us


@compiled
def drift_px(sums: np.ndarray) -> float:
    """How far right the spikes move in one standard deviation of their age."""
    _, age, square, x, product = sums / sums[0]
    return (age * x - product) / np.sqrt(max(square - age * age, 1e-12))


@compiled
def add_to_moments(spikes: np.ndarray, moments: np.ndarray, width: int, height: int) -> None:
    """moments[filter] += m · mᵀ for the monomials m of each spike."""
    for spike in spikes:
        terms = monomials(spike.x, spike.y, width, height)
        for i in range(TERMS):
            for j in range(TERMS):
                moments[spike.p, i, j] += terms[i] * terms[j]
