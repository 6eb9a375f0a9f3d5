"""Figures without pyplot, so that drawing needs no screen and changes no global state."""

import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import DRAWN_BY, check_writable, replacing

DPI = 110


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


def check_picture_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a name that no picture can be saved under."""
    if Path(path).suffix[1:].lower() not in ("png", "jpg", "jpeg", "pdf", "svg"):
        raise InputError(f"{path}: a picture's name must end in .png, .jpg, .pdf or .svg")
    return check_writable(path)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, whole or not at all, in the format of the name's ending."""
    with replacing(check_picture_path(path)) as temporary:
        mark: Any = {"metadata": {"Creator": DRAWN_BY}}
        if temporary.suffix.lower() in (".jpg", ".jpeg"):
            mark = {"pil_kwargs": {"comment": DRAWN_BY}}
        figure.savefig(temporary, dpi=DPI, **mark)
