"""The commands that answer for recordings and cameras: predict, track and watch."""

import contextlib
import gc
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

import lava_motion
from lava_motion.cli._common import (
    BACKENDS,
    COUNT,
    SECONDS,
    USER_ERRORS,
    backend_option,
    command,
    describe_error,
    emit,
    for_each_file,
    given,
    parse_size,
    plots_of,
    reading_options,
    readout_option,
    scheduler_option,
    together,
    until_option,
    wants_json,
)
from lava_motion.core.errors import InputError

_TABLES = ".csv", ".tsv", ".txt"


def _parse_segment(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        x1, y1, x2, y2 = map(float, re.split(r"\s*[,;]\s*|\s+", text.strip(" ()[]")))
    except ValueError:
        raise click.BadParameter(f"expected four numbers, X1,Y1,X2,Y2, not {text!r}") from None
    return x1, y1, x2, y2


_target_options = together(
    click.option(
        "--line-x",
        type=float,
        metavar="X",
        help="A vertical line to cross, in the file's pixels. Default: near the edge ahead.",
    ),
    click.option(
        "--line-y",
        type=float,
        metavar="Y",
        help="A horizontal line, crossed on the way down. y grows downwards.",
    ),
    click.option(
        "--target",
        callback=_parse_segment,
        metavar="X1,Y1,X2,Y2",
        help="A segment, such as a hoop. Adds the chance of a hit.",
    ),
    click.option("--floor-y", type=float, metavar="Y", help="The height of a floor to bounce on."),
    click.option(
        "--ball-diameter",
        "ball_diameter_m",
        type=float,
        metavar="METRES",
        help="The ball's real size, for its speed in m/s.",
    ),
    click.option("--ball", metavar="NAME", help="table-tennis, tennis, ...: its size and drag."),
    click.option("--calibration", metavar="FILE.json", help="From `calibrate`, for metres."),
)
_batch_options = together(
    click.option(
        "--detections",
        is_flag=True,
        help="The files are tables of your own detector's time_s, x and y, not recordings.",
    ),
    click.option(
        "--plot",
        is_flag=False,
        flag_value="",
        metavar="[FILE.png]",
        help="Draw each file's answer. Default: NAME.prediction.png or NAME.flights.png, here.",
    ),
    click.option("--render", metavar="FILE.mp4", help="Write the recording with the answer on it."),
    click.option("--force", is_flag=True, help="Let an output replace a file that is not of ours."),
    click.option(
        "--jobs",
        default=1,
        **COUNT,
        help="Take this many files at once, each in a process with the direct back end.",
    ),
    scheduler_option,
    backend_option,
    reading_options,
)


@command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--model", default="ball", help="A file, or ball (default), trajectory or motion.")
@until_option
@click.option(
    "--from",
    "from_s",
    **SECONDS,
    help="Ball: use nothing earlier than this. Times still count from the file's start.",
)
@_target_options
@readout_option
@click.option(
    "--dt-us",
    type=click.IntRange(min=1),
    metavar="MICROSECONDS",
    help="Motion: the time step; longer for slower motion. Default: found for each file.",
)
@_batch_options
def predict(**flags: Any) -> None:
    """Say when and where a ball will arrive, or run another model on recordings."""
    batch = _Batch("prediction.png", **flags)
    network, options = batch.network, batch.options
    render = batch.films and batch.drawer("render", "--render")

    def show(file: str, result: Any) -> None:
        emit({"file": file, **result.to_dict()}, f"{file}: {result}")
        if batch.pictures:
            draw = plots_of(network.system).plot_prediction
            batch.save_picture(file, draw(network, file, **options))
        if render:
            render(network, file, batch.films[file], force=flags["force"], **options)
            click.echo(f"Drew {batch.films[file]}", err=True)

    batch.run(lava_motion.predict, show)


@command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--model", default="ball", help="A ball or trajectory model. Default: ball.")
@_target_options
@click.option("--points", metavar="OUT.csv", help="Write the object's place in every frame.")
@click.option("--contacts", metavar="OUT.csv", help="Write its bounces, hits and catches.")
@_batch_options
def track(files: tuple[str, ...], points: str | None, contacts: str | None, **flags: Any) -> None:
    """Print every flight of a ball, as the recording streams.

    A FILE may be a folder of recordings. Each rebound starts a new flight.
    """
    from lava_motion.io._atomic import check_drawing, check_writable
    from lava_motion.io._table import write_csv

    detections, reading = flags["detections"], flags["reading"]
    files = tuple(file for name in files for file in _recordings(name, detections))
    batch = _Batch("flights.png", files, **flags)
    plot = batch.pictures and batch.drawer("plot_flights", "--plot")
    draw_film = batch.films and batch.drawer("draw_film", "--render")
    if draw_film and detections:
        raise click.UsageError("tables of detections have no pictures for --render")
    if points and contacts and Path(points).resolve() == Path(contacts).resolve():
        raise click.UsageError("--points and --contacts need a file each")
    tables = given(points=points or None, contacts=contacts or None)
    fields = {"points": lava_motion.TrackPoint._fields, "contacts": lava_motion.Contact._fields}
    for kind, path in tables.items():
        check_drawing(check_writable(path), flags["force"], ",".join(["file", *fields[kind]]))
    rows: dict[str, list[Any]] = {}  # of each table, once a file has been read
    hindsight = bool(tables or draw_film)

    def show(file: str, found: Any) -> None:
        number, kept = 0, []
        for number, flight in enumerate(found.flights if hindsight else found, 1):
            record = {"file": file, "flight": number, **flight.to_dict()}
            emit(record, f"{file}: flight {number}, {flight}")
            if plot:
                kept.append(flight)
        if not number:
            click.echo(f"{file}: no flight in view", err=True)
        for kind in tables:
            new = (row for one in found.tracks for row in getattr(one, kind))
            in_order = sorted(new, key=lambda row: row.time_s)
            rows.setdefault(kind, []).extend((file, *row) for row in in_order)
        if plot:
            source = lava_motion.read_detections(file) if detections else file
            batch.save_picture(file, plot(batch.network, source, kept, reading=reading))
        if draw_film:
            draw_film(found, file, batch.films[file], reading)
            click.echo(f"Drew {batch.films[file]}", err=True)

    try:
        batch.run(lava_motion.follow if hindsight else lava_motion.track, show, progress=True)
    finally:
        for kind, written in rows.items():
            write_csv(tables[kind], ["file", *fields[kind]], written)
            click.echo(f"Wrote {len(written)} {kind} to {tables[kind]}", err=True)


@command()
@click.argument("source")
@click.option("--model", default="ball", help="A ball model. Default: the shipped one.")
@_target_options
@click.option(
    "--backend",
    type=BACKENDS,
    default="direct",
    help="Where the network runs; results are equal. The default, direct, has the least delay.",
)
@click.option("--size", metavar="WxH", callback=parse_size, help="Ask a webcam for this size.")
@click.option("--mjpeg", is_flag=True, help="Ask a webcam for MJPEG, which allows higher rates.")
@reading_options
def watch(source: str, size: tuple[int, int] | None, mjpeg: bool, **options: Any) -> None:
    """Say when and where a ball will arrive, while it flies.

    \b
    SOURCE is one of:
      0, /dev/video0, camera:NAME  a webcam; --fps asks it for a rate
      rtsp://..., http://...       a network camera
      events                       an event camera
      -                            a video stream on standard input
      FILE                         a recording, played at its own pace

    With --json there is a line for every frame; without, one for every frame of a flight.
    It drops frames rather than lag. Ctrl-C ends it.
    """
    mode = lava_motion.io.CameraMode(size=size, mjpeg=mjpeg)
    updates: Any = lava_motion.watch(source, mode=mode, **given(**options))
    frames, dropped, was_flying = 0, 0, True
    try:
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(updates):
            for update in updates:
                if not frames:
                    gc.freeze()  # or collecting garbage among all loaded modules costs frames
                frames, dropped = frames + 1, update.dropped
                if wants_json() or update.flight or was_flying:
                    emit(update.to_dict(), str(update))
                was_flying = update.flight is not None
    except BrokenPipeError:
        # Whoever read the lines has had enough. Python must not try to flush the rest.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    click.echo(f"Watched {frames} frames, and dropped {dropped}.", err=True)


class _Batch:
    """A model's run over the files of `predict` or `track`, and where each is drawn.

    Attributes:
        pictures, films: a path for each file, or none if that drawing is not wanted.
        options: the flags that are left for the model.
    """

    def __init__(self, usual_picture: str, files: tuple[str, ...], **flags: Any) -> None:
        from lava_motion.networks.models import as_network

        self._files, self._backend = files, flags.pop("backend")
        self._jobs, self._scheduler = flags.pop("jobs"), flags.pop("scheduler")
        self._here = self._jobs == 1 and self._scheduler is None
        if not self._here and self._backend == "lava":
            raise click.UsageError("--jobs and --scheduler use the direct back end")
        plot, render, force = flags.pop("plot"), flags.pop("render"), flags.pop("force")
        self.pictures, self.films = {}, {}
        if plot is not None:
            from lava_motion.plots.figure import check_picture_path

            base = check_picture_path(plot or usual_picture)
            self.pictures = _one_each(files, base, bool(plot), force)
        if render is not None:
            from lava_motion.io._film import check_film_path

            self.films = _one_each(files, check_film_path(render), True, force)
        self.network = as_network(flags.pop("model"))
        self.options = given(detections=flags.pop("detections") or None, **flags)

    def drawer(self, name: str, flag: str) -> Any:
        """A function of the system's plots that only ball models have."""
        if (found := getattr(plots_of(self.network.system), name, None)) is None:
            raise InputError(f"{flag} needs a ball model, not a {self.network.system} one")
        return found

    def save_picture(self, file: str, figure: Any) -> None:
        from lava_motion.plots.figure import save_figure

        save_figure(figure, self.pictures[file])
        click.echo(f"Drew {self.pictures[file]}", err=True)

    def run(self, job: Any, show: Callable[[str, Any], None], **if_here: Any) -> None:
        """Show `job`'s answer for each file. A bad file costs its own, and a lost cluster all."""
        from lava_motion.api import answer_each

        network, options = self.network, self.options
        remote = answer_each(job, self._files, network, self._jobs, self._scheduler, options)

        def answer(file: str) -> Any:
            if self._here:
                return job(file, network, backend=runner, **options, **if_here)
            try:
                result = next(remote)
            except USER_ERRORS as error:
                raise click.ClickException(describe_error(error)) from error
            if isinstance(result, Exception):
                raise result
            return result

        backend = self._backend if self._here and "detections" not in options else "direct"
        with lava_motion.open_backend(backend) as runner, contextlib.closing(remote):
            for_each_file(self._files, lambda file: show(file, answer(file)))


def _one_each(files: tuple[str, ...], base: Path, named: bool, force: bool) -> dict[str, Path]:
    """No two with the same name, and none over a user's file."""
    from lava_motion.io._atomic import check_drawing

    if named:
        check_drawing(base, force)
    if named and len(files) == 1:
        return {files[0]: base}
    stems = [Path(file).stem for file in files]
    if len(set(stems)) < len(stems):
        stems = [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
    paths = (check_drawing(base.with_name(f"{stem}.{base.name}"), force) for stem in stems)
    return dict(zip(files, paths, strict=True))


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
