"""Finding a network by its name, and model files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import lava_motion.networks
from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.core.registry import (
    HOW_TO_REGISTER,
    UnknownClassError,
    load_entry_points,
    registered,
)
from lava_motion.io._migrations import RETIRED_ARRAYS, migrate
from lava_motion.io._model_file import read_model, write_model
from lava_motion.io._table import read_config
from lava_motion.networks.base import Network

if TYPE_CHECKING:
    from lava_motion.networks import BallNetwork, FlowNetwork, MotionNetwork, TrajectoryNetwork

FilePath = str | os.PathLike[str]
Config = Params | Mapping[str, Any] | FilePath | None

NETWORKS = {
    "ball": "BallNetwork",
    "trajectory": "TrajectoryNetwork",
    "hots": "HotsNetwork",
    "motion": "MotionNetwork",
    "flow": "FlowNetwork",
    "direction": "DirectionNetwork",
    "sequential": "Sequential",
    "spiking": "SpikingNetwork",
}
"""Our systems, each with its class in `lava_motion.networks`, which is imported on first use."""

_SHIPPED = Path(__file__).parents[1] / "shipped"


def find_network(system: str) -> type[Network]:
    """The class of that system: ours, one that has been defined, or an installed package's."""
    if system in NETWORKS:
        return getattr(lava_motion.networks, NETWORKS[system])
    others = registered("system")
    if system not in others:
        load_entry_points()
    if system not in others:
        raise UnknownClassError(
            f"there is no system {system!r}; choose from {', '.join({**NETWORKS, **others})}. "
            f"If it is your own, {HOW_TO_REGISTER}"
        )
    return others[system]


def save(model: Network, path: FilePath) -> None:
    """Write a model to an `.npz` file. If that fails, any older file is left whole.

    Args:
        model: the network. Its settings and weights are saved, but not its neurons' state.
        path: the file to write.

    >>> import lava_motion
    >>> lava_motion.save(lava_motion.load("motion"), "copy.npz")
    >>> lava_motion.load("copy.npz").system
    'motion'
    """
    model = as_network(model)
    settings, arrays = model._pack()
    write_model(path, model.system, settings, {**arrays, **model._retired})


@overload
def load(path: Literal["ball", "ball-loihi2", "ball-speck"]) -> "BallNetwork": ...
@overload
def load(path: Literal["trajectory", "trajectory-loihi2"]) -> "TrajectoryNetwork": ...
@overload
def load(path: Literal["motion"]) -> "MotionNetwork": ...
@overload
def load(path: Literal["flow"]) -> "FlowNetwork": ...
@overload
def load(path: FilePath) -> Network: ...
def load(path: FilePath) -> Network:
    """Load a model file, or a model that comes with the package.

    Args:
        path: an `.npz` file from `save`, or a name such as `ball`, `trajectory` or `motion`.

    >>> import lava_motion
    >>> lava_motion.load("ball").system
    'ball'
    """
    if is_shipped(path) and not Path(path).is_file():
        path = _SHIPPED / f"{path}.npz"
    system, settings, arrays, version = read_model(path)
    try:
        if version == 1:
            migrate(system, settings, arrays, lambda: load("flow").flow_layer((8, 8)).weights)
        network = find_network(system)._unpack(settings, arrays)
        network._retired = {name: arrays[name] for name in RETIRED_ARRAYS if name in arrays}
        return network
    except UnknownClassError as error:
        raise InputError(f"{path}: {error}, or upgrade lava-motion") from None
    except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: the model is damaged or from a newer release: {cause}") from None


def load_shipped(name: str) -> Network:
    """A model that comes with the package, whatever files of that name lie about."""
    return load(_SHIPPED / f"{name}.npz")


def is_shipped(name: FilePath) -> bool:
    """Whether a model of that name comes with the package."""
    return str(name) in (file.stem for file in _SHIPPED.glob("*.npz"))


def as_network(model: Network | FilePath) -> Network:
    """A network as it is, or loaded by its file or name."""
    if isinstance(model, str | os.PathLike):
        return load(model)
    if not isinstance(model, Network):
        raise InputError(
            f"a model is a network or the name of its file, not a {type(model).__name__}; "
            "lava_motion.Sequential(layers) makes a network of layers"
        )
    return model


def as_params(system: str, config: Config) -> Params:
    """A system's settings, from a preset's name, a TOML file or a dictionary of changes."""
    kind = find_network(system).params_type
    if isinstance(config, str) and config in kind._presets and not Path(config).is_file():
        return getattr(kind, config)()
    if isinstance(config, str | os.PathLike):
        return read_config(config, kind())
    if not isinstance(config, Params):
        return kind().updated(config or {})
    if not isinstance(config, kind):
        raise InputError(f"{system} takes {kind.__name__}, not {type(config).__name__}")
    return config
