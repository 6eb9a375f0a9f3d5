"""Import Lava safely, on any Python. Every module that needs Lava comes after this one.

lava-nc 0.10.0, the last release, was written for Python 3.10 and NumPy 1.
"""

import dataclasses
import functools
import importlib
import importlib.util
import multiprocessing
import sys
from typing import Any

import numpy as np

_BACKEND = "lava.magma.runtime.message_infrastructure.multiprocessing"
_UNHASHABLE = "lava.magma.compiler.var_model", "ByteEncoder"


def import_lava() -> None:
    """Import Lava, and mend the two places in it that newer Pythons and NumPys refuse."""
    if importlib.util.find_spec("lava") is None:
        raise ModuleNotFoundError(_missing(), name="lava")
    if _BACKEND not in sys.modules:
        # Lava sets the start method on import, which fails if anything has already used one.
        multiprocessing.set_start_method(None, force=True)
    try:
        _import_with_hashable_defaults()
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(_missing(error.name), name=error.name) from error
    # Lava calls np.reshape with the keyword `newshape`, which NumPy has dropped.
    port = importlib.import_module("lava.magma.core.process.ports.ports").ReshapePort
    port.get_transform_func_fwd = lambda self: functools.partial(_reshaped, self.shape)
    port.get_transform_func_bwd = lambda self: functools.partial(_reshaped, self.old_shape)


def _import_with_hashable_defaults() -> None:
    """Lava's dataclasses have a ByteEncoder as a default, which since 3.11 must be hashable."""
    plain = dataclasses.dataclass

    def dataclass(cls: Any = None, /, **options: Any) -> Any:
        if cls and (cls.__module__, cls.__name__) == _UNHASHABLE:
            options["unsafe_hash"] = True
        return plain(cls, **options)

    dataclasses.dataclass = dataclass
    try:
        importlib.import_module("lava.magma.core.process.process")
    finally:
        dataclasses.dataclass = plain


def _reshaped(shape: tuple[int, ...], data: np.ndarray) -> np.ndarray:
    return np.reshape(data, shape)


def _missing(module: str | None = "lava") -> str:
    """What to tell a user who lacks Lava, or a module that it needs."""
    what = "Lava" if module == "lava" else f"{module}, which Lava needs,"
    return (
        f"{what} is not installed. Use the direct back end, or run this in a checkout of "
        'lava-motion:\n  pip install ".[lava]" && '
        "pip install --no-deps --ignore-requires-python lava-nc==0.10.0"
    )
