"""One frame at full size with pixel axes, and a calibration drawn over it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageOps

from lava_motion.core.errors import InputError
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._faults import decoding, naming
from lava_motion.io._video import colour_frames
from lava_motion.plots.figure import DPI, plain
from lava_motion.tracking.camera import Camera

_STILLS = ".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp"
_MARGIN_PX = 70
_LEAST_WIDTH_PX = 640  # a smaller picture is enlarged by a whole factor
_EXPOSURE_US = 200_000
_GRID_LINES = 8  # about this many across the known points


def picture_at(
    source: str | os.PathLike[str], time_s: float, reading: ReadOptions | None
) -> np.ndarray:
    """A still, a video's frame, or 0.2 s of events from a time on, as RGB (height, width, 3)."""
    if Path(source).suffix.lower() in _STILLS:
        with naming(source), decoding("a picture"), Image.open(source) as image:
            return np.array(ImageOps.exif_transpose(image).convert("RGB"))
    stream, time_us = open_recording(source, reading), time_s * 1e6
    if stream.holds_frames:
        frames = colour_frames(Path(source), reading or ReadOptions(), None)[2]
        picture = next((image for _, end_us, image in frames() if end_us > time_us), None)
    else:
        counts = np.zeros((stream.shape.height, stream.shape.width))
        for events, _ in stream.cut(time_s + _EXPOSURE_US / 1e6):
            events = events[events["t"] >= stream.start_us + time_us]
            np.add.at(counts, (events["y"], events["x"]), 1)
        grey = 255 / (1 + counts)
        picture = np.dstack([grey.astype(np.uint8)] * 3) if counts.any() else None
    if picture is None:
        raise InputError(f"{source}: the recording shows nothing at {time_s:g} s")
    return picture


def plot_frame(picture: np.ndarray, title: str) -> Figure:
    """The picture, pixel for pixel, between axes from which positions can be read."""
    size = np.array(picture.shape[1::-1]) * -(-_LEAST_WIDTH_PX // picture.shape[1])
    whole = size + 2 * _MARGIN_PX
    figure = Figure(figsize=tuple(whole / DPI), dpi=DPI)
    # A hair inside whole pixels, or rounding adds a row to the image.
    axes = figure.add_axes((*((_MARGIN_PX + 1e-3) / whole), *((size - 2e-3) / whole)))
    axes.imshow(picture, interpolation="nearest")
    axes.autoscale(False)
    axes.locator_params(nbins=16, steps=[1, 2, 5, 10])
    axes.minorticks_on()
    axes.tick_params(which="both", top=True, right=True, labelright=True, labelsize=8)
    axes.grid(color="grey", alpha=0.5, linewidth=0.5)
    axes.set(xlabel="x (px)", ylabel="y (px)", title=plain(title))
    return figure


def plot_calibration(
    picture: np.ndarray, title: str, camera: Camera, seen: Any, known: Any
) -> Figure:
    """The picture with the given points, and the surface's grid and axes as the camera has them."""
    figure, known = plot_frame(picture, title), np.asarray(known)
    axes = figure.axes[0]
    axes.grid(False)
    wanted_m = np.ptp(known, axis=0).max() / _GRID_LINES
    step_m = min(
        np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(wanted_m)),
        key=lambda s: abs(s - wanted_m),
    )
    plane = (0, 1) if camera.metres_per_px is None else (0, 2)
    low, high = np.floor(known.min(axis=0) / step_m) - 1, np.ceil(known.max(axis=0) / step_m) + 1
    for along, across in plane, plane[::-1]:
        for line in np.arange(low[across], high[across] + 1):
            ends = np.zeros((2, 3))
            ends[:, along], ends[:, across] = (low[along], high[along]), line
            _draw_line(axes, camera, step_m * ends, color="yellow", linewidth=0.6)
    for name, end, colour in zip(
        "xyz", 2 * step_m * np.eye(3), ("red", "lime", "deepskyblue"), strict=True
    ):
        label = f"{name}, {2 * step_m:g} m; grid {step_m:g} m" if name == "x" else name
        _draw_line(axes, camera, np.array([0 * end, end]), color=colour, linewidth=2, label=label)
    axes.plot(
        *np.transpose(seen), "o", color="magenta", fillstyle="none", markersize=11, label="given"
    )
    axes.plot(*camera.project(known).T, "+", color="magenta", markersize=9, label="projected")
    axes.legend(loc="upper right", fontsize=8)
    return figure


def _draw_line(axes: Axes, camera: Camera, ends_m: np.ndarray, **style: Any) -> None:
    """A straight line in the world, which the lens may bend."""
    points = np.linspace(ends_m[0], ends_m[1], 50)
    in_front = (points - camera.position_m) @ camera.rotation[2] > 0
    axes.plot(*camera.project(points[in_front]).T, **style)
