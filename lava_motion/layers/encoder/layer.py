"""Video to events, as the ball study's camera does it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lava_motion.core.events import Shape, as_shape, frame_dtype, join
from lava_motion.core.numerics.fixed import STATE_MAX, to_fixed
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer
from lava_motion.layers.encoder.kernel import (
    RESPONSE_UNIT,
    SIGMAS_PER_MEAN,
    Taps,
    Thresholds,
    digitise,
    encode_frame,
)
from lava_motion.layers.integer import IntegerLayer, relative_error

_MOST_NOISE_MEANS = 2**20  # so that its product with a response fits 64 bits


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
        self.params = params or EncoderParams()
        width, height, _ = as_shape(shape)
        super().__init__(Shape(width, height, 1), Shape(width, height), frame_dtype(width, height))
        self._filter = self._new_filter()
        self.reset()

    def _new_filter(self) -> tuple[Taps, Taps, Thresholds]:
        p, lowest = self.params, self.params.lowest_threshold or self.params.threshold
        thresholds = Thresholds(p.threshold, lowest, p.peak_share, p.noise_sigmas)
        return Taps.gaussian(p.centre_sigma_px), Taps.gaussian(p.surround_sigma_px), thresholds

    def _reset(self) -> None:
        self._previous: np.ndarray | None = None

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        out = []
        times = events["t"].tolist(), events["end"].tolist()
        for image, start_us, end_us in zip(events["image"], *times, strict=True):
            span_us = min(end_us - start_us, self.params.max_latency_us or end_us - start_us)
            before, self._previous = self._previous, self._levels(image)
            if before is not None:
                out.append(encode_frame(self._previous - before, start_us, span_us, *self._filter))
            self.time_us = max(self.time_us, end_us)
        return join(out)

    def _levels(self, image: np.ndarray) -> np.ndarray:
        return image.copy()


class IntegerEncoderLayer(IntegerLayer, EncoderLayer):
    """EncoderLayer in integers and time steps. Grey levels are clipped to 0 to 1, in 12 bits."""

    _twin = EncoderLayer

    def _new_filter(self) -> tuple[Taps, Taps, Thresholds]:
        centre, surround, exact = super()._new_filter()
        usual, lowest = (min(int(level * RESPONSE_UNIT), STATE_MAX) for level in exact[:2])
        noise = to_fixed(min(exact.noise * SIGMAS_PER_MEAN, _MOST_NOISE_MEANS))
        thresholds = Thresholds(usual, lowest, to_fixed(exact.peak_share), noise)
        return centre.rounded(), surround.rounded(), thresholds

    def _rounding_error(self, layer: EncoderLayer) -> float:
        rounded, exact = (
            np.concatenate([weights / 2**bits for weights, bits in one._filter[:2]])
            for one in (self, layer)
        )
        return relative_error(rounded, exact)

    def _levels(self, image: np.ndarray) -> np.ndarray:
        levels = np.empty(image.shape, np.int32)
        self._count(digitise(image.ravel(), levels.ravel()))
        return levels

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        return self._clocked(super()._step(events, until_us), self.time_us)
