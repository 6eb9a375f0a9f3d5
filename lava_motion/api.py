"""Train, predict and evaluate by a network's name or file, on either back end."""

import contextlib
import importlib.util
import logging
import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.params import checked_seed
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.base import Network, check_options
from lava_motion.networks.models import Config, FilePath, as_network, as_params, find_network
from lava_motion.optical_flow.field import FlowField, FlowParams
from lava_motion.parallel.spreading import Workers

_LOG = logging.getLogger("lava_motion")


def train(
    system: str,
    data: Any = None,
    *,
    config: Config = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> Network:
    """Train a new network, and return it.

    Args:
        system: `ball`, `trajectory`, `hots`, `motion`, `direction`, `sequential`, or one of your
            own.
        data: for `ball` and `trajectory`, a CSV table of clips or simulated throws; for `motion`, a
            folder of photographs; for the classifiers, a folder with a folder of recordings per
            class, or (recording, label) pairs. None simulates data.
        config: the system's parameters, the name of a preset such as `paper`, or changes to the
            defaults as a dictionary or a TOML file.
        seed: the seed of the random numbers. The same seed gives the same result.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.

    >>> import lava_motion
    >>> from lava_motion.datasets import simulate_patterns
    >>> model = lava_motion.train("direction", simulate_patterns(40), config={"presentations": 300})
    >>> list(model.labels)
    ['down', 'left', 'right', 'up']
    """
    kind, params = find_network(system), as_params(system, config)
    return kind._train(data, params, seed=checked_seed(seed), reading=reading, progress=progress)


def open_backend(backend: str = "auto") -> Runner:
    """Open a back end for a `with` block, so that Lava starts only once for many predictions.

    Args:
        backend: `lava` runs the layers in Lava's runtime and `direct` in this process, with equal
            results. `auto` is Lava where it is installed, but not on Windows.
    """
    if backend not in ("auto", "lava", "direct"):
        raise InputError(f"the back end must be auto, lava or direct, not {backend!r}")
    lava_runs = hasattr(os, "fork") and importlib.util.find_spec("lava")
    if backend == "direct" or (backend == "auto" and not lava_runs):
        return Runner()
    try:  # only this choice may bring in Lava
        from lava_motion.processes.runner import LavaRunner
    except ImportError as error:
        raise InputError(str(error)) from error
    return LavaRunner()


def predict(
    source: Any,
    model: Network | FilePath = "ball",
    *,
    until_s: float | None = None,
    backend: str | Runner = "auto",
    reading: ReadOptions | None = None,
    **options: Any,
) -> Any:
    """Run a model on one recording, and return its answer.

    With the default model that is a BallPrediction: when and where a thrown ball crosses a line.

    Args:
        source: a file of events or video, an array of events, a Recording or a Stream.
        model: a network, its file or its name.
        until_s: use nothing later than this, counted from the start.
        backend: see `open_backend`.
        reading: how to read a file that is ambiguous.
        options: the system's own. `ball` takes `from_s`; a target in the source's pixels, one of
            `line_x`, `line_y` and `target=(x1, y1, x2, y2)`; `floor_y`; and `ball_diameter_m`.
            `trajectory` takes `line_x` and `readout`.

    >>> from lava_motion.datasets import simulate_ball_throws
    >>> throw = next(simulate_ball_throws(1))
    >>> answer = predict(throw.video, until_s=0.8, line_x=throw.arrival_x, backend="direct")
    >>> abs(answer.arrival_y - throw.arrival_y) < throw.diameter_px
    True
    """
    network = as_network(model)
    check_options(network, network.predict, options)
    with _using(backend) as runner:
        return network.predict(source, runner=runner, until_s=until_s, reading=reading, **options)


def track(
    source: Any,
    model: Network | FilePath = "ball",
    *,
    line_x: float | None = None,
    backend: str | Runner = "auto",
    reading: ReadOptions | None = None,
    progress: bool = False,
    **options: Any,
) -> Iterator[Any]:
    """Yield each free flight of a ball in a recording of any length, soon after it ends.

    A rebound starts a new flight. Positions are in the source's own pixels.

    Args:
        source: a file of events or video, an array of events, a Recording or a Stream.
        model: a ball or trajectory network, its file or its name.
        line_x: the vertical line whose crossing is reported. The default is near the edge that the
            ball flies to.
        backend: where the layers run: `lava`, `direct`, `auto`, or a back end from `open_backend`.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether a ball model counts the frames on standard error.
        options: the other targets of `predict`, such as `line_y`.

    >>> import lava_motion
    >>> from lava_motion.datasets import BallScene, simulate_ball_throws
    >>> throw = next(simulate_ball_throws(1, BallScene(size=(320, 180))))
    >>> flights = lava_motion.track(throw.video, backend="direct")
    >>> [flight.direction for flight in flights] == [throw.direction]
    True
    """
    network = as_network(model)
    options = options if line_x is None else {**options, "line_x": line_x}
    options |= {"progress": True} if progress and network.system == "ball" else {}
    if type(network).track is Network.track:
        options = {}  # its refusal names the real cause
    check_options(network, network.track, options)
    with _using(backend) as runner:
        yield from network.track(source, runner=runner, reading=reading, **options)


def flow(
    source: Any,
    model: Network | FilePath = "flow",
    *,
    params: FlowParams | None = None,
    until_s: float | None = None,
    backend: str | Runner = "auto",
    reading: ReadOptions | None = None,
) -> Iterator[FlowField]:
    """Yield the optical flow of a recording, one field for each window of time, as it is read.

    Args:
        source: a file of events or video, an array of events, a Recording or a Stream.
        model: a flow model, or its file. A motion model stands for the shipped one.
        params: the windows' length, and the least confidence.
        until_s: use nothing later than this after the recording's start.
        backend: where the spiking layers run: `lava`, `direct`, `auto` or an open back end.
        reading: how to read an ambiguous file.

    >>> from lava_motion.datasets import simulate_flow
    >>> scene = simulate_flow("rotation", size=(64, 48), travel_px=8)
    >>> next(flow(scene.recording, backend="direct")).flow_px_per_ms.shape
    (48, 64, 2)
    """
    from lava_motion.networks import FlowNetwork, MotionNetwork

    network = as_network(model)
    if not isinstance(network, FlowNetwork | MotionNetwork):
        raise InputError(f"optical flow needs a flow model, not a {network.system} one")
    with _using(backend) as runner:
        yield from network._flow_network()._open(source, params, runner, until_s, reading)


def evaluate(
    model: Network | FilePath,
    data: Any,
    *,
    backend: str | Runner = "auto",
    reading: ReadOptions | None = None,
    progress: bool = False,
    scheduler: str | None = None,
    **options: Any,
) -> Any:
    """Score a model on labelled data, beside a naive baseline.

    The result depends on the system: a BallEvaluation, TrajectoryEvaluation, MotionEvaluation or
    FlowEvaluation, or an Accuracy for a classifier. Print it for a table.

    Args:
        model: a network, a model file, or the name of a shipped model.
        data: labelled recordings, as for `train`.
        backend: where the layers run: `lava`, `direct`, `auto`, or a back end from `open_backend`.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.
        scheduler: the address of a Dask scheduler, whose workers then share the recordings.
        options: the system's own, such as `readout`, or `movies` and `truth` for a motion model.

    >>> import lava_motion
    >>> from lava_motion.datasets import simulate_patterns
    >>> model = lava_motion.train("direction", config={"presentations": 300})
    >>> score = lava_motion.evaluate(model, simulate_patterns(20, seed=1), backend="direct")
    >>> score.accuracy > 0.8, score.naive_accuracy
    (True, 0.25)
    """
    network = as_network(model)
    check_options(network, network.evaluate, options)
    if scheduler is not None and backend not in ("auto", "direct"):
        raise InputError("a scheduler's workers use the direct back end")
    with _using(backend) if scheduler is None else Workers(scheduler=scheduler) as runner:
        result = network.evaluate(
            data, runner=runner, reading=reading, progress=progress, **options
        )
    if isinstance(runner, Workers) and not runner.used:
        _LOG.warning("a %s model is evaluated here, not on the cluster", network.system)
    return result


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
    return answer_each(predict, sources, model, jobs, scheduler, options)


def track_many(
    sources: Iterable[Any],
    model: Any = "ball",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Generator[Any, None, None]:
    """Run `track` on many recordings in parallel, and yield a list of flights for each, in order.

    The arguments and the errors are those of `predict_many`, but `options` go to `track`.
    """
    return answer_each(track, sources, model, jobs, scheduler, options)


def answer_each(
    job: Any, sources: Iterable[Any], model: Any, jobs: int | None, scheduler: Any, options: Any
) -> Generator[Any, None, None]:
    """`predict_many` for any `job` with the arguments of `predict`."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    job = partial(job, **{**options, "model": as_network(model), "backend": "direct"})
    with Workers(None if scheduler and jobs == 1 else jobs, scheduler) as workers:
        for result in workers.map(partial(_finished, job), ((source,) for source in sources)):
            if isinstance(result, Exception) and not isinstance(result, InputError | OSError):
                raise result
            yield result


def _finished(job: Any, source: Any) -> Any:
    result = job(source)
    return list(result) if isinstance(result, Iterator) else result


def _using(backend: str | Runner) -> AbstractContextManager[Runner]:
    return contextlib.nullcontext(backend) if isinstance(backend, Runner) else open_backend(backend)
