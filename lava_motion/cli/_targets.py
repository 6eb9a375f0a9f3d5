"""The flags that say what a ball's arrival is asked for, and where it is drawn."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lava_motion.cli._common import given, plots_of
from lava_motion.core.errors import InputError


def _parse_segment(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        x1, y1, x2, y2 = map(float, re.split(r"\s*[,;]\s*|\s+", text.strip(" ()[]")))
    except ValueError:
        raise click.BadParameter(f"expected four numbers, X1,Y1,X2,Y2, not {text!r}") from None
    return x1, y1, x2, y2


_OPTIONS = {
    "line_x": (
        "--line-x",
        "X",
        "A vertical line to cross, in the file's pixels. Default: near the edge ahead of the ball.",
    ),
    "line_y": ("--line-y", "Y", "A horizontal line, crossed on the way down. y grows downwards."),
    "target": ("--target", "X1,Y1,X2,Y2", "A segment, such as a hoop. Adds the chance of a hit."),
    "floor_y": ("--floor-y", "Y", "The height of a floor on which the ball bounces."),
    "ball_diameter_m": ("--ball-diameter", "METRES", "The ball's real size, for its speed in m/s."),
    "ball": ("--ball", "NAME", "table-tennis, tennis, basketball and so on: its size and drag."),
    "calibration": (
        "--calibration",
        "FILE.json",
        "A camera from `calibrate`, for answers in metres.",
    ),
}
_KINDS: dict[str, Any] = {"target": {"callback": _parse_segment}, "ball": {}, "calibration": {}}


def target_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags to a command, which gets those that are set as one dictionary, `asked`."""

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> None:
        asked = given(**{name: kwargs.pop(name) for name in _OPTIONS})
        command(*args, asked=asked, **kwargs)

    for name, (flag, metavar, text) in reversed(_OPTIONS.items()):
        kind = _KINDS.get(name, {"type": float})
        click.option(flag, name, metavar=metavar, help=text, **kind)(wrapper)
    return wrapper


render_option = click.option(
    "--render", metavar="FILE.mp4", help="Write the recording with the prediction drawn on it."
)
force_option = click.option(
    "--force", is_flag=True, help="Let an output replace a file that is no output of ours."
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(min=1),
    default=1,
    help="Take this many files at once, each in a process with the direct back end.",
)
detections_option = click.option(
    "--detections",
    is_flag=True,
    help="The files are tables of your own detector's time_s, x and y, not recordings.",
)


def drawer(network: Any, name: str, flag: str, wanted: object) -> Any:
    """A function of a system's plots that only ball models have, if it is `wanted`."""
    if not wanted:
        return None
    if (found := getattr(plots_of(network.system), name, None)) is None:
        raise InputError(f"{flag} needs a ball model, not a {network.system} one")
    return found


def picture_paths(
    files: tuple[str, ...], name: str | None, default: str, force: bool
) -> dict[str, Path]:
    """A picture for each file, if `name` is given; an empty one means NAME.`default`."""
    if name is None:
        return {}
    from lava_motion.plots.figure import check_picture_path

    return _one_each(files, check_picture_path(name or default), bool(name), force)


def film_paths(files: tuple[str, ...], name: str | None, force: bool) -> dict[str, Path]:
    """A film for each file, if `name` is given."""
    if name is None:
        return {}
    from lava_motion.io._film import check_film_path

    return _one_each(files, check_film_path(name), True, force)


def _one_each(files: tuple[str, ...], base: Path, named: bool, force: bool) -> dict[str, Path]:
    """No two with the same name, and none over a user's file."""
    from lava_motion.io._atomic import check_drawing

    if named:
        check_drawing(base, force)
    if named and len(files) == 1:
        return {files[0]: base}
    stems = [Path(file).stem for file in files]
    if len(set(stems)) < len(stems):
        stems = [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
    paths = (check_drawing(base.with_name(f"{stem}.{base.name}"), force) for stem in stems)
    return dict(zip(files, paths, strict=True))
