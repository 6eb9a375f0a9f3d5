"""`lava-motion reproduce`."""

import inspect
from pathlib import Path

import click

from lava_motion.cli._common import cluster_options, emit, given, json_option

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
