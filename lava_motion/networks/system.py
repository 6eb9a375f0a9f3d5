"""What each system provides to the jobs and the command, and how it is found by name."""

import dataclasses
import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.core.registry import (
    HOW_TO_REGISTER,
    UnknownClassError,
    load_entry_points,
    registered,
)
from lava_motion.networks.base import Network

__all__: list[str] = []

SYSTEMS = {
    "ball": "lava_motion.networks.ball.jobs",
    "trajectory": "lava_motion.networks.trajectory.jobs",
    "hots": "lava_motion.networks.hots.jobs",
    "motion": "lava_motion.networks.motion.jobs",
    "direction": "lava_motion.networks.direction.jobs",
    "sequential": "lava_motion.networks.sequential.network",
}
"""Our own, each with the module that registers it, which is imported on first use."""

_systems: dict[type, "System"] = {}


class Result(Protocol):
    """A prediction or an evaluation. `str()` gives the text that the command prints."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""


@dataclass(frozen=True, kw_only=True)
class System:
    """How the commands use a network. Making one registers it for that class and its subclasses.

    Attributes:
        train: `(data, params, *, seed, reading, progress) -> Network`; `data` may be None.
        predict: `(model, source, runner, *, until_s, reading, ...) -> Result`.
        evaluate: `(model, data, runner, *, reading, progress, ...) -> Result`.
        track: `(model, source, runner, *, reading, ...)` yields a Result for each flight.
        examples: for `tune`. `(data, params, seed, reading)` gives a list that `train` and
            `evaluate` take, and each item's class. By default, labelled recordings.
        loss: `(model, examples)` gives what `tune` lowers, and `measure` says what that is. By
            default, the share of wrong answers.
    """

    network: type[Network]
    params: type[Params]
    train: Callable[..., Any]
    predict: Callable[..., Result]
    evaluate: Callable[..., Result]
    track: Callable[..., Iterator[Result]] | None = None
    examples: Callable[..., tuple[list[Any], list[str]]] | None = None
    loss: Callable[[Any, list[Any]], float] | None = None
    measure: str = "share of wrong answers"

    def __post_init__(self) -> None:
        _systems[self.network] = self

    @property
    def plots(self) -> Any:
        """What has `plot_model` and `plot_prediction`: the network's class, or its `plots.py`."""
        own = hasattr(self.network, "plot_model") and hasattr(self.network, "plot_prediction")
        names = [vars(parent).get("system") for parent in self.network.__mro__]
        ours = [f"lava_motion.plots.{name}" for name in names if name in SYSTEMS]
        if (
            plots := self.network if own else next(map(importlib.import_module, ours), None)
        ) is None:
            raise InputError(
                f"a {self.network.system} model needs plot_model and plot_prediction for pictures"
            )
        return plots


def find_system(name: str) -> System:
    """The system of that name: ours, a network that has been defined, or an installed one."""
    networks = registered("system")
    if name in SYSTEMS:
        importlib.import_module(SYSTEMS[name])
    elif name not in networks:
        load_entry_points()
    if name not in networks:
        raise UnknownClassError(
            f"there is no system {name!r}; choose from {', '.join({**SYSTEMS, **networks})}. "
            f"If it is your own, {HOW_TO_REGISTER}"
        )
    return _systems.get(networks[name]) or _inherited(networks[name])


def _inherited(network: Any) -> System:
    """The jobs of a network without a System: a classifier's if it has `build`, else a parent's."""
    if hasattr(network, "build"):
        from lava_motion.networks.classifier import system_of

        return system_of(network)
    parents = (vars(parent).get("system") for parent in network.__mro__[1:])
    if (name := next(filter(None, parents), None)) is None:
        raise InputError(f"{network.__name__} needs a class method build(shape, params, seed)")
    parent = find_system(name)

    def train(*arguments: Any, **options: Any) -> Network:
        return network._unpack(*parent.train(*arguments, **options)._pack())

    return dataclasses.replace(parent, network=network, train=train)


def check_options(model: Network, job: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Refuse an option that this model's system does not have."""
    known = inspect.signature(job).parameters
    if any(one.kind is one.VAR_KEYWORD for one in known.values()):
        return  # it checks them itself
    for name in options:
        if name not in known:
            raise InputError(f"a {model.system} model has no option {name}")
