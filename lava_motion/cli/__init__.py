"""The `lava-motion` command. Its modules import the rest only when a command runs."""

import atexit
import gc
import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from lava_motion import __version__
from lava_motion.cli import _deploy, _files, _models, _predict
from lava_motion.cli._common import USER_ERRORS, Command, describe_error
from lava_motion.core.errors import raise_interrupt

__all__ = ["main"]

# New objects between two searches for garbage. At Python's 700, most searches meet only modules.
_OBJECTS_PER_COLLECTION = 100_000


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except SystemError as error:
            raise_interrupt(error)
            raise
        except USER_ERRORS as error:
            raise click.ClickException(describe_error(error)) from error


def _import_plugins(_context: Any, _option: Any, files: Iterable[str]) -> None:
    """Import users' files, whose classes then register themselves."""
    for file in (Path(file).resolve() for file in files):
        if file.suffix != ".py" or not file.stem.isidentifier():
            raise click.BadParameter(f"{file.name} is not the name of a Python module")
        sys.path.append(str(file.parent))  # so that worker processes find it too
        found = importlib.util.find_spec(file.stem)
        if found is None or found.origin != str(file):
            raise click.BadParameter(f"another module is named {file.stem}; rename {file.name}")
        importlib.import_module(file.stem)


@click.group("lava-motion", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--plugin",
    metavar="FILE.py",
    multiple=True,
    envvar="LAVA_MOTION_PLUGINS",
    type=click.Path(exists=True, dir_okay=False),
    callback=_import_plugins,
    expose_value=False,
    help="Import this file first, for your own layers, rules, read-outs and networks.",
)
@click.version_option(__version__)
def main() -> None:
    """Event-based motion vision for Lava."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # or Python searches all of Numba for garbage as it ends


for _module in (_predict, _files, _models, _deploy):
    for _member in vars(_module).values():
        if isinstance(_member, Command):
            main.add_command(_member)
