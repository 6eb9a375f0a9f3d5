"""Options and printing that the commands share."""

import functools
import importlib.util
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from lava_motion.core.errors import InputError

USER_ERRORS = (InputError, OSError, MemoryError)
_OUTPUT_OPTIONS = ("out", "plot", "render", "points", "contacts")

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
backend_option = click.option(
    "--backend",
    type=click.Choice(["auto", "lava", "direct"]),
    default="auto",
    help="Where the network runs; results are equal. auto is Lava where it is installed.",
)
readout_option = click.option(
    "--readout",
    metavar="NAME",
    help="Trajectory: combined (the default), ballistic or polynomial. "
    "HOTS: logistic (the default), neighbours or means.",
)
scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask scheduler's workers, which need lava-motion but not your files.",
)


def cluster_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--scheduler` and `--workers` to a command."""
    workers = click.option(
        "--workers",
        type=click.IntRange(min=0),
        help="Local processes. Default: one a core. 0 runs in this process.",
    )
    return scheduler_option(workers(command))


def sparing_inputs(callback: Callable[..., Any]) -> Callable[..., Any]:
    """A command's function, kept from writing over any file that it is given or reads."""

    @functools.wraps(callback)
    def wrapper(**options: Any) -> Any:
        from lava_motion.io._atomic import protecting_inputs

        given = (value for name, value in options.items() if name not in _OUTPUT_OPTIONS)
        words = (word for value in given for word in (value if type(value) is tuple else [value]))
        with protecting_inputs(word for word in words if isinstance(word, str)):
            return callback(**options)

    return wrapper


def describe_error(error: Exception) -> str:
    """The message for a user's error."""
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def emit(record: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print one result."""
    click.echo(json.dumps(record, allow_nan=False) if as_json else text)


def for_each_file(files: Iterable[str], job: Callable[[str], None]) -> None:
    """Do a job for every file. A bad one is reported, and makes the exit status 1 at the end."""
    failed = False
    for file in files:
        try:
            job(file)
        except BrokenPipeError:
            raise
        except USER_ERRORS as error:
            message = describe_error(error)
            named = file in message or getattr(error, "filename", None)
            click.echo(f"Error: {message if named else f'{file}: {message}'}", err=True)
            failed = True
    if failed:
        raise click.exceptions.Exit(1)


def next_answer(batch: Iterator[Any]) -> Any:
    """The next result of `predict_many` or `track_many`. If the batch fails, the command ends."""
    try:
        result = next(batch)
    except USER_ERRORS as error:
        raise click.ClickException(describe_error(error)) from error
    if isinstance(result, Exception):
        raise result
    return result


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def plots_of(system: str) -> Any:
    """What has a system's `plot_model` and `plot_prediction`."""
    from lava_motion.networks.models import find_network
    from lava_motion.plots import ball, direction, hots, motion, sequential, trajectory

    kind = find_network(system)
    if hasattr(kind, "plot_model") and hasattr(kind, "plot_prediction"):
        return kind
    ours = {
        "ball": ball,
        "direction": direction,
        "hots": hots,
        "motion": motion,
        "flow": motion,
        "sequential": sequential,
        "trajectory": trajectory,
    }
    for parent in kind.__mro__:
        if (name := vars(parent).get("system")) in ours:
            return ours[name]
    raise InputError(f"a {system} model needs plot_model and plot_prediction for pictures")


def import_plugins(_context: Any, _option: Any, files: Iterable[str]) -> None:
    """Import users' files, whose classes then register themselves."""
    for file in (Path(file).resolve() for file in files):
        if file.suffix != ".py" or not file.stem.isidentifier():
            raise click.BadParameter(f"{file.name} is not the name of a Python module")
        sys.path.append(str(file.parent))  # so that worker processes find it too
        found = importlib.util.find_spec(file.stem)
        if found is None or found.origin != str(file):
            raise click.BadParameter(f"another module is named {file.stem}; rename {file.name}")
        importlib.import_module(file.stem)
