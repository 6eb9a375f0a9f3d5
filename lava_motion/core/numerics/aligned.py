"""Memory for kernels. They are a fifth slower where vectors lie across two cache lines."""

import math
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.numerics.compiling import compiled

LINE_BYTES = 64  # of the processor's cache


@compiled
def aligned(array: np.ndarray) -> np.ndarray:
    """The part of an array of 4-byte numbers that starts at a cache line: up to 16 fewer."""
    return array[(LINE_BYTES - np.intp(array.ctypes.data) % LINE_BYTES) % LINE_BYTES // 4 :]


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """`np.zeros`, at the start of a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % LINE_BYTES :][:size].view(dtype).reshape(shape)


@compiled
def enlarged(spikes: np.ndarray, count: int, more: int) -> np.ndarray:
    """The first `count` of a kernel's spikes, in an array with room for `more` and to spare."""
    larger = np.empty(2 * (count + more), spikes.dtype)
    for n in range(count):
        larger[n] = spikes[n]
    return larger


class KeepsAligned:
    """For a layer whose arrays named in `_aligned` stay so in a copy or a pickle."""

    _aligned: ClassVar[tuple[str, ...]]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in self._aligned:
            if state[name].ctypes.data % LINE_BYTES:
                setattr(self, name, aligned_zeros(state[name].shape, state[name].dtype))
                getattr(self, name)[...] = state[name]
