"""Commands that lead to chips."""

import click

DEPLOY_COMMANDS: list[click.Command] = []
