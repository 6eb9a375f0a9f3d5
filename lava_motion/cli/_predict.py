"""`lava-motion predict`."""

from contextlib import closing
from typing import Any

import click

from lava_motion.cli._common import (
    backend_option,
    emit,
    for_each_file,
    given,
    json_option,
    next_answer,
    plots_of,
    readout_option,
    scheduler_option,
)
from lava_motion.cli._reading import reading_options
from lava_motion.cli._targets import (
    detections_option,
    drawer,
    film_paths,
    force_option,
    jobs_option,
    picture_paths,
    render_option,
    target_options,
)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--model",
    help="A model file, or a shipped model: ball (the default), trajectory or motion.",
)
@click.option(
    "--until",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Use nothing later than this, counted from the file's start.",
)
@click.option(
    "--from",
    "from_s",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Ball: use nothing earlier than this. Times still count from the file's start.",
)
@target_options
@detections_option
@readout_option
@click.option(
    "--dt-us",
    type=click.IntRange(min=1),
    metavar="MICROSECONDS",
    help="Motion: the time step; longer for slower motion. Default: found for each file.",
)
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[FILE.png]",
    help="Draw each prediction. Default: NAME.prediction.png in the current folder.",
)
@render_option
@force_option
@jobs_option
@scheduler_option
@backend_option
@json_option
@reading_options
def predict(
    files: tuple[str, ...],
    model: str | None,
    until: float | None,
    from_s: float | None,
    asked: dict[str, Any],
    detections: bool,
    readout: str | None,
    dt_us: int | None,
    plot: str | None,
    render: str | None,
    force: bool,
    jobs: int,
    scheduler: str | None,
    backend: str,
    as_json: bool,
    reading: Any,
) -> None:
    """Say when and where a ball will arrive, or run another model on recordings."""
    import lava_motion
    from lava_motion.batch import predict_many
    from lava_motion.networks.models import as_network

    here = jobs == 1 and scheduler is None
    if not here and backend == "lava":
        raise click.UsageError("--jobs and --scheduler use the direct back end")
    pictures, films = (
        picture_paths(files, plot, "prediction.png", force),
        film_paths(files, render, force),
    )
    options = (
        given(
            until_s=until,
            from_s=from_s,
            readout=readout,
            dt_us=dt_us,
            detections=detections or None,
        )
        | asked
    )
    network = as_network(model or "ball")
    film = drawer(network, "render", "--render", films)

    def one(file: str) -> None:
        if here:
            result = lava_motion.predict(file, network, backend=runner, reading=reading, **options)
        else:
            result = next_answer(batch)
        emit({"file": file, **result.to_dict()}, f"{file}: {result}", as_json)
        if pictures:
            from lava_motion.plots.figure import save_figure

            draw = plots_of(network.system).plot_prediction
            save_figure(draw(network, file, reading=reading, **options), pictures[file])
            click.echo(f"Drew {pictures[file]}", err=True)
        if films:
            film(network, file, films[file], reading=reading, force=force, **options)
            click.echo(f"Drew {films[file]}", err=True)

    batch = predict_many(files, network, jobs=jobs, scheduler=scheduler, reading=reading, **options)
    with (
        lava_motion.open_backend(backend if here and not detections else "direct") as runner,
        closing(batch),
    ):
        for_each_file(files, one)
