"""Predicting for many recordings on several cores, or on a cluster."""

from collections.abc import Generator, Iterable, Iterator
from functools import partial
from typing import Any

from lava_motion.api import predict, track
from lava_motion.core.errors import InputError
from lava_motion.live import follow
from lava_motion.networks.models import as_network
from lava_motion.parallel.spreading import Workers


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
    yield from _each(predict, sources, model, jobs, scheduler, options)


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
    yield from _each(_flights, sources, model, jobs, scheduler, options)


def follow_many(
    sources: Iterable[Any], model: Any, *, jobs: int | None, scheduler: str | None, **options: Any
) -> Generator[Any, None, None]:
    """The same for `follow`."""
    yield from _each(follow, sources, as_network(model), jobs, scheduler, options)


def _each(
    job: Any,
    sources: Iterable[Any],
    model: Any,
    jobs: int | None,
    scheduler: str | None,
    options: dict[str, Any],
) -> Iterator[Any]:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    job = partial(job, **{**options, "model": as_network(model), "backend": "direct"})
    with Workers(None if scheduler and jobs == 1 else jobs, scheduler) as workers:
        for result in workers.map(job, ((source,) for source in sources)):
            if isinstance(result, Exception) and not isinstance(result, InputError | OSError):
                raise result
            yield result


def _flights(source: Any, **options: Any) -> list[Any]:
    return list(track(source, **options))
