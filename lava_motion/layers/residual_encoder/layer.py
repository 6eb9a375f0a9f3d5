"""Video to events, as the motion study's simulated camera does it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape, as_shape, frame_dtype, join
from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.integer import IntegerLayer
from lava_motion.layers.residual_encoder.kernel import digitise, encode_residual

_THRESHOLD_LEVELS = 256
_LARGEST_GAIN = 1e38  # finite in float32


@dataclass(frozen=True, kw_only=True)
class ResidualEncoderParams(Params):
    """The settings of a ResidualEncoderLayer.

    Attributes:
        threshold: the change in grey level, on a scale from 0 to 1, that one event stands for.
    """

    threshold: float = 0.05

    def _check(self) -> None:
        self._positive("threshold")


class ResidualEncoderLayer(Layer):
    """Converts grey video frames to ON and OFF events, by accumulating each pixel's change.

    A pixel fires when its change has added up to the threshold, at most once per frame and at the
    frame's start. The remainder (residual) carries over. The output is (width, height, 2). The
    first frame gives no events.

    Args:
        shape: the frames' (width, height).
        params: the settings. None takes the defaults.
    """

    _before_chip = True
    _host_reason = "it filters frames, and is the camera's part"

    def __init__(self, shape: Iterable[int], params: ResidualEncoderParams | None = None) -> None:
        self.params = params or ResidualEncoderParams()
        size = as_shape(shape)[:2]
        super().__init__(Shape(*size, 1), Shape(*size), frame_dtype(*size))
        self.reset()

    def _reset(self) -> None:
        self._previous: np.ndarray | None = None

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        if not len(events):
            return join([])
        if not np.isfinite(events["image"]).all():
            raise InputError("a frame's grey levels must be finite")
        out = []
        for image, t_us in zip(events["image"], events["t"].tolist(), strict=True):
            before, self._previous = self._previous, self._levels(image)
            if before is None:
                self._residual = np.zeros_like(self._previous)
            else:
                out.append(self._encode(self._previous, before, t_us))
        self.time_us = max(self.time_us, int(events["end"][-1]))
        return join(out)

    def _levels(self, image: np.ndarray) -> np.ndarray:
        return image.copy()

    def _encode(self, levels: np.ndarray, before: np.ndarray, t_us: int) -> np.ndarray:
        limits = np.float32(self.params.threshold), np.float32(np.inf)
        return encode_residual(levels, before, self._residual, t_us, limits)[0]


def _as_frames(images: np.ndarray, first_step: int, dt_us: int) -> np.ndarray:
    """Images (steps, height, width) as frames of one step each."""
    frames = np.empty(len(images), frame_dtype(images.shape[2], images.shape[1]))
    frames["t"] = (first_step + np.arange(len(images))) * dt_us
    frames["end"], frames["image"] = frames["t"] + dt_us, images
    return frames


class IntegerResidualEncoderLayer(IntegerLayer, ResidualEncoderLayer):
    """ResidualEncoderLayer in integers and time steps.

    Grey levels are counted in 256ths of the threshold, in 24 bits. A frame's events come in the
    last microsecond of the tick in which it starts.
    """

    _twin = ResidualEncoderLayer

    def _levels(self, image: np.ndarray) -> np.ndarray:
        levels = np.empty(image.shape, np.int32)
        gain = np.float32(min(_THRESHOLD_LEVELS / self.params.threshold, _LARGEST_GAIN))
        self._count(digitise(image.ravel(), gain, levels.ravel()))
        return levels

    def _encode(self, levels: np.ndarray, before: np.ndarray, t_us: int) -> np.ndarray:
        last_us = (t_us // self.dt_us + 1) * self.dt_us - 1
        limits = np.int32(_THRESHOLD_LEVELS), np.int32(STATE_MAX)
        events, held = encode_residual(levels, before, self._residual, last_us, limits)
        self._count(held)
        return events

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        encoded = super()._step(events, until_us)
        return self._whole_ticks(encoded, self.time_us)
