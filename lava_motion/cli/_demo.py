"""`lava-motion demo`."""

from pathlib import Path

import click

from lava_motion.cli._common import backend_option, emit, json_option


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
