"""The optional packages of the extras."""

import importlib
from typing import Any

from lava_motion.core.errors import InputError


def require(module: str, extra: str = "search") -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f'{error.name} is not installed; run `pip install ".[{extra}]"` in a checkout of '
            "lava-motion"
        ) from None
