"""Files that are written whole or not at all, and never over a command's input."""

import contextlib
import io
import os
import signal
import stat
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from lava_motion.core.errors import InputError

DRAWN_BY = "Drawn by lava-motion"
"""What our pictures and films say of themselves."""
_MARKED_BYTES = 2**16
# The device and the number of each file that the running command reads.
_INPUTS: ContextVar[set[tuple[int, int]] | None] = ContextVar("inputs", default=None)


@contextlib.contextmanager
def protecting_inputs(named: Iterable[str]) -> Iterator[None]:
    """Within this block, neither the `named` files nor any that is read can be written over."""
    token = _INPUTS.set(set())
    try:
        for name in named:
            note_input(name)
        yield
    finally:
        _INPUTS.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    """Tell `protecting_inputs`, if it is in force, that a file is read."""
    if (inputs := _INPUTS.get()) is not None and (identity := _identity(path)):
        inputs.add(identity)


def _identity(path: str | os.PathLike[str]) -> tuple[int, int] | None:
    if not os.path.isfile(path):  # noqa: PTH113 (it takes any text, where Path may raise)
        return None
    facts = Path(path).stat()
    return facts.st_dev, facts.st_ino


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a destination before the work that would fill it is done."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    if _identity(path) in (_INPUTS.get() or ()):
        raise InputError(f"{path}: is the input too; choose another name")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path}: is write-protected")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write in {folder}")
    return path


def check_drawing(path: Path, force: bool, mark: str = DRAWN_BY) -> Path:
    """Refuse to replace a file that has no `mark` near either end, unless that is forced.

    A shell turns `--render *.mp4` into a user's first video as the output.
    """
    if path.is_file() and path.stat().st_size and not force:
        with path.open("rb") as file:
            head = file.read(_MARKED_BYTES)
            file.seek(max(path.stat().st_size - _MARKED_BYTES, 0))
            if mark.encode() not in head + file.read():
                raise InputError(
                    f"{path}: is there already, and is no output of ours; choose another name, or "
                    "replace it with --force"
                )
    return path


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, which replaces `path` if the block succeeds.

    A file that is replaced keeps its permissions. A failure to write, as on a full disk, raises an
    OSError that names `path`.
    """
    target = check_writable(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{Path(path).suffix}")
    try:
        if old := target.stat() if target.exists() else None:
            temporary.touch(0o600)  # what was private is never open to others
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            _copy_permissions(old, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno is None or temporary.name not in str(error.filename or temporary):
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    """Write a file, whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _copy_permissions(old: os.stat_result, new: Path) -> None:
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):  # only an administrator may give a file away
                os.chown(new, owner, group)
    with contextlib.suppress(PermissionError):  # a camera's card has no permissions
        new.chmod(stat.S_IMODE(old.st_mode))


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends.

    h5py runs Python code whenever one of its objects is freed, and an interrupt there is lost.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


class ForgivingFile(io.FileIO):
    """A new file for h5py, whose writes seem to succeed. HDF5 crashes after one that fails.

    Call `check` between calls of h5py. Leaving a `with` block checks too.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        count = len(rest)
        with self._noting():
            while len(rest) and self._error is None:
                rest = rest[super().write(rest) :]
        return count

    def truncate(self, size: int | None = None) -> int:
        with self._noting():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        """Raise the first failure."""
        if self._error is not None:
            raise self._error

    def __exit__(self, *raised: Any) -> None:
        super().__exit__(*raised)
        self.check()

    @contextlib.contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._error = self._error or error
