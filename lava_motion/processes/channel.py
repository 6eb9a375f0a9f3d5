"""The snapshot channel: calls from the script to an object that lives in a worker."""

import mmap
import multiprocessing
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

_POLL_S = 0.1


def shared_flags(count: int) -> np.ndarray:
    """Flags that the script and every worker forked later can read and write."""
    return np.frombuffer(mmap.mmap(-1, count), np.uint8)


class Channel:
    """Runs functions on `node` wherever it is now: here before and after a run, else in the worker.

    Lava forks its workers, so each finds the node and its end of the pipe without pickling.
    """

    def __init__(self, node: Any) -> None:
        self.node = node
        self.lock = threading.RLock()
        self._ends: tuple[Connection, Connection] | None = None

    def open(self) -> None:
        """Call in the script, before the worker is forked."""
        self._ends = self._ends or multiprocessing.Pipe()

    def serve(self) -> None:
        """Call in the worker. It holds `lock` whenever it touches the node."""
        threading.Thread(target=self._answer, daemon=True).start()

    def call(self, check: Callable[[], None], function: Callable[..., Any], *args: Any) -> Any:
        """Return `function(node, *args)`. `check` raises if the worker will never answer."""
        if self._ends is None:
            return function(self.node, *args)
        check()
        self._ends[0].send((function, args))
        while not self._ends[0].poll(_POLL_S):
            check()
        failed, result = self._ends[0].recv()
        if failed:
            raise result
        return result

    def close(self) -> None:
        """Call in the script, once the worker has gone."""
        for end in self._ends or ():
            end.close()
        self._ends = None

    def _answer(self) -> None:
        assert self._ends is not None
        pipe = self._ends[1]
        while True:
            function, args = pipe.recv()
            with self.lock:
                try:
                    pipe.send((False, function(self.node, *args)))
                except Exception as error:
                    pipe.send((True, error))
