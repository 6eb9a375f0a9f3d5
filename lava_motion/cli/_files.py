"""Commands on recordings."""

import click

FILE_COMMANDS: list[click.Command] = []
