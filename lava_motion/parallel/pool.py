"""Running the independent jobs of a study, here or on a Dask cluster."""

import contextlib
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextvars import ContextVar
from typing import Any, TypeVar

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.progress import track

_I = TypeVar("_I")
_O = TypeVar("_O")

_CONNECT_S = 10
_POLL_S = 2
_DESERTED_S = 60
_LOST = "the connection to the Dask scheduler was lost"
_CLIENT: ContextVar[Any] = ContextVar("client", default=None)


@contextlib.contextmanager
def cluster(scheduler: str | None = None, workers: int | None = None) -> Iterator[None]:
    """Within this block, jobs run on a scheduler's workers, or on local ones that start here.

    `workers` defaults to the number of cores. With 0, jobs stay in this process.
    """
    if scheduler is not None and workers is not None:
        raise InputError("a scheduler has its own workers; give one or the other")
    if workers == 0:
        yield
        return
    import joblib

    distributed = require("distributed")
    with contextlib.ExitStack() as stack:
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers or joblib.cpu_count(),
                threads_per_worker=1,
                memory_limit=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        client = connect(address)
        stack.callback(client.close)
        stack.callback(_CLIENT.reset, _CLIENT.set(client))
        yield


def connect(scheduler: Any) -> Any:
    """A client of a Dask scheduler, which the caller closes."""
    distributed = require("distributed")
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


@contextlib.contextmanager
def sending(client: Any) -> Iterator[None]:
    """Within this block, a lost scheduler is an InputError, and a job may carry its data."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            yield
        except Exception as error:  # Dask has many ways to say it
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise InputError(_LOST) from error


class Waiter:
    """Waits for a cluster's jobs, and gives up if the scheduler or all its workers are lost."""

    def __init__(self, client: Any) -> None:
        self._client, self._staffed, self._asked = client, time.monotonic(), time.monotonic()
        self.threads = self._count_threads()

    def finished(self, waiting: Iterable[Any]) -> set[Any]:
        """Those that are done, once there is one or a few seconds have passed."""
        client, (done, _) = self._client, futures.wait(waiting, _POLL_S, futures.FIRST_COMPLETED)
        if client.status != "running" or any(map(_was_cut_off, done)):
            raise InputError(_LOST)
        if time.monotonic() - self._asked >= _POLL_S:
            self.threads, self._asked = self._count_threads(), time.monotonic()
        if self.threads:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > _DESERTED_S:
            raise InputError(f"the Dask scheduler has had no workers for {_DESERTED_S} s")
        return done

    def _count_threads(self) -> int:
        with sending(self._client):
            return sum(self._client.nthreads().values())


def _was_cut_off(future: futures.Future[Any]) -> bool:
    """Whether a job ended with its connection, which is no fault of its own."""
    lost = futures.CancelledError, require("distributed").comm.CommClosedError
    return future.cancelled() or isinstance(future.exception(), lost)


def run_each(job: Callable[[_I], _O], items: Iterable[_I], label: str, progress: bool) -> list[_O]:
    """`job` of each item, in order.

    A job may run on another machine: it must be picklable, carry its data and touch no file.
    """
    items, results = list(items), {}
    for index, result in track(as_finished(job, items), label, progress, len(items)):
        if isinstance(result, Exception):
            raise result
        results[index] = result
    return [results[index] for index in range(len(items))]


def as_finished(job: Callable[[_I], _O], items: list[_I]) -> Iterator[tuple[int, _O | Exception]]:
    """Each item's index, with its result or its exception, as soon as it is known."""
    if (client := _CLIENT.get()) is not None:
        yield from _on_cluster(client, job, items)
        return
    for index, item in enumerate(items):
        try:
            yield index, job(item)
        except Exception as error:
            yield index, error


def _on_cluster(client: Any, job: Any, items: list[Any]) -> Iterator[tuple[int, Any]]:
    dumps = require("cloudpickle").dumps
    with sending(client):
        # A task, unlike scattered data, is made again when the worker that held it is lost.
        shared = client.submit(bytes, dumps(job), pure=False)
        pool = client.get_executor(pure=False)
        waiting = {pool.submit(_call, shared, dumps(item)): n for n, item in enumerate(items)}
    waiter = Waiter(client)
    while waiting:
        for future in waiter.finished(waiting):
            yield waiting.pop(future), future.exception() or future.result()


def _call(job: bytes, item: bytes) -> Any:
    return pickle.loads(job)(pickle.loads(item))
