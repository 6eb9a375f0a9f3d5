"""Which layers of a chain can be built from stock parts, and why the others cannot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.numerics.fixed import STATE_MAX
from lava_motion.layers.base import Layer, layer_names
from lava_motion.layers.conv_lif.layer import ConvLIFLayer
from lava_motion.layers.delay.layer import DelayLayer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.dense_lif.layer import DenseLIFLayer
from lava_motion.layers.graded_conv.layer import GradedConvLayer, IntegerGradedConvLayer
from lava_motion.layers.hots.layer import HotsLayer
from lava_motion.layers.integer import IntegerLayer

FORMS = ("lava", "nir", "netx")
IMPORTERS = ("sinabs", "snntorch", "norse")
"""Each is a form too: the part of NIR that it runs unaided."""
LONGEST_DELAY = 62
"""In ticks, of a stock synapse."""

_GRADED_KINDS = HotsLayer, DelayMotionLayer, GradedConvLayer
_STOCK_KINDS = DelayLayer, ConvLIFLayer, DenseLIFLayer, *_GRADED_KINDS


class Place(NamedTuple):
    """Where a layer runs: on the host, with the reason, or as its stand-in on stock parts."""

    name: str
    layer: Any
    on_host: str | None


def form_of(to: str, importer: str | None) -> str:
    """Check `to` and `importer`, and return the name of the set of parts to lower for."""
    if to not in FORMS:
        raise InputError(f"the form must be one of {', '.join(FORMS)}, not {to!r}")
    if importer not in (*IMPORTERS, None):
        raise InputError(f"the importer must be one of {', '.join(IMPORTERS)}, not {importer!r}")
    if importer and to != "nir":
        raise InputError(f"{importer} imports nir, not {to}")
    return importer or to


def place(layers: Sequence[Layer], to: str | None) -> list[Place]:
    """Divide a chain between the host and one unbroken run of stock parts.

    Without a form in `to`, only what holds for all of them counts.
    """
    places: list[Place] = []
    for name, layer in zip(layer_names(layers), layers, strict=True):
        stock, built = _stand_in(layer), [p.layer for p in places if not p.on_host]
        reason = layer._host_reason if stock is None else _obstacle(stock, built, to)
        if not reason and places and places[-1].on_host and (built or _takes_payloads(places, to)):
            reason = f"it comes after {places[-1].name}"
        places.append(Place(name, layer if reason else stock, reason))
    return places


def _takes_payloads(before: Sequence[Place], to: str | None) -> bool:
    """A file for Sinabs has all of a chain's graded convolutions, or none."""
    return to == "sinabs" and isinstance(before[-1].layer, GradedConvLayer)


def stock_layers(places: Sequence[Place]) -> list[Any]:
    """The layers that leave the host. Refuses a chain with none."""
    layers = [p.layer for p in places if not p.on_host]
    if not layers:
        reasons: dict[str, str | None] = {}
        for p in places:
            reasons.setdefault(layer_names([p.layer])[0], p.on_host)
        listed = "; ".join(f"{kind}: {reason}" for kind, reason in reasons.items())
        raise InputError(f"no layer of this model can be built from stock parts. {listed}")
    return layers


def _stand_in(layer: Layer) -> Layer | None:
    stock = layer.to_stock()
    if stock is not None and not (
        isinstance(stock, _STOCK_KINDS)
        and (stock.in_shape, stock.out_shape) == (layer.in_shape, layer.out_shape)
    ):
        raise InputError(
            f"{type(layer).__name__}.to_stock must give a DelayLayer, ConvLIFLayer or "
            f"DenseLIFLayer from {layer.in_shape} to {layer.out_shape}"
        )
    return stock


def _payloads(layer: Any, side: str) -> int | None:
    """A graded convolution's largest input or output payload; None for other layers."""
    if not isinstance(layer, GradedConvLayer):
        return None
    return layer.in_payloads if side == "in" else layer.params.payloads


def _largest_sum(layer: IntegerGradedConvLayer) -> int:
    """On stock parts, where it is doubled and counted down from the largest payload."""
    inputs = np.abs(layer.weights.astype(int)).sum(axis=(1, 2, 3)) * layer.in_payloads
    return 2 * int(np.max(inputs - layer.bias) + (layer.params.payloads << int(layer.shift[0])))


def _obstacle(layer: Any, before: Sequence[Layer], to: str | None) -> str | None:
    """What keeps a layer from following the stock layers `before` it."""
    counted = to == "sinabs" and isinstance(layer, GradedConvLayer)
    if counted and not layer._load().countable:
        return "its payloads have a ceiling, which Sinabs's neurons lack; for ball, take ball-speck"
    if isinstance(layer, _GRADED_KINDS) and to not in ("lava", None) and not counted:
        return f"it needs Lava's graded neurons, which our {to} files do not have"
    if any(isinstance(one, DelayMotionLayer) for one in before):
        return "it takes the winners of a motion layer, which the host picks"
    if before and _payloads(before[-1], "out") != _payloads(layer, "in"):
        return "its spikes do not carry the numbers that those of the layer before it do"
    if isinstance(layer, IntegerGradedConvLayer) and _largest_sum(layer) > STATE_MAX:
        return "its sums could pass the 24 bits of a stock neuron"
    if isinstance(layer, DelayLayer) and to == "netx":
        return "netx has no delays before a convolution"
    if to in IMPORTERS and (
        isinstance(layer, DelayLayer)
        or (isinstance(layer, DenseLIFLayer) and before and any(layer.params.delays_us))
    ):
        return f"{to} has no delays"
    if to in ("lava", "netx") and isinstance(layer, IntegerLayer):
        ticks = max(group.delay for group in getattr(layer._load(), "groups", ()))
        if ticks > LONGEST_DELAY:
            return f"a delay of {ticks} ticks is above the {LONGEST_DELAY} of a stock synapse"
    if len({one.dt_us for one in (*before, layer) if isinstance(one, IntegerLayer)}) > 1:
        return "its tick is not that of the layers before it"
    if to in ("nir", "netx", *IMPORTERS):
        if any(isinstance(one, DenseLIFLayer) for one in before):
            return f"our {to} files end with a fully connected layer"
        if isinstance(layer, DenseLIFLayer) and layer.in_shape[:2] != layer.params.window:
            return f"in {to}, a fully connected layer has one window, as large as its input"
        if isinstance(layer, DenseLIFLayer) and before and to == "netx":
            return "in netx, a fully connected layer takes its input from the host"
    return None
