"""The commands that make and score models: train, tune, evaluate, demo and reproduce."""

import inspect
from pathlib import Path
from typing import Any

import click

import lava_motion
from lava_motion.cli._common import (
    COUNT,
    backend_option,
    command,
    emit,
    emit_facts,
    given,
    model_out_option,
    plots_of,
    reading_options,
    readout_option,
    scheduler_option,
    together,
)

_STUDIES = "trajectory", "hots", "motion", "direction", "parameters"
_cluster_options = together(
    scheduler_option,
    click.option(
        "--workers",
        type=click.IntRange(min=0),
        help="Local processes. Default: one a core. 0 runs in this process.",
    ),
)


@command()
@click.argument("system")
@click.argument("data", required=False)
@model_out_option
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--config", metavar="FILE.toml", help="Changed settings, or a preset's name.")
@click.option("--plot", metavar="FILE.png", help="Draw what the model has learned.")
@reading_options
def train(system: str, out: str, plot: str | None, **options: Any) -> None:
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
    from lava_motion.io._model_file import check_model_path

    check_model_path(out)
    if plot is not None:
        from lava_motion.plots.figure import check_picture_path, save_figure

        check_picture_path(plot)
        plots = plots_of(system)
    model = lava_motion.train(system, progress=True, **options)
    lava_motion.save(model, out)
    emit_facts(out, f"Saved {out}", model.summary())
    if plot is not None:
        save_figure(plots.plot_model(model), plot)


@command()
@click.argument("system")
@click.argument("data", required=False)
@click.option(
    "--out", metavar="FILE.toml", help="Where the best settings go. Default: SYSTEM.toml."
)
@click.option("--trials", type=int, default=48, show_default=True, help="How many in all.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--config", metavar="FILE.toml", help="The settings or the preset to start from.")
@_cluster_options
@reading_options
def tune(system: str, data: str | None, out: str | None, **options: Any) -> None:
    """Search for better settings, for `train --config`.

    SYSTEM and DATA are as for `train`; a third of DATA is kept for validation. Trials are stored
    as they finish, and the same command resumes a search that was interrupted.
    """
    result = lava_motion.tune(system, data, out=out or f"{system}.toml", progress=True, **options)
    emit(result.to_dict(), str(result))


@command()
@click.argument("model")
@click.argument("data")
@readout_option
@click.option(
    "--movies",
    **COUNT,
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
    **COUNT,
    help="Flow on MVSEC: the grey frames between an interval's ends. Default: 1.",
)
@backend_option
@reading_options
def evaluate(data: str, **options: Any) -> None:
    """Score a model, beside a naive baseline.

    MODEL is a model file or the name of a shipped model. DATA is of the kind that `train` takes.
    For motion, `held-out` names built-in photographs that default training does not use.
    A recording of events, or `scenes` for simulated ones, scores its optical flow instead.
    """
    result = lava_motion.evaluate(data=data, progress=True, **given(**options))
    emit({"file": data, **result.to_dict()}, str(result))


@command()
@click.option("--out", default="demo", show_default=True, metavar="DIR", help="Where files go.")
@click.option("--seed", type=click.IntRange(min=0), default=2021, show_default=True)
@click.option("--model", type=click.Choice(["ball", "trajectory"]), default="ball")
@backend_option
def demo(out: str, seed: int, model: str, backend: str) -> None:
    """Predict simulated throws through Lava, and draw one."""
    from lava_motion.studies.demo import run

    result = run(Path(out), model, seed=seed, backend=backend, progress=True)
    emit(result.to_dict(), str(result))


@command()
@click.argument("study", type=click.Choice(_STUDIES))
@click.argument("data", required=False)
@click.option("--out", metavar="DIR", help="Where figures and tables go. Default: results/STUDY.")
@click.option("--quick", is_flag=True, help="A small run that shows the outputs, not the figures.")
@_cluster_options
def reproduce(study: str, data: str | None, out: str | None, quick: bool, **where: Any) -> None:
    """Run a paper's experiments, and report them beside the paper's results."""
    from lava_motion.io._atomic import check_writable
    from lava_motion.parallel.spreading import cluster
    from lava_motion.studies import direction, hots, motion, parameters, trajectory

    modules = trajectory, hots, motion, direction, parameters
    run = dict(zip(_STUDIES, modules, strict=True))[study].run
    if data is not None and "data" not in inspect.signature(run).parameters:
        raise click.UsageError(f"the {study} study takes no DATA")
    folder = Path(out or f"results/{study}")
    check_writable(folder / "report.json")
    if quick and not given(**where):
        where["workers"] = 0
    with cluster(**where):
        result = run(folder, quick=quick, progress=True, **given(data=data))
    emit(result.to_dict(), f"{result}\nFigures and tables are in {folder}")
