"""`lava-motion evaluate`."""

from typing import Any

import click

from lava_motion.cli._common import (
    backend_option,
    emit,
    given,
    json_option,
    readout_option,
    scheduler_option,
)
from lava_motion.cli._reading import reading_options


@click.command()
@click.argument("model")
@click.argument("data")
@readout_option
@click.option(
    "--movies",
    type=click.IntRange(min=1),
    metavar="N",
    help="Motion: how many movies to make from the photographs. Default: 72.",
)
@scheduler_option
@click.option(
    "--truth",
    metavar="PATH",
    help="Flow: the true flow of the recording DATA, in MVSEC's or DSEC's layout or as `flow` "
    "writes it.",
)
@click.option(
    "--frames",
    type=click.IntRange(min=1),
    metavar="N",
    help="Flow on MVSEC: the grey frames between an interval's ends. Default: 1.",
)
@backend_option
@json_option
@reading_options
def evaluate(
    model: str,
    data: str,
    readout: str | None,
    movies: int | None,
    scheduler: str | None,
    truth: str | None,
    frames: int | None,
    backend: str,
    as_json: bool,
    reading: Any,
) -> None:
    """Score a model, beside a naive baseline.

    MODEL is a model file or the name of a shipped model. DATA is of the kind that `train` takes.
    For motion, `held-out` names built-in photographs that default training does not use.
    A recording of events, or `scenes` for simulated ones, scores its optical flow instead.
    """
    import lava_motion

    result = lava_motion.evaluate(
        model,
        data,
        backend=backend,
        reading=reading,
        progress=True,
        scheduler=scheduler,
        **given(readout=readout, movies=movies, truth=truth, frames=frames),
    )
    emit({"file": data, **result.to_dict()}, str(result), as_json)
