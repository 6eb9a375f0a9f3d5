"""Colour video to graded spikes, as a retina's transient and sustained cells give them."""

from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import Shape, _check_state_size, as_shape, colour_frame_dtype, join
from lava_motion.layers.base import Layer
from lava_motion.layers.colour_encoder import kernel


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
        colour: False takes the frames for grey, which is a third of the work.
    """

    _both_precisions = True

    def __init__(self, shape: Iterable[int], *, colour: bool = True) -> None:
        width, height, _ = as_shape(shape)
        _check_state_size(160 * width * height, f"encoding {width} × {height} pixels")
        out = Shape(width, height, kernel.CHANNELS * kernel.PAYLOADS)
        super().__init__(Shape(width, height, 3), out, colour_frame_dtype(width, height))
        self._colour = colour
        self._state = np.zeros((4, kernel.PLANES if colour else 1, height * width), np.int16)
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
        planes = kernel.opponent_planes(frame["image"].reshape(-1, 3), self._colour)
        view = np.round(frame["camera"]).astype(int)
        if self._age and np.any(view != self._view):
            self._slide(planes, *(view - self._view))
        self._view, self._age = view, self._age + 1
        return kernel.encode_planes(planes, self._state, self._age - 1)

    def _slide(self, planes: np.ndarray, dx: int, dy: int) -> None:
        """Move the state with the view. What has just come into view starts at rest."""
        width, height, _ = self.in_shape
        dx, dy = min(max(dx, -width), width), min(max(dy, -height), height)
        flat, shift = self._state.reshape(-1), dy * width + dx
        flat[_kept(-shift, len(flat))] = flat[_kept(shift, len(flat))]  # in place, as one move
        state, now = self._state.reshape(4, -1, height, width), planes.reshape(-1, height, width)
        for new in (np.s_[..., _new(dy, height), :], np.s_[..., _new(dx, width)]):
            state[new] = 0
            state[kernel.PREVIOUS][new] = state[kernel.BACKGROUND][new] = now[new]


def _kept(shift: int, size: int) -> slice:
    return slice(max(shift, 0), size + min(shift, 0))


def _new(shift: int, size: int) -> slice:
    return slice(size - shift, size) if shift > 0 else slice(0, -shift)
