"""The genetic step: a new trial's factors, from the best trials so far."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

_STEPS = 0.15, 0.3, 0.6  # a child's mutations have one of these sizes, as shares of their reach


def breed(
    parents: Sequence[Mapping[str, float]], space: Mapping[str, float], rng: np.random.Generator
) -> dict[str, float]:
    """A child of two of `parents`, which come best first. Each is the better of two drawn.

    Every factor comes from either parent. About the root of their number then mutate, at least
    one, by a normal step on a logarithmic scale, and stay within their reach in `space`.
    """
    pair = [parents[index] for index in rng.integers(len(parents), size=(2, 2)).min(axis=1)]
    mutates = rng.random(len(space)) < 1 / math.sqrt(len(space))
    mutates[rng.integers(len(space))] = True
    child, step = {}, rng.choice(_STEPS)
    for (name, reach), mutate in zip(space.items(), mutates, strict=True):
        factor = pair[rng.integers(2)][name] * reach ** (mutate * rng.normal(0, step))
        child[name] = float(np.clip(factor, 1 / reach, reach))
    return child
