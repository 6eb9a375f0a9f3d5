"""The commands that make and score models: `train`, `tune` and `evaluate`."""

from typing import Any

import click

from lava_motion.cli._common import (
    backend_option,
    cluster_options,
    emit,
    given,
    json_option,
    plots_of,
    readout_option,
    scheduler_option,
)
from lava_motion.cli._reading import reading_options


@click.command()
@click.argument("system")
@click.argument("data", required=False)
@click.option("--out", required=True, metavar="MODEL.npz", help="Where to save the model.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--config", metavar="FILE.toml", help="Changed settings, or a preset's name.")
@click.option("--plot", metavar="FILE.png", help="Draw what the model has learned.")
@json_option
@reading_options
def train(
    system: str,
    data: str | None,
    out: str,
    seed: int,
    config: str | None,
    plot: str | None,
    as_json: bool,
    reading: Any,
) -> None:
    """Train a model.

    \b
    SYSTEM      DATA (without it, simulated data where a system has any)
    ball        a table of clips, to fine-tune the shipped model on
    trajectory  a table of clips
    hots        a folder with a folder of recordings per class
    spiking     the same
    motion      a folder of photographs
    flow        the same
    direction   a folder with a folder of recordings per direction
    """
    import lava_motion
    from lava_motion.io._model_file import check_model_path

    check_model_path(out)
    if plot is not None:
        from lava_motion.plots.figure import check_picture_path, save_figure

        check_picture_path(plot)
        plots = plots_of(system)
    model = lava_motion.train(
        system, data, config=config, seed=seed, reading=reading, progress=True
    )
    lava_motion.save(model, out)
    summary = model.summary()
    lines = [f"Saved {out}", *(f"  {name}: {value}" for name, value in summary.items())]
    emit({"file": out, **summary}, "\n".join(lines), as_json)
    if plot is not None:
        save_figure(plots.plot_model(model), plot)


@click.command()
@click.argument("system")
@click.argument("data", required=False)
@click.option(
    "--out", metavar="FILE.toml", help="Where the best settings go. Default: SYSTEM.toml."
)
@click.option("--trials", type=int, default=48, show_default=True, help="How many in all.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--config", metavar="FILE.toml", help="The settings or the preset to start from.")
@cluster_options
@json_option
@reading_options
def tune(system: str, data: str | None, out: str | None, as_json: bool, **options: Any) -> None:
    """Search for better settings, for `train --config`.

    SYSTEM and DATA are as for `train`; a third of DATA is kept for validation. Trials are stored
    as they finish, and the same command resumes a search that was interrupted.
    """
    import lava_motion

    result = lava_motion.tune(system, data, out=out or f"{system}.toml", progress=True, **options)
    emit(result.to_dict(), str(result), as_json)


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
