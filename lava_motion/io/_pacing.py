"""Reading ahead on a second thread, and keeping up with a source that does not wait."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

_T = TypeVar("_T", bound=tuple)
_AHEAD = 8
_LATE_S = 0.1


@dataclass
class Drops:
    """How many frames or packets of a live source have been left out so far."""

    count: int = 0


def ahead(items: Iterator[_T], drops: Drops | None = None, most: int = _AHEAD) -> Iterator[_T]:
    """The same items, made on a second thread while the caller works on earlier ones.

    With `drops`, the source is live, and each item begins with its time in µs. When the caller
    falls behind that clock, items are left out and counted. A source that comes
    faster than its own clock, such as a file in a pipe, waits instead.
    """
    ready: queue.Queue[Any] = queue.Queue(most)
    unwanted = threading.Event()

    def make() -> None:
        try:
            with closing(items):  # type: ignore[type-var]
                for item in items:
                    ready.put(item)
                    if unwanted.is_set():
                        return
            ready.put(None)
        except BaseException as error:
            ready.put(error)

    thread = threading.Thread(target=make, daemon=True)
    thread.start()
    origin_s, catching_up = None, False
    try:
        while True:
            waited = ready.empty()
            if (item := ready.get()) is None:
                return
            if isinstance(item, BaseException):
                raise item
            if drops is not None:
                late_s = 0.0 if origin_s is None else time.monotonic() - item[0] / 1e6 - origin_s
                # Going past the clock also works off what had piled up before the first item.
                if late_s > (-_LATE_S if catching_up else _LATE_S) and _has_item(ready):
                    drops.count, catching_up = drops.count + 1, True
                    continue
                if origin_s is None or waited or late_s <= -_LATE_S * catching_up < 0:
                    origin_s = time.monotonic() - item[0] / 1e6
                catching_up = False
            yield item
    finally:
        unwanted.set()
        with suppress(queue.Empty):
            while True:
                ready.get_nowait()
        thread.join(None if drops is None else 0.5)  # a live source may never send again


def _has_item(ready: queue.Queue[Any]) -> bool:
    with ready.mutex:
        return bool(ready.queue) and isinstance(ready.queue[0], tuple)


def paced(items: Iterator[_T]) -> Iterator[_T]:
    """Items that begin with their time in µs, each held back until it is due."""
    origin_s = None
    with closing(items):  # type: ignore[type-var]
        for item in items:
            origin_s = origin_s or time.monotonic() - item[0] / 1e6
            time.sleep(max(origin_s + item[0] / 1e6 - time.monotonic(), 0))
            yield item
