"""Arrays that start at a cache line. Kernels are a fifth slower where vectors lie across two."""

import math
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.numerics.vector import LINE_BYTES


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """`np.zeros`, at the start of a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % LINE_BYTES :][:size].view(dtype).reshape(shape)


class KeepsAligned:
    """For a layer whose arrays named in `_aligned` stay so in a copy or a pickle."""

    _aligned: ClassVar[tuple[str, ...]]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in self._aligned:
            if state[name].ctypes.data % LINE_BYTES:
                setattr(self, name, aligned_zeros(state[name].shape, state[name].dtype))
                getattr(self, name)[...] = state[name]
