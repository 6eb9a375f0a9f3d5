"""`lava-motion flow`."""

from collections.abc import Iterator
from typing import Any

import click

from lava_motion.cli._common import backend_option, emit, json_option
from lava_motion.cli._reading import reading_options


@click.command()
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
@click.option(
    "--until",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Use nothing later than this, counted from the file's start.",
)
@backend_option
@json_option
@reading_options
def flow(
    file: str,
    out: tuple[str, ...],
    model: str,
    window_ms: float | None,
    least_confidence: float,
    refine: bool,
    until: float | None,
    backend: str,
    as_json: bool,
    reading: Any,
) -> None:
    """Measure optical flow in an event recording or a video.

    The result is a velocity for each pixel and window of time, in pixels a millisecond.
    """
    import lava_motion

    if window_ms != window_ms:
        raise click.BadParameter("nan is not a length of time", param_hint="--window-ms")
    window_us = None if window_ms is None else round(1000 * window_ms)
    params = lava_motion.FlowParams(
        window_us=window_us, least_confidence=least_confidence, refine=refine
    )
    record: dict[str, Any] = {"file": file, "out": list(out), "fields": 0, "with_motion": 0}

    def fields() -> Iterator[Any]:
        options: Any = {"params": params, "until_s": until, "backend": backend, "reading": reading}
        for field in lava_motion.flow(file, model, **options):
            record["fields"] += 1
            record["with_motion"] += field.known_share > 0
            record["width"], record["height"] = field.size
            yield field

    lava_motion.write_flow(out, fields())
    text = "{file}: motion in {with_motion} of {fields} fields of {width} × {height} pixels"
    emit(record, f"{text.format(**record)}; wrote {', '.join(out)}", as_json)
