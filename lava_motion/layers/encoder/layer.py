"""Video to events, as the ball study's camera does it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lava_motion.core.events import Shape, as_shape, frame_dtype, join
from lava_motion.core.numerics.fixed import STATE_MAX, to_fixed
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.encoder.integer_kernel import (
    RESPONSE_UNIT,
    Taps,
    digitise,
    integer_encode_frame,
)
from lava_motion.layers.encoder.integer_kernel import Thresholds as IntegerThresholds
from lava_motion.layers.encoder.kernel import Thresholds, encode_frame, gaussian_taps
from lava_motion.layers.integer import IntegerLayer, relative_error


@dataclass(frozen=True, kw_only=True)
class EncoderParams(Params):
    """The settings of an EncoderLayer.

    Attributes:
        centre_sigma_px, surround_sigma_px: the difference of Gaussians.
        threshold: the response that makes an event, on grey levels from 0 to 1.
        lowest_threshold, peak_share: in a faint frame the threshold falls to this share of the
            strongest response, but not below `lowest_threshold`. None keeps it fixed.
        noise_sigmas: the threshold stays this many standard deviations above a frame's noise.
        max_latency_us: a frame's events spread over the frame or this time, whichever is shorter.
    """

    centre_sigma_px: float = 0.8
    surround_sigma_px: float = 1.6
    threshold: float = 0.024
    lowest_threshold: float | None = None
    peak_share: float = 0.3
    noise_sigmas: float = 0.0
    max_latency_us: int | None = None

    def _check(self) -> None:
        self._positive("threshold")
        self._within(0, 1, "peak_share")
        self._within(0, math.inf, "noise_sigmas")
        if self.lowest_threshold is not None:
            self._positive("lowest_threshold")
        self._within(0.1, 100, "centre_sigma_px", "surround_sigma_px")
        wider = self.surround_sigma_px > self.centre_sigma_px
        self._require("surround_sigma_px", wider, "above centre_sigma_px")
        if self.max_latency_us is not None:
            self._within(1, math.inf, "max_latency_us")


VIDEO_ENCODER = EncoderParams(lowest_threshold=0.008, noise_sigmas=4.0, max_latency_us=4167)
"""What turns any video into events, with a threshold that follows its noise."""


class EncoderLayer(Layer):
    """Converts grey video frames to ON and OFF events, as an event camera would give.

    The change since the last frame is filtered with a difference of Gaussians, which finds edges.
    Each pixel above the threshold fires, and stronger changes fire earlier. The output is (width,
    height, 2). The first frame gives no events.

    Args:
        shape: the frames' (width, height).
        params: the settings. None takes the defaults.

    >>> from lava_motion.datasets import simulate_throws
    >>> from lava_motion.layers import EncoderLayer
    >>> frames = next(simulate_throws(1)).video.events
    >>> sorted(set(EncoderLayer((128, 120)).run(frames)["p"].tolist()))  # OFF and ON
    [0, 1]
    """

    _before_chip = True
    _host_reason = "it ranks a whole frame's responses, which no stock neuron does"

    def __init__(self, shape: Iterable[int], params: EncoderParams | None = None) -> None:
        self.params = p = params or EncoderParams()
        width, height, _ = as_shape(shape)
        super().__init__(Shape(width, height, 1), Shape(width, height), frame_dtype(width, height))
        self._filter = (
            gaussian_taps(p.centre_sigma_px),
            gaussian_taps(p.surround_sigma_px),
            Thresholds(
                p.threshold, p.lowest_threshold or p.threshold, p.peak_share, p.noise_sigmas
            ),
        )
        self.reset()

    def _reset(self) -> None:
        self._previous: np.ndarray | None = None

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        out = []
        times = events["t"].tolist(), events["end"].tolist()
        for image, start_us, end_us in zip(events["image"], *times, strict=True):
            span_us = min(end_us - start_us, self.params.max_latency_us or end_us - start_us)
            out.append(self._encode(image, start_us, span_us))
            self.time_us = max(self.time_us, end_us)
        return join(out)

    def _encode(self, image: np.ndarray, start_us: int, span_us: int) -> np.ndarray:
        before, self._previous = self._previous, image.copy()
        if before is None:
            return join([])
        return encode_frame(self._previous, before, start_us, span_us, *self._filter)


_SIGMAS_PER_MEAN = math.sqrt(math.pi / 2)  # of the magnitude of Gaussian noise


class IntegerEncoderLayer(IntegerLayer, EncoderLayer):
    """EncoderLayer in integers and time steps. Grey levels are clipped to 0 to 1, in 12 bits.

    Args:
        shape, params: as for EncoderLayer.
        dt_us: the length of a tick (one time step), in µs.
    """

    _twin = EncoderLayer

    def __init__(
        self, shape: Iterable[int], params: EncoderParams | None = None, *, dt_us: int = 1000
    ) -> None:
        shape = as_shape(shape)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        EncoderLayer.__init__(self, shape, params)
        p = self.params
        self._taps = [Taps.of(taps) for taps in self._filter[:2]]
        usual, lowest = (
            min(int(level * RESPONSE_UNIT), STATE_MAX)
            for level in (p.threshold, p.lowest_threshold or p.threshold)
        )
        noise = to_fixed(min(p.noise_sigmas * _SIGMAS_PER_MEAN, 2**20))
        self._thresholds = IntegerThresholds(usual, lowest, to_fixed(p.peak_share), noise)
        self._levels = np.zeros(self.in_shape.width * self.in_shape.height, np.int32)

    def _rounding_error(self, layer: EncoderLayer) -> float:
        rounded = np.concatenate([weights / 2**bits for weights, bits in self._taps])
        return relative_error(rounded, np.concatenate(layer._filter[:2]))

    def _reset(self) -> None:
        self._started = False

    def _encode(self, image: np.ndarray, start_us: int, span_us: int) -> np.ndarray:
        change = np.empty(image.shape, np.int32)
        self._counts[0] += digitise(image.ravel(), self._levels, change.ravel())
        started, self._started = self._started, True
        if not started:
            return join([])
        filters = self._taps[0], self._taps[1], self._thresholds
        return integer_encode_frame(change, start_us, span_us, *filters)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        encoded = super()._step(events, until_us)
        out = self._whole_ticks(encoded, self.time_us)
        out["t"] += self.dt_us - 1 - out["t"] % self.dt_us
        return out
