"""Compiling kernels, and where their machine code is kept.

Numba's own cache notices changes to a kernel's file only, not to the files that it calls into, so
an upgrade could leave old code running. It also fails on import where it cannot write. Ours has a
folder for each file of kernels, named after its content and that of the files that it imports, in
the first place that can be written.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core.caching import FunctionCache
from numba.extending import overload

_F = TypeVar("_F", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_IN_PACKAGE = _HERE / "__pycache__"
_BORROWING: Any = {"error_model": "numpy", "_nrt": False}
_IMPORT = re.compile(r"^from (lava_motion[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost only time: files that a crash left empty, or a full disk."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise any
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def compiled_with(**options: Any) -> Callable[[_F], _F]:
    """A decorator like `numba.njit(**options)`, with our cache."""

    def decorate(function: _F) -> Any:
        folder, config = _cache_folder(Path(inspect.getfile(function))), vars(numba.config)
        usual, config["CACHE_DIR"] = config["CACHE_DIR"], str(folder or "")
        try:
            kernel: Any = numba.njit(**options)(function)
            if folder is not None:
                kernel._cache = _ForgivingCache(function)
            return kernel
        finally:
            config["CACHE_DIR"] = usual

    return decorate


compiled = compiled_with()
unlocked = compiled_with(nogil=True)  # lets other threads run meanwhile
inlined = compiled_with(inline="always")
# For functions that allocate nothing. Counting references to arrays would slow them down.
borrowing = compiled_with(**_BORROWING)
embedded = compiled_with(**_BORROWING, forceinline=True)  # and which are too short for a call


def by_precision(floats: Callable[..., Any], integers: Callable[..., Any]) -> Any:
    """One function for kernels, of two that allocate nothing, so that a loop is written once.

    The dtype of its first argument decides, or that of the first field if it is a tuple.
    """

    def either(*arguments: Any) -> Any:
        raise TypeError("only a kernel can call this")

    @overload(either, strict=False, jit_options={**_BORROWING, "forceinline": True})
    def choose(*kinds: Any) -> Any:
        first = getattr(kinds[0], "types", kinds)[0]  # a tuple's type lists those of its fields
        is_float = isinstance(getattr(first, "dtype", first), numba.types.Float)
        return floats if is_float else integers

    return either


@functools.cache
def _cache_folder(file: Path) -> Path | None:
    """None if nothing can be written, and every process must compile for itself."""
    if not file.is_file():  # a notebook's cell
        return None
    content = b"".join(map(Path.read_bytes, sorted(_sources(file))))
    stem = f"{file.parent.name}.{file.stem}"
    name = f"{stem}-{hashlib.sha256(content).hexdigest()[:16]}"
    for place in _places():
        with contextlib.suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / name).close()
            if place == _IN_PACKAGE:  # other places may serve several installations
                for old in set(place.glob(f"{stem}-*")) - {place / name}:
                    shutil.rmtree(old, ignore_errors=True)
            return place / name
    return None


def _sources(file: Path) -> set[Path]:
    """`file`, the files of ours that it imports, and so on through those that hold kernels."""
    found, waiting = {file}, [file]
    while waiting:
        text = waiting.pop().read_text(encoding="utf-8")
        if "lava_motion.core.numerics" not in text:
            continue
        for module, names in _IMPORT.findall(text):
            path = _HERE.parents[2].joinpath(*module.split("."))
            paths = [path, *(path / name for name in re.findall(r"\w+", names))]
            new = set(filter(Path.is_file, (one.with_suffix(".py") for one in paths))) - found
            found |= new
            waiting += new
    return found


def _places() -> Iterator[Path]:
    if chosen := vars(numba.config)["CACHE_DIR"]:
        yield Path(chosen) / "lava-motion"
    yield _IN_PACKAGE
    with contextlib.suppress(RuntimeError):  # there may be no home
        yield platformdirs.user_cache_path("lava-motion", appauthor=False)
    # What is cached gets run, so the folder must be one that nobody else could have filled.
    with contextlib.suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"lava-motion-{os.getuid()}"
        private.mkdir(0o700, exist_ok=True)
        facts = private.lstat()
        if facts.st_uid == os.getuid() and facts.st_mode == stat.S_IFDIR | 0o700:
            yield private
