"""Figures without pyplot, so that drawing needs no screen and changes no global state."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import DRAWN_BY, check_writable, replacing

DPI = 110
PICTURES = ".png", ".jpg", ".jpeg", ".pdf", ".svg"


def new_figure(width_in: float, height_in: float) -> Figure:
    """An empty figure that lays itself out."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


def plain(text: object) -> str:
    """A user's text, such as a file name, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def entitle(figure: Figure, source: object, answer: object) -> None:
    """Head a figure with an answer, and with the name of its source if that is a file."""
    name = f"{Path(source).name}: " if isinstance(source, str | os.PathLike) else ""
    figure.suptitle(plain(f"{name}{answer}"))


def whole_ticks(*axes: Any) -> None:
    """Keep the ticks of each axis to whole numbers."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(integer=True))


def draw_tiles(axes: Any, tiles: np.ndarray, **style: Any) -> Any:
    """A grid of small pictures, (rows, columns, height, width), each centred on whole coordinates.

    Unless `style`, which is for `imshow`, gives a `vmax`, the colours span the largest magnitude:
    from blue to red if there are both signs. Returns the image.
    """
    rows, columns, height, width = tiles.shape
    framed = np.pad(
        tiles.swapaxes(1, 2).astype(float), [(0, 0), (1, 1)] * 2, constant_values=np.nan
    )
    if "vmax" not in style:
        signed, peak = np.nanmin(tiles) < 0, np.nanmax(np.abs(tiles)) or 1
        style |= {"cmap": "coolwarm" if signed else "viridis", "vmin": -peak * signed, "vmax": peak}
    whole_ticks(axes.xaxis, axes.yaxis)
    return axes.imshow(
        framed.reshape(rows * (height + 2), -1),
        extent=(-0.5, columns - 0.5, rows - 0.5, -0.5),
        interpolation="nearest",
        **{"aspect": (height + 2) / (width + 2), **style},
    )


def check_picture_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a name that no picture can be saved under."""
    if Path(path).suffix.lower() not in PICTURES:
        raise InputError(f"{path}: a picture's name must end in .png, .jpg, .pdf or .svg")
    return check_writable(path)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, whole or not at all, in the format of the name's ending."""
    with replacing(check_picture_path(path)) as temporary:
        mark: Any = {"metadata": {"Creator": DRAWN_BY}}
        if temporary.suffix.lower() in (".jpg", ".jpeg"):
            mark = {"pil_kwargs": {"comment": DRAWN_BY}}
        figure.savefig(temporary, dpi=DPI, **mark)
