"""The flags that settle how an ambiguous file is read."""

import functools
from collections.abc import Callable
from typing import Any

import click


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags to a command, which gets them as one ReadOptions, `reading`."""

    @click.option("--fps", type=float, help="A video's true frame rate, as for slow motion.")
    @functools.wraps(command)
    def wrapper(*args: Any, fps: float | None, **kwargs: Any) -> None:
        from lava_motion.io import ReadOptions

        command(*args, reading=ReadOptions(fps=fps), **kwargs)

    return wrapper
