"""`lava-motion demo` and `lava-motion reproduce`."""

import inspect
from pathlib import Path

import click

from lava_motion.cli._common import backend_option, cluster_options, emit, given, json_option


@click.command()
@click.option("--out", default="demo", show_default=True, metavar="DIR", help="Where files go.")
@click.option("--seed", type=click.IntRange(min=0), default=2021, show_default=True)
@click.option("--model", type=click.Choice(["ball", "trajectory"]), default="ball")
@backend_option
@json_option
def demo(out: str, seed: int, model: str, backend: str, as_json: bool) -> None:
    """Predict simulated throws through Lava, and draw one."""
    from lava_motion.studies.demo import run_ball, run_trajectory

    run = run_ball if model == "ball" else run_trajectory
    result = run(Path(out), seed=seed, backend=backend, progress=True)
    emit(result.to_dict(), str(result), as_json)


_STUDIES = "trajectory", "hots", "motion", "direction", "parameters"


@click.command()
@click.argument("study", type=click.Choice(list(_STUDIES)))
@click.argument("data", required=False)
@click.option("--out", metavar="DIR", help="Where figures and tables go. Default: results/STUDY.")
@click.option("--quick", is_flag=True, help="A small run that shows the outputs, not the figures.")
@cluster_options
@json_option
def reproduce(
    study: str,
    data: str | None,
    out: str | None,
    quick: bool,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
) -> None:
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
    if scheduler is workers is None and quick:
        workers = 0
    with cluster(scheduler, workers):
        result = run(folder, quick=quick, progress=True, **given(data=data))
    emit(result.to_dict(), f"{result}\nFigures and tables are in {folder}", as_json)
