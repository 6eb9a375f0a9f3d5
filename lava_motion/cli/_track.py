"""`lava-motion track`."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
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
    detections_option,
    drawer,
    film_paths,
    force_option,
    jobs_option,
    picture_paths,
    render_option,
    target_options,
)
from lava_motion.core.errors import InputError

_TABLES = ".csv", ".tsv", ".txt"


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--model", default="ball", help="A ball or trajectory model. Default: ball.")
@target_options
@detections_option
@click.option("--points", metavar="OUT.csv", help="Write the object's place in every frame.")
@click.option("--contacts", metavar="OUT.csv", help="Write its bounces, hits and catches.")
@click.option(
    "--plot",
    is_flag=False,
    flag_value="",
    metavar="[FILE.png]",
    help="Draw each file's flights. Default: NAME.flights.png in the current folder.",
)
@render_option
@force_option
@jobs_option
@scheduler_option
@backend_option
@json_option
@reading_options
def track(
    files: tuple[str, ...],
    model: str,
    asked: dict[str, Any],
    detections: bool,
    points: str | None,
    contacts: str | None,
    plot: str | None,
    render: str | None,
    force: bool,
    jobs: int,
    scheduler: str | None,
    backend: str,
    as_json: bool,
    reading: Any,
) -> None:
    """Print every flight of a ball, as the recording streams.

    A FILE may be a folder of recordings. Each rebound starts a new flight.
    """
    import lava_motion
    from lava_motion.batch import follow_many

    files = tuple(file for name in files for file in _recordings(name, detections))
    pictures, films = (
        picture_paths(files, plot, "flights.png", force),
        film_paths(files, render, force),
    )
    tables = _Tables(points, contacts, force)
    network, here = lava_motion.load(model), jobs == 1 and scheduler is None
    draw = drawer(network, "plot_flights", "--plot", pictures)
    film = drawer(network, "draw_film", "--render", films)
    if films and detections:
        raise click.UsageError("tables of detections have no pictures for --render")
    if not here and backend == "lava":
        raise click.UsageError("--jobs and --scheduler use the direct back end")
    options: Any = {"reading": reading, **asked} | ({"detections": True} if detections else {})
    hindsight = bool(points or contacts or films)

    def one(file: str) -> None:
        found: Any
        if hindsight and here:
            found = lava_motion.follow(file, network, backend=runner, progress=True, **options)
        elif here:
            found = lava_motion.track(file, network, backend=runner, progress=True, **options)
        else:
            found = next_answer(batch)
        number, kept = 0, []
        for number, flight in enumerate(found.flights if hindsight else found, 1):
            record = {"file": file, "flight": number, **flight.to_dict()}
            emit(record, f"{file}: flight {number}, {flight}", as_json)
            kept += [flight] * bool(pictures)
        if not number:
            click.echo(f"{file}: no flight in view", err=True)
        if hindsight:
            tables.add(file, found.tracks)
        if pictures:
            from lava_motion.plots.figure import save_figure

            source = lava_motion.read_detections(file) if detections else file
            save_figure(draw(network, source, kept, reading=reading), pictures[file])
            click.echo(f"Drew {pictures[file]}", err=True)
        if films:
            film(found, file, films[file], reading)
            click.echo(f"Drew {films[file]}", err=True)

    many = follow_many if hindsight else lava_motion.track_many
    batch = many(files, network, jobs=jobs, scheduler=scheduler, **options)
    backend = backend if here and not detections else "direct"
    with lava_motion.open_backend(backend) as runner, closing(batch):
        try:
            for_each_file(files, one)
        finally:
            tables.write()


def _recordings(name: str, detections: bool) -> Iterator[str]:
    """A file, or a folder that is one recording, or else the recordings in a folder."""
    from lava_motion.io._folders import columns_in, holds_images, is_recording, parts_in, visible

    folder = Path(name)
    if not folder.is_dir() or holds_images(folder) or columns_in(folder) or parts_in(folder):
        yield name
        return
    files = [one for one in visible(folder) if is_recording(one) or holds_images(one)]
    tables = [one for one in files if one.suffix.lower() in _TABLES]
    others = [one for one in files if one not in tables]
    if not (files := tables if detections else others or tables):
        raise InputError(f"{name}: is a folder without {'tables' if detections else 'recordings'}")
    if tables and files is others:
        click.echo(f"{name}: left out the tables {', '.join(one.name for one in tables)}", err=True)
    yield from map(str, files)


class _Tables:
    """The rows of `--points` and `--contacts`, for all the files that were read."""

    def __init__(self, points: str | None, contacts: str | None, force: bool) -> None:
        from lava_motion.io._atomic import check_drawing, check_writable
        from lava_motion.tracking.answers import Contact, TrackPoint

        if points and contacts and Path(points).resolve() == Path(contacts).resolve():
            raise click.UsageError("--points and --contacts need a file each")
        self._paths = {"points": points, "contacts": contacts}
        self._columns = {
            "points": ("file", *TrackPoint._fields),
            "contacts": ("file", *Contact._fields),
        }
        self._rows: dict[str, list[Any]] | None = None
        for kind, path in self._paths.items():
            if path:
                check_drawing(check_writable(path), force, ",".join(self._columns[kind]))

    def add(self, file: str, tracks: list[Any]) -> None:
        self._rows = self._rows or {"points": [], "contacts": []}
        for kind, rows in self._rows.items():
            found = (row for track in tracks for row in getattr(track, kind))
            rows += ((file, *row) for row in sorted(found, key=lambda row: row.time_s))

    def write(self) -> None:
        from lava_motion.io._table import write_csv

        for kind, path in self._paths.items():
            if path and self._rows:
                write_csv(path, self._columns[kind], self._rows[kind])
                click.echo(f"Wrote {len(self._rows[kind])} {kind} to {path}", err=True)
