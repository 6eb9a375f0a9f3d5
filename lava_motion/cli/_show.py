"""`lava-motion show`."""

from pathlib import Path
from typing import Any

import click

from lava_motion.cli._common import emit, json_option
from lava_motion.cli._reading import reading_options


@click.command()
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
    type=click.FloatRange(min=0),
    default=0,
    metavar="SECONDS",
    help="Draw nothing earlier than this, counted from the file's start.",
)
@click.option(
    "--until",
    "until_s",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Draw nothing later than this.",
)
@click.option(
    "--speed",
    type=float,
    metavar="FACTOR",
    help="0.1 is ten times slower than life. Default: 1, or what makes a video of 2 to 20 s.",
)
@click.option(
    "--frame",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Draw only the frame at this time, at full size and with pixel axes, for `calibrate`.",
)
@json_option
@reading_options
def show(source: str, out: str, frame: float | None, as_json: bool, **options: Any) -> None:
    """Draw events or a layer's spikes as a picture or a video.

    Both show the rate over time, and ring the hot pixels.
    """
    import lava_motion

    if frame is not None:
        from lava_motion.plots.figure import check_picture_path, save_figure
        from lava_motion.plots.frame import picture_at, plot_frame

        if any(value for name, value in options.items() if name != "reading"):
            raise click.UsageError("--frame draws the recording itself, at one time")
        check_picture_path(out)
        picture = picture_at(source, frame, options["reading"])
        save_figure(plot_frame(picture, f"{Path(source).name} at {frame:g} s"), out)
        emit(
            {"file": out, "width": picture.shape[1], "height": len(picture)}, f"Drew {out}", as_json
        )
        return
    shown = lava_motion.show(source, out, **options)
    emit({"file": out, **shown.to_dict()}, f"Drew {out}: {shown}", as_json)
