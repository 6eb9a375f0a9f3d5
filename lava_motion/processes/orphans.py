"""Workers that end when their script is killed, where Lava's would wait for ever."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator

_POLL_S = 0.5
_forking = threading.local()


@contextlib.contextmanager
def children_end_with_us() -> Iterator[None]:
    """Processes that this thread forks in the block exit once this process has gone."""
    _forking.parent = os.getpid()
    try:
        yield
    finally:
        _forking.parent = None


def _after_fork() -> None:
    if parent := vars(_forking).pop("parent", None):
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_POLL_S)
    os._exit(1)


os.register_at_fork(after_in_child=_after_fork)
