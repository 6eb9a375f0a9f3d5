"""Checks and messages that the classifying systems share."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import Any

from lava_motion.errors import InputError

__all__: list[str] = []


def check_labels(model: Any, data: Any, labels: Sequence[str]) -> None:
    """Refuse `data` if it has a class that the model does not know."""
    with naming_once(data):
        if model.labels and (unknown := set(labels) - set(model.labels)):
            known = ", ".join(model.labels)
            raise InputError(f"the model has no class {min(unknown)!r}; it knows {known}")


@contextlib.contextmanager
def naming_once(source: Any) -> Iterator[None]:
    """Put a file's name in front of the block's errors, unless they have it."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike) and os.fspath(source) not in str(error):
            raise InputError(f"{source}: {error}") from None
        raise
