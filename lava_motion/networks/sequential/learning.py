"""Showing recordings to layers that learn by themselves, without labels or by rewards."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Stream
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import Runner


@contextlib.contextmanager
def learning(layers: Sequence[Layer]) -> Iterator[None]:
    """Within this block the layers learn, and afterwards they are frozen."""
    for layer in layers:
        layer.learning = True
    try:
        yield
    finally:
        for layer in layers:
            layer.learning = False


def present(chain: Sequence[Layer], stream: Stream, runner: Runner) -> int:
    """Run a chain on one recording, and return the number of its last layer's spikes."""
    return sum(len(spikes) for spikes, _ in runner.stream(chain, stream.flushed()))


def takes_rewards(layer: Layer) -> bool:
    """Whether a layer's rule waits for rewards."""
    return getattr(layer, "takes_rewards", False)


def reward(layer: Any, right: int, classes: int) -> None:
    """If it takes rewards, give +1 to the right class's channels, and share -1 among the rest."""
    if not takes_rewards(layer):
        return
    if classes < 2:
        raise InputError("rewards need two or more classes")
    chosen = np.arange(layer.out_shape.channels) % classes == right
    layer.reward(np.where(chosen, 1, -1 / (classes - 1)))
