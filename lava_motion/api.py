"""Train, save, load, predict and evaluate, for every system and on either back end."""

import contextlib
import importlib.util
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params, checked_seed
from lava_motion.core.registry import UnknownClassError
from lava_motion.io._model_file import read_model, write_model
from lava_motion.io._options import ReadOptions
from lava_motion.io._table import read_config
from lava_motion.layers.direct import Runner
from lava_motion.networks.base import Network
from lava_motion.networks.system import check_options, find_system
from lava_motion.parallel.spreading import ClusterRunner

__all__ = ["evaluate", "load", "open_backend", "predict", "save", "track", "train"]

_Path = str | os.PathLike[str]
_LOG = logging.getLogger("lava_motion")
_SHIPPED = Path(__file__).parent / "shipped"


def train(
    system: str,
    data: Any = None,
    *,
    config: Params | Mapping[str, Any] | _Path | None = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> Any:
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
    found, params = find_system(system), _as_params(system, config)
    return found.train(data, params, seed=checked_seed(seed), reading=reading, progress=progress)


def save(model: Network, path: _Path) -> None:
    """Write a model to an `.npz` file. If that fails, any older file is left whole.

    Args:
        model: the network. Its settings and weights are saved, but not its neurons' state.
        path: the file to write.

    >>> import lava_motion
    >>> lava_motion.save(lava_motion.load("motion"), "copy.npz")
    >>> lava_motion.load("copy.npz").system
    'motion'
    """
    model = _as_network(model)
    write_model(path, model.system, *model._pack())


def _is_shipped(name: _Path) -> bool:
    return str(name) in (file.stem for file in _SHIPPED.glob("*.npz"))


def load(path: _Path = "trajectory") -> Any:
    """Load a model file, or a model that comes with the package.

    Args:
        path: an `.npz` file from `save`, or the name `ball`, `trajectory` or `motion`.

    >>> import lava_motion
    >>> lava_motion.load("ball").system
    'ball'
    """
    if _is_shipped(path) and not Path(path).is_file():
        path = _SHIPPED / f"{path}.npz"
    system, settings, arrays = read_model(path)
    try:
        return find_system(system).network._unpack(settings, arrays)
    except UnknownClassError as error:
        raise InputError(f"{path}: {error}, or upgrade lava-motion") from None
    except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: the model is damaged or from a newer release: {cause}") from None


def open_backend(backend: str = "auto") -> Runner:
    """Open a back end for a `with` block, so that Lava starts only once for many predictions.

    Args:
        backend: `lava` runs the layers in Lava's runtime and `direct` in this process, with equal
            results. `auto` is Lava where it is installed.
    """
    if backend not in ("auto", "lava", "direct"):
        raise InputError(f"the back end must be auto, lava or direct, not {backend!r}")
    if backend == "direct" or (backend == "auto" and not importlib.util.find_spec("lava")):
        return Runner()
    try:  # by name: only this choice may bring in Lava
        return importlib.import_module("lava_motion.processes.runner").LavaRunner()
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from error


def predict(
    source: Any,
    model: Network | _Path | None = None,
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
        model: a network, its file or its name. The default is `ball`, or `trajectory` if a
            `readout` is named.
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
    network = _as_network(_or_default(model, options))
    job = find_system(network.system).predict
    check_options(network, job, options)
    with _using(backend) as runner:
        return job(network, source, runner, until_s=until_s, reading=reading, **options)


def track(
    source: Any,
    model: Network | _Path = "ball",
    *,
    line_x: float | None = None,
    backend: str | Runner = "auto",
    reading: ReadOptions | None = None,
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
        options: the other targets of `predict`, such as `line_y`.

    >>> import lava_motion
    >>> from lava_motion.datasets import BallScene, simulate_ball_throws
    >>> throw = next(simulate_ball_throws(1, BallScene(size=(320, 180))))
    >>> flights = lava_motion.track(throw.video, backend="direct")
    >>> [flight.direction for flight in flights] == [throw.direction]
    True
    """
    network = _as_network(model)
    job = find_system(network.system).track
    if job is None:
        raise InputError(f"tracking needs a ball or trajectory model, not a {network.system} one")
    check_options(network, job, options)
    with _using(backend) as runner:
        yield from job(network, source, runner, reading=reading, line_x=line_x, **options)


def evaluate(
    model: Network | _Path,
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
    network = _as_network(model)
    job = find_system(network.system).evaluate
    check_options(network, job, options)
    if scheduler is not None and backend not in ("auto", "direct"):
        raise InputError("a scheduler's workers use the direct back end")
    with _using(backend) if scheduler is None else ClusterRunner(scheduler) as runner:
        result = job(network, data, runner, reading=reading, progress=progress, **options)
    if isinstance(runner, ClusterRunner) and not runner.used:
        _LOG.warning("a %s model is evaluated here, not on the cluster", network.system)
    return result


def _as_params(system: str, config: Params | Mapping[str, Any] | _Path | None) -> Params:
    kind = find_system(system).params
    if isinstance(config, str) and config in kind._presets and not Path(config).is_file():
        return getattr(kind, config)()
    if isinstance(config, str | os.PathLike):
        return read_config(config, kind())
    if not isinstance(config, Params):
        return kind().updated(config or {})
    if not isinstance(config, kind):
        raise InputError(f"{system} takes {kind.__name__}, not {type(config).__name__}")
    return config


def _or_default(model: Network | _Path | None, options: Mapping[str, Any]) -> Network | _Path:
    return ("trajectory" if "readout" in options else "ball") if model is None else model


def _as_network(model: Network | _Path) -> Network:
    if isinstance(model, str | os.PathLike):
        return load(model)
    if not isinstance(model, Network):
        raise InputError(
            f"a model is a network or the name of its file, not a {type(model).__name__}; "
            "lava_motion.Sequential(layers) makes a network of layers"
        )
    return model


def _using(backend: str | Runner) -> AbstractContextManager[Runner]:
    return contextlib.nullcontext(backend) if isinstance(backend, Runner) else open_backend(backend)
