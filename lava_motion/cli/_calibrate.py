"""`lava-motion calibrate`."""

import re
from pathlib import Path
from typing import Any

import click

from lava_motion.cli._common import emit, json_option
from lava_motion.cli._reading import parse_size, reading_options


def _numbers(context: click.Context, option: click.Parameter, given: Any) -> Any:
    """Five numbers, or several such groups."""
    if not isinstance(given, str):
        return given and [_numbers(context, option, text) for text in given]
    try:
        x, y, *rest = map(float, re.split(r"[\s,;=:()]+", given.replace("−", "-").strip(" ()")))
    except ValueError:
        rest = []
    if len(rest) != 3:
        raise click.BadParameter(f"expected {option.metavar}, with decimal points, not {given!r}")
    return [x, y, *rest]


@click.command()
@click.argument("source", metavar="[FILE]", required=False)
@click.option(
    "--point",
    "points",
    multiple=True,
    metavar="PX,PY=X,Y,Z",
    callback=_numbers,
    help="A pixel, and where it is in metres, with z up and the surface at 0. Give 4 or more.",
)
@click.option(
    "--scale",
    metavar="PX1,PY1,PX2,PY2=METRES",
    callback=_numbers,
    help="Or only two pixels and their distance, for a motion that the camera faces.",
)
@click.option("--lens", metavar="FILE", help="OpenCV's calibration of the lens: YAML, XML or .npz.")
@click.option("--size", metavar="WxH", callback=parse_size, help="The picture's, without a FILE.")
@click.option("--out", required=True, metavar="FILE.json", help="Where the camera goes.")
@click.option("--plot", metavar="FILE.png", help="Draw the calibration over a frame, to check it.")
@click.option("--frame", type=click.FloatRange(min=0), default=0, metavar="SECONDS", help="Which.")
@json_option
@reading_options
def calibrate(
    source: str | None,
    points: list[list[float]],
    scale: list[float] | None,
    lens: str | None,
    size: tuple[int, int] | None,
    out: str,
    plot: str | None,
    frame: float,
    as_json: bool,
    reading: Any,
) -> None:
    """Find a camera from known points in a recording, for answers in metres.

    `show FILE --frame 0 --out frame.png` draws a frame to read the pixels from.
    """
    import numpy as np

    from lava_motion.io._atomic import check_writable
    from lava_motion.plots.figure import check_picture_path, save_figure
    from lava_motion.plots.frame import picture_at, plot_calibration
    from lava_motion.tracking.camera import Camera

    if bool(points) == bool(scale) or (scale and lens):
        raise click.UsageError("give --point four or more times, perhaps with --lens; or --scale")
    if (source is None) == (size is None) or (plot and source is None):
        raise click.UsageError("give either a FILE, which --plot needs, or --size")
    if check_writable(out).suffix.lower() != ".json":
        raise click.BadParameter("the name must end in .json", param_hint="--out")
    if plot:
        check_picture_path(plot)
    picture: Any = source and picture_at(source, frame, reading)
    size = size or picture.shape[1::-1]
    if scale:
        seen = np.reshape(scale[:4], (2, 2))
        camera = Camera.from_scale(size, seen, scale[4])
        known = camera.to_metres(seen)
    else:
        seen, known = np.hsplit(np.array(points), [2])
        camera = Camera.from_points(size, seen, known, lens=lens)
    errors = np.linalg.norm(camera.project(known) - seen, axis=1)
    error_px, focal_px = float(np.sqrt(np.mean(errors**2))), float(camera.camera_matrix[0, 0])
    facts: dict[str, Any] = {"metres_per_px": camera.metres_per_px}
    text = f"{1000 * (camera.metres_per_px or 0):.4g} mm a pixel"
    if not scale:
        place = camera.position_m.round(3).tolist()
        facts = {
            "reprojection_error_px": error_px,
            "errors_px": errors.tolist(),
            "focal_px": focal_px,
            "position_m": place,
        }
        text = f"reprojection error {error_px:.2f} px, focal length {focal_px:.0f} px, at {place} m"
    camera.save(out)
    emit({"file": out, **facts}, f"Saved {out}: {text}", as_json)
    if plot:
        save_figure(
            plot_calibration(picture, f"{Path(out).name}: {text}", camera, seen, known), plot
        )
