"""Settings in a TOML file."""

import os
import sys
from pathlib import Path
from typing import TypeVar

from lava_motion.errors import InputError
from lava_motion.params import Params

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_P = TypeVar("_P", bound=Params)


def read_config(path: str | os.PathLike[str], defaults: _P) -> _P:
    """`defaults` with the values that a TOML file sets."""
    try:
        return defaults.updated(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
