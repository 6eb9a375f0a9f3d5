"""The flags and the printing that the commands share."""

import functools
import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from lava_motion.core.errors import InputError

USER_ERRORS = (InputError, OSError, MemoryError)
SECONDS: dict[str, Any] = {"type": click.FloatRange(min=0), "metavar": "SECONDS"}
COUNT: dict[str, Any] = {"type": click.IntRange(min=1), "metavar": "N"}
BACKENDS = click.Choice(["auto", "lava", "direct"])
_OUTPUT_OPTIONS = ("out", "plot", "render", "points", "contacts", "save_model")


class Command(click.Command):
    """It has `--json`, and cannot write over any file that it is given or reads.

    Its function gets the flags of `reading_options` as one ReadOptions, `reading`.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += [click.Option(["--json"], is_flag=True, help="Print a JSON object a line.")]

    def invoke(self, ctx: click.Context) -> Any:
        from lava_motion.io import ReadOptions
        from lava_motion.io._atomic import protecting_inputs

        options = ctx.params
        ctx.meta["json"] = options.pop("json")
        if _READING.keys() <= options.keys():
            options["reading"] = ReadOptions(**{name: options.pop(name) for name in _READING})
        inputs = (value for name, value in options.items() if name not in _OUTPUT_OPTIONS)
        words = (word for value in inputs for word in (value if type(value) is tuple else [value]))
        with protecting_inputs(word for word in words if isinstance(word, str)):
            return super().invoke(ctx)


command = functools.partial(click.command, cls=Command)


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One decorator that adds several options, in this order."""
    return lambda function: functools.reduce(lambda f, add: add(f), reversed(options), function)


def parse_size(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    """An option's WIDTHxHEIGHT."""
    if text is None:
        return None
    if not (found := re.fullmatch(r"\s*(\d{1,9})\s*[xX×,]\s*(\d{1,9})\s*", text)):
        raise click.BadParameter(f"expected WIDTHxHEIGHT, such as 346x260, not {text!r}")
    return int(found[1]), int(found[2])


def _parse_columns(_: click.Context, __: click.Parameter, text: str | None) -> list[str] | None:
    if text is None:
        return None
    names = re.split(r"\s*,\s*|\s+", text.strip().lower())
    return list(names[0]) if len(names) == 1 else names


_READING: dict[str, dict[str, Any]] = {
    "fps": {"type": float, "help": "The true frame rate, for slow motion or a folder of images."},
    "time_unit": {
        "type": click.Choice(["s", "ms", "us", "ns", "frames"], case_sensitive=False),
        "help": "The unit of time in a table or an array of events. frames needs --fps.",
    },
    "sensor_size": {
        "metavar": "WxH",
        "callback": parse_size,
        "help": "The size of the sensor that recorded the events.",
    },
    "columns": {
        "metavar": "NAMES",
        "callback": _parse_columns,
        "help": "The order of an event table's columns, such as x,y,p,t. Other names skip one.",
    },
    "camera": {"metavar": "NAME", "help": "Which camera to read from a file with several."},
}
reading_options = together(
    *(click.option(f"--{name.replace('_', '-')}", **flag) for name, flag in _READING.items())
)
backend_option = click.option(
    "--backend",
    type=BACKENDS,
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
until_option = click.option(
    "--until", "until_s", **SECONDS, help="Use nothing later, counted from the file's start."
)
model_out_option = click.option(
    "--out", required=True, metavar="MODEL.npz", help="Where to save the model."
)


def describe_error(error: Exception) -> str:
    """The message for a user's error."""
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def wants_json() -> bool:
    """Whether the command was given `--json`."""
    return bool(click.get_current_context().meta["json"])


def emit(record: Mapping[str, Any], text: str) -> None:
    """Print one result."""
    click.echo(json.dumps(record, allow_nan=False) if wants_json() else text)


def emit_facts(file: str, heading: str, facts: Mapping[str, Any]) -> None:
    """Print what is known of a file, a line for each fact."""
    lines = (f"  {name}: {value}" for name, value in facts.items())
    emit({"file": file, **facts}, "\n".join([heading, *lines]))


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
