"""Flow in the colours of a wheel: as a picture, and as a video."""

from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np
from matplotlib.colors import hsv_to_rgb
from PIL import Image, ImageDraw

from lava_motion.optical_flow.field import FlowField

_UNKNOWN_GREY = 0.25
_FPS = 10
_SIDES_PX = 480, 1920  # the video's long side is scaled into this range
_MARGIN_PX, _WHEEL_PX = 128, 96


def colour_flow(flow: np.ndarray, top_speed: float) -> np.ndarray:
    """RGB bytes for (..., 2). The hue is the direction: red to the right, and lime down.

    Colours go from white at rest to full at `top_speed`. Unknown flow is dark grey.
    """
    x, y = np.moveaxis(np.nan_to_num(flow), -1, 0)
    value = np.where(np.isnan(flow[..., 0]), _UNKNOWN_GREY, 1)
    hue, saturation = np.arctan2(y, x) / (2 * np.pi) % 1, np.minimum(np.hypot(x, y) / top_speed, 1)
    return (255 * hsv_to_rgb(np.stack([hue, saturation, value], axis=-1))).round().astype(np.uint8)


def colour_wheel(side_px: int) -> np.ndarray:
    """The key to `colour_flow`, with the top speed at its rim."""
    flow = np.stack(np.meshgrid(*[np.linspace(-1, 1, side_px)] * 2), axis=-1)
    flow[np.linalg.norm(flow, axis=-1) > 1] = np.nan
    return colour_flow(flow, 1)


def top_speed(fields: Iterable[FlowField]) -> float:
    """A speed that few of the known cells of few fields exceed."""
    speeds = (np.hypot(*field._cells.velocity[field._cells.known].T) for field in fields)
    tops = [np.quantile(own, 0.9) for own in speeds if len(own)]
    return float(np.quantile(tops, 0.75)) if tops else 1.0


def write_video(path: Path, fields: Iterable[FlowField]) -> None:
    """A frame for each field, with the wheel and the time. `fields` is gone through repeatedly."""
    top, first = top_speed(fields), next(iter(fields))
    zoom = np.clip(max(first.size), *_SIDES_PX) / max(first.size)
    width, height = (2 * max(round(zoom * side / 2), 1) for side in first.size)
    size, left = (width + _MARGIN_PX, max(height, 2 * _WHEEL_PX)), width + 16
    background = Image.new("RGB", size, (round(255 * _UNKNOWN_GREY),) * 3)
    background.paste(Image.fromarray(colour_wheel(_WHEEL_PX)), (left, 16))
    with av.open(str(path), "w") as container:
        video = container.add_stream("libx264", _FPS, width=size[0], height=size[1])
        for field in fields:
            frame, picture = background.copy(), colour_flow(field.flow_px_per_ms, top)
            frame.paste(Image.fromarray(picture).resize((width, height), Image.Resampling.NEAREST))
            text = f"rim: {top:.3g} px/ms\n\n{(field.t_us - first.start_us) / 1000:.1f} ms"
            ImageDraw.Draw(frame).text((left, _WHEEL_PX + 28), text, "white")
            container.mux(video.encode(av.VideoFrame.from_image(frame)))
        container.mux(video.encode())
