"""What every network can do, and what the commands, `tune` and the way to a chip ask of it."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.core.registry import register
from lava_motion.io import ReadOptions
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import Runner
from lava_motion.layers.integer import FixedPointParams, IntegerLayer
from lava_motion.networks.inputs import open_for
from lava_motion.networks.trials import Examples, Labelled, Trial

_N = TypeVar("_N", bound="Network")


class Result(Protocol):
    """A prediction or an evaluation. `str()` gives the text that the command prints."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""


class Network(ABC):
    """The base class of all networks: a chain of layers, and a read-out of their spikes.

    A subclass that sets `system` registers itself under that name, for `load` and the commands.
    Its methods mean what they mean here, and may take further keywords.

    Attributes:
        system: the name that `lava-motion train` takes.
        params_type: the class of its settings.
        search_space: for `tune`, the factor by which each setting may rise or fall. A key is a path
            such as `layers.*.tau_us`.
        layers: the chain from a sensor's events to the spikes that the read-out takes.
    """

    system: ClassVar[str]
    params_type: ClassVar[type[Params]] = Params
    search_space: ClassVar[Mapping[str, float]] = {}
    layers: Sequence[Layer]
    _loss_name: ClassVar[str] = "share of wrong answers"
    _retired: Mapping[str, np.ndarray] = {}  # of an older file, to be saved again

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "system" in vars(cls):
            register("system", cls.system, cls)

    @property
    def precision(self) -> str:
        """The Lava tag that its layers run under: `floating_pt` or `fixed_pt`."""
        integers = any(layer.precision == "fixed_pt" for layer in self.layers)
        return "fixed_pt" if integers else "floating_pt"

    @abstractmethod
    def fit(
        self: _N, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> _N:
        """Learn from the start, forgetting what earlier calls have taught, and return the network.

        Args:
            data: labelled data, as for `lava_motion.train`.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
            progress: whether to show progress bars on standard error.
        """

    def partial_fit(
        self: _N, data: Any, *, reading: ReadOptions | None = None, progress: bool = False
    ) -> _N:
        """Go on from what has been learned, and return the network.

        The arguments are as for `fit`.
        """
        raise InputError(f"a {self.system} model cannot go on learning; `fit` starts again")

    @abstractmethod
    def predict(
        self,
        source: Any,
        *,
        until_s: float | None = None,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
    ) -> Result:
        """Return the answer for one recording. Positions are in the source's own pixels.

        Args:
            source: a file of events or video, an array of events, a Recording or a Stream.
            until_s: use nothing later than this, counted from the start.
            runner: the back end, from `open_backend`. The default is the direct one.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        """

    def track(
        self, source: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> Iterator[Result]:
        """Yield each flight of a recording, if this network follows balls.

        The arguments are as for `predict`.
        """
        raise InputError(f"tracking needs a ball or trajectory model, not a {self.system} one")

    @abstractmethod
    def evaluate(
        self,
        data: Any,
        *,
        runner: Runner | None = None,
        reading: ReadOptions | None = None,
        progress: bool = False,
    ) -> Result:
        """Measure the answers on labelled data, beside a naive baseline.

        `runner` is as for `predict`. The other arguments are as for `fit`.
        """

    @abstractmethod
    def score(
        self, data: Any, *, runner: Runner | None = None, reading: ReadOptions | None = None
    ) -> float:
        """Return the main figure of `evaluate`, such that higher is better.

        That is the share of right answers, or else minus the mean error in pixels.
        """

    def quantized(
        self: _N, data: Any = None, *, dt_us: int | None = None, reading: ReadOptions | None = None
    ) -> _N:
        """Return a copy in integers. `lava_motion.quantize` also measures what that loses.

        Args:
            data: labelled data on which the ranges are set, as for `fit`. None simulates some.
            dt_us: the length of a tick, in µs. None takes the network's own.
            reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        """
        return self._quantized(Examples(self, data, reading, progress=False), dt_us)

    def reset(self) -> None:
        """Clear the state of all layers. What was learned stays."""
        for layer in self.layers:
            layer.reset()

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return the network's main facts, which `lava-motion info` prints, as a dictionary."""

    @classmethod
    def _train(
        cls: type[_N],
        data: Any,
        params: Any,
        *,
        seed: int,
        reading: ReadOptions | None,
        progress: bool,
    ) -> _N:
        """Make a network and fit it, for `lava_motion.train`. `data` may be None."""
        make: Any = cls
        return make(params, seed=seed).fit(data, reading=reading, progress=progress)

    @classmethod
    def _search_data(
        cls, data: Any, params: Any, seed: int, reading: ReadOptions | None
    ) -> Labelled:
        """The examples that `tune` splits, in memory, so that a worker needs no file."""
        raise InputError(f"{cls.system} has no search; change its settings with `train --config`")

    def _loss(self, data: Any) -> float:
        """What `tune` lowers, and `_loss_name` names."""
        return 1 - self.score(data)

    def _quantized(self: _N, examples: Examples, dt_us: int | None) -> _N:
        if self.precision == "fixed_pt":
            raise InputError("this is an integer model already; quantize the float one")
        checked_us = None if dt_us is None else FixedPointParams(dt_us=dt_us).dt_us
        return self._in_integers(examples, checked_us)

    def _in_integers(self: _N, examples: Examples, dt_us: int | None) -> _N:
        """The integer network. It may calibrate on `examples.calibration()`."""
        raise InputError(f"a {self.system} model does not say how to run it in integers")

    def _labelled(self, data: Any) -> Labelled:
        """`data` as a list for `_trials`. None gives simulated examples, the same each time."""
        raise InputError(f"a {self.system} model does not say how to measure its layers on data")

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        """A Trial for each of some examples from `_labelled`."""
        raise NotImplementedError

    def _chain(self) -> Sequence[Layer]:
        """The layers that a Trial's events go through."""
        return self.layers

    def _chain_input(self, source: Any, reading: ReadOptions | None) -> np.ndarray:
        """What the first of `_chain` takes of one recording."""
        return open_for(self.system, self.layers[0], source, reading).read().events

    def _refit(self, examples: Examples) -> None:  # noqa: B027 (a read-out need not depend on them)
        """Bring the settings and the read-out into line with layers that lowering has changed."""

    def _smaller(self: _N) -> Iterator[tuple[str, _N]]:
        """Ever smaller networks with the same weights, each after the words for its setting."""
        return iter(())

    def _integer_summary(self) -> dict[str, Any]:
        """What the summary of an integer network adds."""
        last = next((one for one in self.layers[::-1] if isinstance(one, IntegerLayer)), None)
        if last is None:
            return {}
        stages = [stage for layer in self.layers if (stage := layer._stock())]
        lowered = bool(stages) and all(stage.exact for stage in stages)
        return {"precision": last.precision, "dt_us": last.dt_us, "lowered": lowered}

    def _with_layers(self: _N, layers: Sequence[Layer]) -> _N:
        """This network, or a copy of it with other layers that do the same work."""
        if list(layers) != list(self.layers):
            raise InputError(f"the layers of a {self.system} model cannot be exchanged")
        return self

    @abstractmethod
    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Settings (for JSON) and arrays: all that a model file holds."""

    @classmethod
    @abstractmethod
    def _unpack(cls: type[_N], settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> _N:
        """The inverse of `_pack`. Raises ValueError, KeyError or TypeError on damaged content."""


def check_options(model: Network, method: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Refuse an option that a method of this model does not have."""
    known = inspect.signature(method).parameters
    if any(one.kind is one.VAR_KEYWORD for one in known.values()):
        return  # it checks them itself
    for name in options:
        if name not in known:
            raise InputError(f"a {model.system} model has no option {name}")


def _pack_layers(layers: Sequence[Layer]) -> dict[str, np.ndarray]:
    return {
        f"layer{index}/{name}": array
        for index, layer in enumerate(layers, 1)
        for name, array in layer.learned().items()
    }


def _unpack_layers(layers: Sequence[Layer], arrays: Mapping[str, np.ndarray]) -> None:
    for index, layer in enumerate(layers, 1):
        layer.load_learned({name: arrays[f"layer{index}/{name}"] for name in layer.learned()})
