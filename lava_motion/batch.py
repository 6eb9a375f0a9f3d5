"""Predicting for many recordings on several cores, or on a cluster."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any

from lava_motion.api import predict, track
from lava_motion.core.errors import InputError
from lava_motion.live import follow
from lava_motion.networks.models import as_network
from lava_motion.parallel.spreading import DIED, ClusterRunner

__all__ = ["predict_many", "track_many"]

_worker: dict[str, Any] = {}


def predict_many(
    sources: Iterable[Any],
    model: Any = "ball",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Generator[Any, None, None]:
    """Run `predict` on many recordings in parallel, and yield the answers in order.

    A source that cannot be read yields its InputError or OSError instead of raising it, so the
    other answers are not lost. So does one whose process dies, and dies again when it is retried
    alone.

    Args:
        sources: the recordings, each as for `predict`.
        model: as for `predict`.
        jobs: the number of processes, each on the direct back end. The default is the number of
            cores.
        scheduler: the address of a Dask scheduler, whose workers then share the recordings.
        options: further arguments of `predict`.
    """
    network = as_network(model)
    yield from _each(predict, sources, network, jobs, scheduler, options)


def track_many(
    sources: Iterable[Any],
    model: Any = "ball",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Generator[Any, None, None]:
    """Run `track` on many recordings in parallel, and yield a list of flights for each, in order.

    Args:
        sources, jobs, scheduler: as for `predict_many`, which also says how errors are reported.
        model: a ball or trajectory network, its file or its name.
        options: further arguments of `track`.
    """
    yield from _each(_flights, sources, as_network(model), jobs, scheduler, options)


def follow_many(
    sources: Iterable[Any], model: Any, *, jobs: int | None, scheduler: str | None, **options: Any
) -> Generator[Any, None, None]:
    """The same for `follow`."""
    yield from _each(follow, sources, as_network(model), jobs, scheduler, options)


def _each(
    job: Any,
    sources: Iterable[Any],
    network: Any,
    jobs: int | None,
    scheduler: str | None,
    options: dict[str, Any],
) -> Iterator[Any]:
    job = partial(_run, job, network, options)
    if scheduler is not None:
        if jobs not in (None, 1):
            raise InputError("a scheduler has its own workers; give it or jobs, not both")
        with ClusterRunner(scheduler) as cluster:
            yield from cluster.each(job, ((source, None) for source in sources))
        return
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")

    @contextlib.contextmanager
    def pool_of(size: int | None) -> Iterator[ProcessPoolExecutor]:
        pool = ProcessPoolExecutor(size, initializer=_prepare, initargs=(job,))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)

    waiting, futures = deque(enumerate(sources)), {}
    while waiting:
        with pool_of(jobs) as pool, contextlib.suppress(BrokenExecutor):
            for index, source in waiting:
                if index not in futures:
                    futures[index] = pool.submit(_answer, source)
            while waiting:
                yield futures[waiting[0][0]].result()
                del futures[waiting.popleft()[0]]
        # A dead worker breaks its whole pool, and does not tell which source it had.
        futures = {i: f for i, f in futures.items() if _succeeded(f)}
        if waiting and waiting[0][0] not in futures:
            with pool_of(1) as pool:
                alone = pool.submit(_answer, waiting.popleft()[1])
                died = isinstance(alone.exception(), BrokenExecutor)
            yield InputError(DIED) if died else alone.result()


def _succeeded(future: Future[Any]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


def _flights(source: Any, **options: Any) -> list[Any]:
    return list(track(source, **options))


def _run(job: Any, model: Any, options: dict[str, Any], source: Any, _label: None = None) -> Any:
    return job(source, **{**options, "model": model, "backend": "direct"})


def _prepare(job: Any) -> None:
    _worker["job"] = job


def _answer(source: Any) -> Any:
    try:
        return _worker["job"](source)
    except (InputError, OSError) as error:
        return error
