"""A chain of layers as settings, for `lava-motion train sequential --config`."""

import inspect
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape
from lava_motion.core.params import Params
from lava_motion.core.registry import find
from lava_motion.layers.base import Layer
from lava_motion.networks.sequential.gradients import GradientParams


@dataclass(frozen=True, kw_only=True)
class SequentialParams(Params):
    """What `Sequential.build` makes a network from.

    Attributes:
        layers: each has the name of its class as `kind`, and its parameters. A `learning_rule`
            among them has the same form.
        readout: the same for the read-out.
        epochs: how often each layer sees the recordings.
        training: how spiking layers at the end of the chain learn by gradients.
    """

    layers: tuple[dict[str, Any], ...] = (
        {"kind": "DelayLayer", "delays_us": [0, 10_000]},
        {
            "kind": "ConvLIFLayer",
            "filters": 16,
            "threshold": 10.0,
            "tau_us": 20_000,
            "a_ltp": 0.00195,
            "a_ltd": 0.0005,
        },
    )
    readout: dict[str, Any] | None = None
    epochs: int = 1
    training: GradientParams = field(default_factory=GradientParams)

    def _check(self) -> None:
        self._require("layers", len(self.layers) > 0, "one or more layers")
        self._within(0, 10**6, "epochs")


def make_layer(settings: Mapping[str, Any], shape: Shape, seed: int) -> Layer:
    """A layer whose constructor takes the input's shape first."""
    kind, values = _class_of("layer", settings)
    takes = list(inspect.signature(kind.__init__).parameters)[2:]
    values = {"seed": seed, **values} if "seed" in takes else values
    if isinstance(values.get("learning_rule"), Mapping):
        rule, changes = _class_of("rule", values["learning_rule"])
        values["learning_rule"] = _call(rule, **changes)
    if "params" in takes:
        hint = typing.get_type_hints(kind.__init__).get("params")
        default = hint not in (None, Any) and (typing.get_args(hint) or [hint])[0]()
        changes = {name: values.pop(name) for name in set(values) - set(takes)}
        values["params"] = (default or kind(shape).params).updated(changes)
    return _call(kind, shape, **values)


def make_readout(settings: Mapping[str, Any]) -> Any:
    """A read-out, which is logistic unless the settings name another."""
    kind, values = _class_of("read-out", {"kind": "LogisticReadout", **settings})
    return _call(kind, **values)


def _class_of(what: str, settings: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    values = dict(settings)
    if not isinstance(name := values.pop("kind", None), str):
        raise InputError(f"each {what} needs the name of its class as `kind`")
    return find(what, name), values


def _call(kind: Any, *arguments: Any, **options: Any) -> Any:
    try:
        inspect.signature(kind.__init__).bind(None, *arguments, **options)
    except TypeError as error:
        raise InputError(f"{kind.__name__}: {error}") from None
    return kind(*arguments, **options)
