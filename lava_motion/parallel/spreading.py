"""One job for each of many recordings, here or on the workers of the user's Dask cluster."""

import os
import pickle
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import lz4.frame

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.layers.direct import Runner
from lava_motion.parallel.parcel import MOST_BYTES, NotSharedError, Parcel
from lava_motion.parallel.pool import Waiter, connect, sending

__all__: list[str] = []

DIED = "the process that worked on it died, perhaps for lack of memory"
Job = Callable[[Any, Any], Any]
"""`(source, label)` gives a result. The job, the label and the result can all be pickled."""

_thread = threading.local()


def each_source(job: Job, pairs: Iterable[tuple[Any, Any]], runner: Runner | None) -> Iterator[Any]:
    """`job` of each (source, label), in order: on a ClusterRunner's workers, or else here."""
    if not isinstance(runner, ClusterRunner):
        yield from (job(source, label) for source, label in pairs)
        return
    for result in runner.each(job, pairs):
        if isinstance(result, Exception):
            raise result
        yield result


class ClusterRunner(Runner):
    """The direct back end, with a Dask scheduler for work that `each_source` can share out."""

    def __init__(self, scheduler: str) -> None:
        self._client, self.used = connect(scheduler), False

    def __reduce__(self) -> tuple[Any, ...]:
        """A job that holds this runner arrives on a worker with a direct one."""
        return Runner, ()

    def close(self) -> None:
        self._client.close()

    def each(self, job: Job, pairs: Iterable[tuple[Any, Any]]) -> Iterator[Any]:
        """Each pair's result in order, or the InputError or OSError that it met.

        Pairs are taken as the workers need them, so they need not fit in memory together.
        """
        self.used, client, dumps = True, self._client, require("cloudpickle").dumps
        with sending(client):
            # Most of a network is state at rest, which packs well.
            shared = client.submit(bytes, lz4.frame.compress(dumps(job)), pure=False)
        pool = client.get_executor(pure=False)
        token, waiter, numbered = uuid.uuid4().hex, Waiter(client), enumerate(pairs)
        running: dict[Any, tuple[int, Any, Any]] = {}
        unshared: list[tuple[int, Any, Any]] = []
        done: dict[int, Any] = {}

        def submit(index: int, source: Any, label: Any, pack: Callable[[Any], Any]) -> None:
            try:
                source = pack(source)
            except (InputError, OSError) as error:
                done[index] = error
                return
            with sending(client):
                future = pool.submit(_call, token, shared, dumps((source, label)))
            running[future] = index, source, label

        def has_room() -> bool:
            parcels = (source for _, source, _ in running.values() if isinstance(source, Parcel))
            light = sum(parcel.size_bytes for parcel in parcels if parcel.content) < MOST_BYTES
            return light and len(running) < 3 * max(waiter.threads, 1)

        turn = 0
        while True:
            while unshared and has_room():
                submit(*unshared.pop(0), Parcel.filled)
            while has_room() and (item := next(numbered, None)):
                submit(item[0], *item[1], _packed)
            while turn in done:
                yield done.pop(turn)
                turn += 1
            if not running:
                return
            for future in waiter.finished(running):
                index, source, label = running.pop(future)
                if isinstance(outcome := _outcome(future), NotSharedError):
                    unshared.append((index, source, label))
                else:
                    done[index] = outcome


def _packed(source: Any) -> Any:
    return Parcel.of(source) if isinstance(source, str | os.PathLike) else source


def _outcome(future: Any) -> Any:
    if isinstance(future.exception(), require("distributed").KilledWorker):
        return InputError(DIED)
    try:
        return future.result()
    except ImportError as error:
        raise InputError(
            f"a worker cannot run the job ({error}); it needs this release of lava-motion, "
            "and any classes of your own"
        ) from None


def _call(token: str, job: bytes, pair: bytes) -> Any:
    # Layers have state, so each thread keeps a copy of its own, for the files that follow.
    if getattr(_thread, "token", None) != token:
        _thread.job, _thread.token = pickle.loads(lz4.frame.decompress(job)), token
    source, label = pickle.loads(pair)
    try:
        if isinstance(source, Parcel):
            return source.opened_by(lambda path: _thread.job(path, label))
        return _thread.job(source, label)
    except (InputError, OSError, NotSharedError) as error:
        return error
