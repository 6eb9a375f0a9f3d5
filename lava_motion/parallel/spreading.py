"""One map over independent jobs: here, on local processes, or on a Dask cluster's workers."""

import contextlib
import dataclasses
import multiprocessing
import os
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextvars import ContextVar
from typing import Any, TypeVar

import lz4.frame

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.progress import track
from lava_motion.layers.direct import Runner
from lava_motion.parallel.parcel import MOST_BYTES, NotSharedError, Parcel

_I = TypeVar("_I")
_O = TypeVar("_O")
Job = Callable[..., Any]

_AHEAD = 4  # jobs for each worker that may be under way, or done and waiting for their turn
_CONNECT_S, _POLL_S, _DESERTED_S = 10, 2, 60
_DIED = "the process that worked on it died, perhaps for lack of memory"
_LOST = "the connection to the Dask scheduler was lost"

_worker = threading.local()  # layers have state, so each thread keeps a job of its own


@dataclasses.dataclass
class _Task:
    arguments: tuple[Any, ...]
    future: futures.Future[Any]


class Workers(Runner):
    """The direct back end, with processes or a scheduler's workers among which `map` shares jobs.

    Args:
        count: the number of local processes. None is one a core, and 0 is this process.
        scheduler: the address of a Dask scheduler, in place of local processes.
    """

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        if scheduler is not None and count is not None:
            raise InputError("a scheduler has its own workers; give one or the other")
        if count is None:
            from joblib import cpu_count  # which knows a container's share

            count = cpu_count()
        self._count, self.used = count, False
        self._client = None if scheduler is None else _connect(scheduler)

    def __reduce__(self) -> tuple[Any, ...]:
        """A job that holds this runner arrives on a worker with a direct one."""
        return Runner, ()

    def close(self) -> None:
        if self._client is not None:
            self._client.close()

    def map(self, job: Job, items: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Yield `job(*item)` for each item in order, or the exception that it raised.

        Items are taken as the workers need them, so they need not fit in memory together. A path
        in an item's first place goes to a cluster with its content, unless the worker sees it too.
        """
        self.used = True
        if self._client is None and not self._count:
            yield from (_outcome(job, item) for item in items)
            return
        pool = _Processes(job, self._count) if self._client is None else _Cluster(job, self._client)
        with contextlib.closing(pool):
            waiting: deque[_Task] = deque()
            for item in items:
                waiting.append(pool.start(item))
                while waiting and pool.is_full(waiting):
                    yield pool.finish(waiting)
            while waiting:
                yield pool.finish(waiting)


_CURRENT: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextlib.contextmanager
def cluster(scheduler: str | None = None, workers: int | None = None) -> Iterator[None]:
    """Within this block, `run_each` shares out its jobs, as `Workers(workers, scheduler)` does."""
    with Workers(workers, scheduler) as current:
        token = _CURRENT.set(current)
        try:
            yield
        finally:
            _CURRENT.reset(token)


def run_each(job: Callable[[_I], _O], items: Iterable[_I], label: str, progress: bool) -> list[_O]:
    """`job` of each item, in order. It must be picklable, carry its data and touch no file."""
    arguments = [(item,) for item in items]
    return list(track(each_source(job, arguments, _CURRENT.get()), label, progress, len(arguments)))


def each_source(job: Job, items: Iterable[tuple[Any, ...]], runner: Runner | None) -> Iterator[Any]:
    """`job(*item)` of each item in order: on `runner` if that is Workers, and else here."""
    for result in (runner if isinstance(runner, Workers) else Workers(0)).map(job, items):
        if isinstance(result, Exception):
            raise result
        yield result


class _Processes:
    """Local processes. The death of one breaks their pool, whose jobs are then retried alone."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self._count = job, count
        self._pool = self._new_pool(count)

    def start(self, arguments: tuple[Any, ...]) -> _Task:
        try:
            return _Task(arguments, self._pool.submit(_run_locally, arguments))
        except futures.BrokenExecutor:
            self.close()
            self._pool = self._new_pool(self._count)
            return self.start(arguments)

    def is_full(self, waiting: deque[_Task]) -> bool:
        return len(waiting) >= _AHEAD * self._count

    def finish(self, waiting: deque[_Task]) -> Any:
        task = waiting.popleft()
        with contextlib.suppress(futures.BrokenExecutor):
            return task.future.result()
        with self._new_pool(1) as alone, contextlib.suppress(futures.BrokenExecutor):
            return alone.submit(_run_locally, task.arguments).result()
        return InputError(_DIED)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _new_pool(self, count: int) -> futures.Executor:
        return futures.ProcessPoolExecutor(count, initializer=_start_process, initargs=(self._job,))


class _Cluster:
    """A Dask cluster. It gives up if the scheduler or all its workers are lost."""

    def __init__(self, job: Job, client: Any) -> None:
        self._client, self._dumps, self._token = client, require("cloudpickle").dumps, uuid.uuid4()
        # A task, unlike scattered data, is made again when the worker that held it is lost. Most of
        # a network is state at rest, which packs well.
        with self._sending():
            self._job = client.submit(bytes, lz4.frame.compress(self._dumps(job)), pure=False)
            self._executor, self._threads = client.get_executor(pure=False), self._count_threads()

    def start(self, arguments: tuple[Any, ...], *, send: bool = False) -> _Task:
        first, *rest = arguments
        try:
            first = Parcel.of(first) if isinstance(first, str | os.PathLike) else first
            arguments = (first.filled() if send else first, *rest)
        except (InputError, OSError) as error:
            refused: futures.Future[Any] = futures.Future()
            refused.set_result(error)
            return _Task(arguments, refused)
        with self._sending():
            packed = self._token, self._job, self._dumps(arguments)
            return _Task(arguments, self._executor.submit(_run_remotely, *packed))

    def is_full(self, waiting: deque[_Task]) -> bool:
        return len(waiting) >= _AHEAD * max(self._threads, 1) or _sent_bytes(waiting) >= MOST_BYTES

    def finish(self, waiting: deque[_Task]) -> Any:
        distributed, staffed = require("distributed"), time.monotonic()
        while not waiting[0].future.done() or _is_unshared(waiting[0]):
            for index, task in enumerate(list(waiting)):
                if _is_unshared(task) and (not index or _sent_bytes(waiting) < MOST_BYTES):
                    waiting[index] = self.start(task.arguments, send=True)
            if not futures.wait([waiting[0].future], _POLL_S).done:
                self._threads = self._count_threads()
                staffed = time.monotonic() if self._threads else staffed
                if time.monotonic() - staffed > _DESERTED_S:
                    raise InputError(f"the Dask scheduler has had no workers for {_DESERTED_S} s")
        future = waiting.popleft().future
        error = futures.CancelledError() if future.cancelled() else future.exception()
        if isinstance(error, distributed.KilledWorker):
            return InputError(_DIED)
        if isinstance(error, ImportError):
            raise InputError(
                f"a worker cannot run the job ({error}); it needs this release of lava-motion, "
                "and any classes of your own"
            )
        cut_off = isinstance(error, futures.CancelledError | distributed.comm.CommClosedError)
        if cut_off or self._client.status != "running":
            raise InputError(_LOST)
        return future.result()

    def close(self) -> None:
        """Jobs that are still under way end with the client."""

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise InputError(_LOST)
        with self._sending():
            return sum(self._client.nthreads().values())

    @contextlib.contextmanager
    def _sending(self) -> Iterator[None]:
        """Within this block, a lost scheduler is an InputError, and a job may carry its data."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                yield
            except Exception as error:  # Dask has many ways to say it
                if self._client.status == "running" and not isinstance(error, OSError):
                    raise
                raise InputError(_LOST) from error


def _connect(scheduler: str) -> Any:
    distributed = require("distributed")
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _sent_bytes(waiting: Iterable[_Task]) -> int:
    firsts = (task.arguments[0] for task in waiting)
    return sum(one.size_bytes for one in firsts if isinstance(one, Parcel) and one.content)


def _is_unshared(task: _Task) -> bool:
    future = task.future
    succeeded = future.done() and not future.cancelled() and future.exception() is None
    return succeeded and isinstance(future.result(), NotSharedError)


def _outcome(job: Job, arguments: tuple[Any, ...]) -> Any:
    first, *rest = arguments
    try:
        if isinstance(first, Parcel):
            return first.opened_by(lambda path: job(path, *rest))
        return job(*arguments)
    except Exception as error:
        return error


def _start_process(job: Job) -> None:
    """Take the job, and end with the parent, which can tidy nothing up when it is killed."""
    from threadpoolctl import threadpool_limits

    _worker.job, parent = job, multiprocessing.parent_process()
    _CURRENT.set(None)
    threadpool_limits(1)

    def follow_parent() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _run_locally(arguments: tuple[Any, ...]) -> Any:
    return _outcome(_worker.job, arguments)


def _run_remotely(token: uuid.UUID, job: bytes, arguments: bytes) -> Any:
    if getattr(_worker, "token", None) != token:
        _worker.job, _worker.token = pickle.loads(lz4.frame.decompress(job)), token
    return _outcome(_worker.job, pickle.loads(arguments))
