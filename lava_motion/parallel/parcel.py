"""A file or a folder on its way to a worker, which may or may not share our disk."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import note_input
from lava_motion.io._faults import check_file, naming

MOST_BYTES = 2**30


class NotSharedError(Exception):
    """The worker does not see the file, so its content must be sent."""


@dataclass(frozen=True, kw_only=True)
class Parcel:
    """A recording by its path, or with its content.

    Attributes:
        name: as the user gave it, for messages.
        stamps: the size and time of change of each file, by its path from the folder of `path`.
    """

    name: str
    path: Path
    stamps: dict[str, tuple[int, int]]
    content: dict[str, bytes] | None = None

    @classmethod
    def of(cls, source: str | os.PathLike[str]) -> "Parcel":
        """A parcel without content."""
        path = Path(os.path.abspath(source))  # noqa: PTH100 (a link keeps its own name)
        with naming(os.fspath(source)):
            if not path.is_dir():
                check_file(path)
            note_input(path)
            return cls(name=os.fspath(source), path=path, stamps=_stamps(path))

    @property
    def size_bytes(self) -> int:
        return sum(size for size, _ in self.stamps.values())

    def filled(self) -> "Parcel":
        """The same with its content."""
        if self.size_bytes > MOST_BYTES:
            raise InputError(
                f"{self.name}: the workers do not see it at {self.path}, and no more than "
                f"{MOST_BYTES // 2**30} GiB is sent to them; put it on a disk that they share"
            )
        content = {name: (self.path.parent / name).read_bytes() for name in self.stamps}
        return replace(self, content=content)

    def opened_by(self, job: Callable[[Path], Any]) -> Any:
        """On a worker: `job` of the path. Errors name the file as the user did."""
        if self.content is None:
            try:
                shared = _stamps(self.path) == self.stamps
            except OSError:
                shared = False
            if not shared:
                raise NotSharedError
            return self._run(job, self.path)
        with tempfile.TemporaryDirectory(prefix="lava-motion-") as folder:
            for name, content in self.content.items():
                (Path(folder) / name).parent.mkdir(exist_ok=True)
                (Path(folder) / name).write_bytes(content)
            return self._run(job, Path(folder) / self.path.name)

    def _run(self, job: Callable[[Path], Any], path: Path) -> Any:
        try:
            return job(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), self.name)) from None


def _stamps(path: Path) -> dict[str, tuple[int, int]]:
    files = filter(Path.is_file, path.iterdir()) if path.is_dir() else [path]
    facts = {file.relative_to(path.parent).as_posix(): file.stat() for file in files}
    return {name: (stat.st_size, stat.st_mtime_ns) for name, stat in facts.items()}
