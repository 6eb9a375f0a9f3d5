"""Running the independent jobs of a study."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from lava_motion._progress import track

_I = TypeVar("_I")
_O = TypeVar("_O")


def run_each(job: Callable[[_I], _O], items: Iterable[_I], label: str, progress: bool) -> list[_O]:
    """`job` of each item, in order.

    A job may run on another machine: it must be picklable, carry its data and touch no file.
    """
    return [job(item) for item in track(list(items), label, progress)]
