"""Video as events, for measuring its motion."""

import math
from collections.abc import Iterator

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Shape, Stream, join
from lava_motion.layers.residual_encoder.kernel import whiten
from lava_motion.layers.residual_encoder.layer import (
    IntegerResidualEncoderLayer,
    ResidualEncoderLayer,
    ResidualEncoderParams,
    _as_frames,
)

LONG_SIDE_PX = 384
"""Larger video is shrunk to this."""

_THRESHOLD = 0.5  # of the whitened picture's root mean square
_LEAST_CONTRAST = 0.004  # below it, a picture is mostly rounding and noise
_EVENTS_A_FRAME = 4  # the most for one pixel


def encode_video(source: Stream, *, integer: bool) -> tuple[Stream, int]:
    """The events of whitened frames, at the frames' times, and the factor they were shrunk by."""
    shrink = min(math.ceil(max(source.shape[:2]) / LONG_SIDE_PX), *source.shape[:2])
    width, height = (n // shrink for n in source.shape[:2])

    def chunks() -> Iterator[Chunk]:
        settings = (width, height), ResidualEncoderParams(threshold=_THRESHOLD)
        encoder = (
            IntegerResidualEncoderLayer(*settings, dt_us=1)
            if integer
            else ResidualEncoderLayer(*settings)
        )
        shown, contrast = 0, _LEAST_CONTRAST
        for frames, until_us in source:
            if not np.isfinite(frames["image"]).all():
                raise InputError("a frame's grey levels must be finite")
            parts = []
            for image, t_us in zip(frames["image"], frames["t"].tolist(), strict=True):
                whole = image[: height * shrink, : width * shrink]
                flat = whiten(whole.reshape(height, shrink, width, shrink).mean(axis=(1, 3)))
                # The gain changes only at a cut or a fade, as any change of it makes events.
                now = max(float(flat.std()), _LEAST_CONTRAST)
                contrast = contrast if shown and contrast / 2 < now < 2 * contrast else now
                # The encoder gives one event for each sight of a picture, so it is shown several.
                sights = np.repeat(flat[None] / contrast, _EVENTS_A_FRAME, axis=0)
                parts.append(encoder.step(_as_frames(sights, shown, 1), shown + len(sights)))
                parts[-1]["t"], shown = t_us, shown + len(sights)
            yield Chunk(join(parts), until_us)
        if shown <= _EVENTS_A_FRAME:
            raise InputError("motion needs at least two frames")

    return Stream(chunks=chunks, shape=Shape(width, height), start_us=source.start_us), shrink
