"""The `lava-motion` command. Its modules import the rest only when a command runs."""

import copy
from typing import Any, cast

import click

from lava_motion import __version__
from lava_motion.cli._calibrate import calibrate
from lava_motion.cli._common import USER_ERRORS, describe_error, import_plugins, sparing_inputs
from lava_motion.cli._deploy import DEPLOY_COMMANDS
from lava_motion.cli._files import FILE_COMMANDS
from lava_motion.cli._flow import flow
from lava_motion.cli._import import import_
from lava_motion.cli._models import evaluate, train, tune
from lava_motion.cli._predict import predict
from lava_motion.cli._show import show
from lava_motion.cli._studies import demo, reproduce
from lava_motion.cli._track import track
from lava_motion.cli._watch import watch
from lava_motion.core.errors import raise_interrupt

__all__ = ["main"]


class _Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, args = super().resolve_command(ctx, args)
        if command is not None and command.callback is not None:
            command = copy.copy(command)
            command.callback = sparing_inputs(cast(Any, command.callback))
        return name, command, args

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


@click.group(
    "lava-motion",
    cls=_Commands,
    commands=[
        demo,
        train,
        predict,
        track,
        flow,
        import_,
        watch,
        evaluate,
        tune,
        reproduce,
        *FILE_COMMANDS,
        show,
        calibrate,
        *DEPLOY_COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--plugin",
    metavar="FILE.py",
    multiple=True,
    envvar="LAVA_MOTION_PLUGINS",
    type=click.Path(exists=True, dir_okay=False),
    callback=import_plugins,
    expose_value=False,
    help="Import this file first, for your own layers, rules, read-outs and networks.",
)
@click.version_option(__version__)
def main() -> None:
    """Event-based motion vision for Lava."""
