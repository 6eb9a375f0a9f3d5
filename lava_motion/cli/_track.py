"""`lava-motion track`."""

from contextlib import closing
from typing import Any

import click

from lava_motion.cli._common import (
    backend_option,
    emit,
    for_each_file,
    json_option,
    next_answer,
    scheduler_option,
)
from lava_motion.cli._reading import reading_options
from lava_motion.cli._targets import (
    drawer,
    film_paths,
    picture_paths,
    render_option,
    target_options,
)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--model", default="ball", help="A ball or trajectory model. Default: ball.")
@target_options
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[FILE.png]",
    help="Draw each file's flights. Default: NAME.flights.png in the current folder.",
)
@render_option
@scheduler_option
@backend_option
@json_option
@reading_options
def track(
    files: tuple[str, ...],
    model: str,
    asked: dict[str, Any],
    plot: str | None,
    render: str | None,
    scheduler: str | None,
    backend: str,
    as_json: bool,
    reading: Any,
) -> None:
    """Print every flight of a ball, as the recording streams.

    Each rebound starts a new flight.
    """
    import lava_motion

    pictures, films = picture_paths(files, plot, "flights.png"), film_paths(files, render)
    network = lava_motion.load(model)
    draw = drawer(network, "plot_flights", "--plot", pictures)
    film = drawer(network, "render", "--render", films)

    def one(file: str) -> None:
        flights = lava_motion.track(file, network, backend=runner, reading=reading, **asked)
        flights = next_answer(batch) if scheduler else flights
        number, kept = 0, []
        for number, flight in enumerate(flights, 1):
            record = {"file": file, "flight": number, **flight.to_dict()}
            emit(record, f"{file}: flight {number}, {flight}", as_json)
            kept += [flight] * bool(pictures)
        if not number:
            click.echo(f"{file}: no flight in view", err=True)
        if pictures:
            from lava_motion.plots.figure import save_figure

            save_figure(draw(network, file, kept, reading=reading), pictures[file])
            click.echo(f"Drew {pictures[file]}", err=True)
        if films:
            film(network, file, films[file], reading=reading, **asked)
            click.echo(f"Drew {films[file]}", err=True)

    if scheduler and backend == "lava":
        raise click.UsageError("--scheduler uses the direct back end")
    batch = lava_motion.track_many(files, network, scheduler=scheduler, reading=reading, **asked)
    with lava_motion.open_backend("direct" if scheduler else backend) as runner, closing(batch):
        for_each_file(files, one)
