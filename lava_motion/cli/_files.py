"""`lava-motion info` and `lava-motion convert`."""

from pathlib import Path
from typing import Any

import click

from lava_motion.cli._common import emit, for_each_file, given, json_option
from lava_motion.cli._reading import parse_size, reading_options


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@json_option
@reading_options
def info(files: tuple[str, ...], as_json: bool, reading: Any) -> None:
    """Describe event recordings, videos or models."""
    import lava_motion
    from lava_motion.io._faults import decoding
    from lava_motion.io._model_file import is_model_file
    from lava_motion.io._open import describe
    from lava_motion.networks.models import is_shipped

    def one(file: str) -> None:
        with decoding("a NumPy file"):
            model = Path(file).is_file() and is_model_file(file)
        if model or (is_shipped(file) and not Path(file).exists()):
            facts = {"kind": "model", **lava_motion.load(file).summary()}
        else:
            facts = describe(file, reading)
        lines = [file, *(f"  {name}: {value}" for name, value in facts.items())]
        emit({"file": file, **facts}, "\n".join(lines), as_json)

    for_each_file(files, one)


@click.command()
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
@json_option
@reading_options
def convert(
    source: str,
    out: str,
    video_size: tuple[int, int] | None,
    denoise: bool,
    filters: tuple[str, ...],
    window_us: int | None,
    as_json: bool,
    reading: Any,
) -> None:
    """Convert video or events to events.

    OUT ends in .aedat4, .npy, .npz, .h5, .hdf5 or .csv. Times are microseconds, on IN's clock.
    """
    import lava_motion

    options = given(filters=filters or None, window_us=window_us)
    if not (denoise or options):
        count = lava_motion.write_events(out, source, reading, video_size=video_size)
        emit({"file": out, "events": count}, f"Wrote {count} events to {out}", as_json)
        return
    clean = lava_motion.denoise(source, reading, video_size=video_size, **options)
    count = lava_motion.write_events(out, clean)
    text = f"Wrote {count} events to {out}, and dropped {clean.dropped} as noise"
    emit({"file": out, "events": count, "dropped": clean.dropped}, text, as_json)


FILE_COMMANDS: list[click.Command] = [info, convert]
