"""Turning what goes wrong in a file into an InputError that names it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from lava_motion.core.errors import InputError, raise_interrupt
from lava_motion.io._atomic import note_input

UNKNOWN_FORMAT = "its format is unknown: it is neither a video nor events of a kind that is read"


@contextlib.contextmanager
def naming(name: object) -> Iterator[None]:
    """Put `name` in front of the block's user errors."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error


@contextlib.contextmanager
def naming_file(source: object) -> Iterator[None]:
    """If `source` is a path, put it in front of the block's user errors that do not have it."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike):
            # Either the path itself, as given or tidied, or one inside that folder.
            heads = [f"{name}{end}" for name in (source, Path(source)) for end in (":", os.sep)]
            if not str(error).startswith(tuple(heads)):
                raise InputError(f"{source}: {error}") from error.__cause__
        raise


@contextlib.contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report whatever another library's decoder raises as damage to a file of `kind`."""
    try:
        yield
    except (InputError, ImportError, PermissionError):
        raise
    except BaseException as error:
        if isinstance(error, SystemError):
            raise_interrupt(error)
        # A decoder in Rust panics with a class that is no Exception and cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"damaged, or not {kind} ({error})") from error


def check_file(path: Path) -> None:
    """Refuse what cannot be read twice from its start, such as a pipe, and empty files."""
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("is a folder, not a file" if path.is_dir() else "is not a regular file")
    if not path.stat().st_size:
        raise InputError("the file is empty")
    note_input(path)


def check_version(stored: int, newest: int) -> None:
    """Refuse a file of ours that a later release wrote."""
    if stored > newest:
        raise InputError(
            f"has format version {stored}, newer than this release reads ({newest}); "
            "upgrade lava-motion"
        )
