"""Colour video to graded spikes, as a retina's transient and sustained cells give them."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import Shape, _check_state_size, as_shape, colour_frame_dtype, join
from lava_motion.layers.base import Layer
from lava_motion.layers.colour_encoder import kernel

__all__ = ["ColourEncoderLayer"]


class ColourEncoderLayer(Layer):
    """Converts colour video frames to graded spikes, for the ball network.

    The output is (width, height, 12 · 15): 12 channels, each with a payload of 1 to 15. The
    channels are OFF and ON for brightness, red-green and blue-yellow: first against the frame
    before, then against a slowly adapting background. The payload is the square root of the change
    beyond the noise, which is measured at every pixel. Changes of exposure give no spikes, and
    neither does the first frame. Grey frames use the brightness channels alone.

    It computes in integers, and so serves float and integer networks alike.

    Args:
        shape: the frames' (width, height).
    """

    _both_precisions = True

    def __init__(self, shape: Iterable[int]) -> None:
        width, height, _ = as_shape(shape)
        _check_state_size(160 * width * height, f"encoding {width} × {height} pixels")
        out = Shape(width, height, kernel.CHANNELS * kernel.PAYLOADS)
        super().__init__(Shape(width, height, 3), out, colour_frame_dtype(width, height))
        self._state = np.zeros((4, kernel.PLANES, height * width), np.int16)
        self.reset()

    def _reset(self) -> None:
        self._age, self._view = 0, np.zeros(2, int)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        out = []
        for frame in events:
            out.append(kernel.as_spikes(self._encode(frame), self.in_shape.width, int(frame["t"])))
            self.time_us = max(self.time_us, int(frame["end"]))
        return out[0] if len(out) == 1 else join(out)

    def _encode(self, frame: np.void) -> np.ndarray:
        """The frame's signed payloads."""
        planes = kernel.opponent_planes(frame["image"].reshape(-1, 3))
        view = np.round(frame["camera"]).astype(int)
        if self._age and np.any(view != self._view):
            self._slide(planes, *(view - self._view))
        self._view, self._age = view, self._age + 1
        return kernel.encode_planes(planes, self._state, self._age - 1)

    def _slide(self, planes: np.ndarray, dx: int, dy: int) -> None:
        """Move the state with the view. What has just come into view starts at rest."""
        width, height, _ = self.in_shape
        old, self._state = self._state, np.zeros_like(self._state)
        self._state[[kernel.PREVIOUS, kernel.BACKGROUND]] = planes
        if abs(dx) < width and abs(dy) < height:
            before, after = (state.reshape(-1, height, width) for state in (old, self._state))
            after[:, _kept(-dy, height), _kept(-dx, width)] = before[
                :, _kept(dy, height), _kept(dx, width)
            ]


def _kept(shift: int, size: int) -> slice:
    return slice(max(shift, 0), size + min(shift, 0))
