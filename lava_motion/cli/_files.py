"""The commands that look at recordings: info, convert, show, flow and calibrate."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import lava_motion
from lava_motion.cli._common import (
    SECONDS,
    backend_option,
    command,
    emit,
    emit_facts,
    for_each_file,
    given,
    parse_size,
    reading_options,
    until_option,
)


@command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@reading_options
def info(files: tuple[str, ...], reading: Any) -> None:
    """Describe event recordings, videos or models."""
    from lava_motion.io._model_file import is_model_file
    from lava_motion.io._open import describe
    from lava_motion.networks.models import is_shipped

    def one(file: str) -> None:
        if is_model_file(file) or (is_shipped(file) and not Path(file).exists()):
            facts = {"kind": "model", **lava_motion.load(file).summary()}
        else:
            facts = describe(file, reading)
        emit_facts(file, file, facts)

    for_each_file(files, one)


@command()
@click.argument("source", metavar="IN")
@click.argument("out", metavar="OUT")
@click.option(
    "--video-size",
    metavar="WxH",
    callback=parse_size,
    help="Scale a video to fit a sensor of this size, and give events in that sensor's pixels. "
    "Default: the video's own pixels, at no more detail than 128x120.",
)
@click.option("--denoise", is_flag=True, help="Drop hot pixels, flicker and background activity.")
@click.option(
    "--filter",
    "filters",
    multiple=True,
    type=click.Choice(["hot", "flicker", "background"]),
    help="Drop only this kind of noise. It can be given more than once.",
)
@click.option(
    "--window-us",
    type=click.IntRange(min=0),
    metavar="MICROSECONDS",
    help="Denoise, with this time in which neighbours must have fired. Default: 20000.",
)
@reading_options
def convert(out: str, denoise: bool, filters: Any, window_us: int | None, **source: Any) -> None:
    """Convert video or events to events.

    OUT ends in .aedat4, .npy, .npz, .h5, .hdf5 or .csv. Times are microseconds, on IN's clock.
    """
    settings = given(filters=filters or None, window_us=window_us)
    if not (denoise or settings):
        count = lava_motion.write_events(out, **source)
        emit({"file": out, "events": count}, f"Wrote {count} events to {out}")
        return
    clean = lava_motion.denoise(**source, **settings)
    count = lava_motion.write_events(out, clean)
    text = f"Wrote {count} events to {out}, and dropped {clean.dropped} as noise"
    emit({"file": out, "events": count, "dropped": clean.dropped}, text)


@command()
@click.argument("source", metavar="FILE")
@click.option(
    "--out",
    required=True,
    metavar="FILE",
    help="A picture (.png, .jpg, .pdf, .svg) or a video (.gif, .mp4, .mov, .mkv, .avi, .webm).",
)
@click.option("--model", help="Draw this model's spikes for FILE: a model file or a shipped name.")
@click.option(
    "--layer",
    type=int,
    metavar="N",
    help="Which of the model's layers, from 1; 0 is its input. Default: the last.",
)
@click.option(
    "--from",
    "from_s",
    default=0,
    **SECONDS,
    help="Draw nothing earlier than this, counted from the file's start.",
)
@until_option
@click.option(
    "--speed",
    type=float,
    metavar="FACTOR",
    help="0.1 is ten times slower than life. Default: 1, or what makes a video of 2 to 20 s.",
)
@click.option(
    "--frame",
    **SECONDS,
    help="Draw only the frame at this time, at full size and with pixel axes, for `calibrate`.",
)
@reading_options
def show(source: str, out: str, frame: float | None, **options: Any) -> None:
    """Draw events or a layer's spikes as a picture or a video.

    Both show the rate over time, and ring the hot pixels.
    """
    if frame is not None:
        from lava_motion.plots.figure import check_picture_path, save_figure
        from lava_motion.plots.frame import picture_at, plot_frame

        if any(value for name, value in options.items() if name != "reading"):
            raise click.UsageError("--frame draws the recording itself, at one time")
        check_picture_path(out)
        picture = picture_at(source, frame, options["reading"])
        save_figure(plot_frame(picture, f"{Path(source).name} at {frame:g} s"), out)
        emit({"file": out, "width": picture.shape[1], "height": len(picture)}, f"Drew {out}")
        return
    shown = lava_motion.show(source, out, **options)
    emit({"file": out, **shown.to_dict()}, f"Drew {out}: {shown}")


@command()
@click.argument("file")
@click.option(
    "--out",
    multiple=True,
    required=True,
    metavar="FILE",
    help="Where the flow goes: .npz, Middlebury's .flo, DSEC's .png, or a video (.mp4, .mkv, "
    ".mov). It can be given several times.",
)
@click.option("--model", default="flow", help="A flow model. Default: the shipped one.")
@click.option(
    "--window-ms",
    type=click.FloatRange(0.001, 10**8),
    metavar="MS",
    help="The time that each field covers. Default: until the picture has moved about 8 pixels.",
)
@click.option(
    "--least-confidence",
    type=click.FloatRange(0, 1),
    default=0.5,
    show_default=True,
    help="Flow with a lower confidence is unknown.",
)
@click.option(
    "--refine/--no-refine",
    default=True,
    help="Whether to refine the spiking network's estimate by aligning the events. Default: yes.",
)
@until_option
@backend_option
@reading_options
def flow(file: str, out: tuple[str, ...], window_ms: float | None, **options: Any) -> None:
    """Measure optical flow in an event recording or a video.

    The result is a velocity for each pixel and window of time, in pixels a millisecond.
    """
    if window_ms is not None and math.isnan(window_ms):
        raise click.BadParameter("nan is not a length of time", param_hint="--window-ms")
    params = lava_motion.FlowParams(
        window_us=None if window_ms is None else round(1000 * window_ms),
        least_confidence=options.pop("least_confidence"),
        refine=options.pop("refine"),
    )
    record: dict[str, Any] = {"file": file, "out": list(out), "fields": 0, "with_motion": 0}

    def fields() -> Iterator[Any]:
        for field in lava_motion.flow(file, params=params, **options):
            record["fields"] += 1
            record["with_motion"] += field.known_share > 0
            record["width"], record["height"] = field.size
            yield field

    lava_motion.write_flow(out, fields())
    text = "{file}: motion in {with_motion} of {fields} fields of {width} × {height} pixels"
    emit(record, f"{text.format(**record)}; wrote {', '.join(out)}")


def _numbers(context: click.Context, option: click.Parameter, typed: Any) -> Any:
    """Five numbers, or several such groups."""
    if not isinstance(typed, str):
        return typed and [_numbers(context, option, text) for text in typed]
    try:
        x, y, *rest = map(float, re.split(r"[\s,;=:()]+", typed.replace("−", "-").strip(" ()")))
    except ValueError:
        rest = []
    if len(rest) != 3:
        raise click.BadParameter(f"expected {option.metavar}, with decimal points, not {typed!r}")
    return [x, y, *rest]


@command()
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
@click.option("--frame", default=0, **SECONDS, help="The time of the frame to draw over.")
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
    emit({"file": out, **facts}, f"Saved {out}: {text}")
    if plot:
        save_figure(
            plot_calibration(picture, f"{Path(out).name}: {text}", camera, seen, known), plot
        )
