"""Which layers of a chain a tool's stock parts can build, and their spikes as arrays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, _check_state_size, make_events
from lava_motion.core.stock import LONGEST_DELAY, TOTAL_LEAK, Form, Stage
from lava_motion.deploy.loihi import lava_obstacle
from lava_motion.layers.base import Layer, _checked_events, layer_names
from lava_motion.layers.spiking.params import MOST_PAYLOADS
from lava_motion.networks.trials import outputs_of

IMPORTERS = "sinabs", "snntorch", "norse"
"""Each is a form too: the part of NIR that it runs unaided."""
FORMS = {
    form.name: form
    for form in (
        Form("lava", recurrent=True, interneurons=True, leaks=4),
        Form("nir", recurrent=True, interneurons=True),
        Form("netx", leaks=1),
        Form("sinabs", subtracts=True, full_scale=True),
        Form("snntorch"),
        Form("norse", recurrent=True),  # it has no delay for an interneuron
    )
}
_TOOLS = "lava", "speck", "nir", "netx"
_BYTE = np.iinfo(np.int8)


class Place(NamedTuple):
    """Where a layer runs: on the host, with the reason, or as its stand-in on stock parts."""

    name: str
    layer: Any
    on_host: str | None


def form_of(to: str, importer: str | None) -> Form:
    """Check `to` and `importer`, and return the parts to lower for."""
    if to not in _TOOLS:
        raise InputError(f"the form must be one of {', '.join(_TOOLS)}, not {to!r}")
    if importer not in (*IMPORTERS, None):
        raise InputError(f"the importer must be one of {', '.join(IMPORTERS)}, not {importer!r}")
    if importer and to != "nir":
        raise InputError(f"{importer} imports nir, not {to}")
    return FORMS[importer or {"speck": "sinabs"}.get(to, to)]


class Plan:
    """A chain, divided between the host and one unbroken run of a form's stock parts.

    Without a form, only what holds for all of them counts.
    """

    def __init__(self, layers: Sequence[Layer], form: Form | None) -> None:
        self.places: list[Place] = []
        built: list[Any] = []
        for name, layer in zip(layer_names(layers), layers, strict=True):
            stock = _stand_in(layer)
            reason = layer._host_reason if stock is None else _obstacle(stock, built, form)
            if not reason and self.places and (before := self.places[-1]).on_host:
                # Payloads that come from the host would have to be sent as so many spikes.
                counted = form and form.subtracts and before.layer._stock()
                if built or (counted and counted.out.payloads > 1):
                    reason = f"it comes after {before.name}"
            self.places.append(Place(name, layer if reason else stock, reason))
            if not reason:
                built.append(stock)
        self.layers = [place.layer for place in self.places]
        self.host = [place.layer for place in self.places if place.on_host]

    def built(self) -> list[Any]:
        """The layers that leave the host. Refuses a chain with none."""
        if len(self.host) == len(self.layers):
            reasons: dict[str, str | None] = {}
            for place in self.places:
                reasons.setdefault(layer_names([place.layer])[0], place.on_host)
            listed = "; ".join(f"{kind}: {reason}" for kind, reason in reasons.items())
            raise InputError(f"no layer of this model can be built from stock parts. {listed}")
        return [place.layer for place in self.places if not place.on_host]

    def stages(self) -> list[Stage]:
        """The stock parts of those layers, as they are now."""
        return [layer._stock() for layer in self.built()]

    def host_before(self) -> list[Layer]:
        """The layers on the host whose output the stock parts take."""
        return self.layers[: self.layers.index(self.built()[0])]

    def stock_input(self, events: np.ndarray) -> np.ndarray:
        """What those layers make of the chain's input."""
        return [events, *outputs_of(self.host_before(), events)][-1]


def is_stock(layer: Layer, form: Form = FORMS["lava"]) -> bool:
    """Whether a form's parts compute this layer exactly, as it is."""
    stage = layer._stock()
    if stage is None or not stage.exact or len(stage.out.leaks) > form.leaks:
        return False
    if stage.adaptable:
        fitting = form.interneurons or "interneuron" not in stage.neurons
        return fitting and stage.out.subtracts == form.subtracts
    if form.full_scale and not np.any(stage.out.leak):
        weights = stage.inputs[0].weights
        return weights.max() == _BYTE.max or weights.min() == _BYTE.min
    return True


def _stand_in(layer: Layer) -> Layer | None:
    stock = layer.to_stock()
    if stock is not None and not (
        isinstance(stock, Layer)
        and stock._stock()
        and (stock.in_shape, stock.out_shape) == (layer.in_shape, layer.out_shape)
    ):
        raise InputError(
            f"{type(layer).__name__}.to_stock must give a DelayLayer, ConvLIFLayer, DenseLIFLayer "
            f"or spiking layer from {layer.in_shape} to {layer.out_shape}"
        )
    return stock


def _obstacle(layer: Any, built: Sequence[Any], form: Form | None) -> str | None:
    """What keeps a layer from following the stock layers that are `built` before it."""
    stage, before = layer._stock(), [one._stock() for one in built]
    ticks = {one._stock().tick_us for one in (*built, layer) if one.precision == "fixed_pt"}
    if any(one.winners for one in before):
        return "it takes the winners of a motion layer, which the host picks"
    if before and before[-1].out.payloads != stage.in_payloads:
        return "its spikes do not carry the numbers that those of the layer before it do"
    if len(ticks) > 1:
        return "its tick is not that of the layers before it"
    if stage.obstacle or form is None:
        return stage.obstacle
    too_long = layer.precision == "fixed_pt" and stage.delay > LONGEST_DELAY
    if too_long and form.name in ("lava", "netx"):
        return f"a delay of {stage.delay} ticks is above the {LONGEST_DELAY} of a stock synapse"
    if form.name == "lava":
        return lava_obstacle(stage)
    return _neuron_obstacle(stage, form) or _synapse_obstacle(stage, before, form.name)


def _neuron_obstacle(stage: Stage, form: Form) -> str | None:
    out, name = stage.out, form.name
    if out.payloads not in (1, MOST_PAYLOADS) and form.subtracts:
        return "its payloads have a ceiling, which Sinabs's neurons lack; for ball, take ball-speck"
    if out.kind != "lif" or (out.payloads > 1 and not form.subtracts):
        return f"it needs Lava's graded neurons, which our {name} files do not have"
    if stage.adaptable or out.relay:
        return None
    if name in IMPORTERS and np.any(out.current_leak != TOTAL_LEAK):
        return f"our {name} files have no synaptic current"
    if name == "netx" and np.any(out.bias):
        return "our netx files have no bias"
    if not form.subtracts:
        plain = out.forgets or (not out.subtracts and out.floor is None)
        return None if plain else f'neurons in {name} need reset="zero" and no floor'
    floored = out.floor is not None and math.isclose(-out.floor, out.threshold + 1)
    fitting = out.subtracts and (out.floor is None if np.any(out.leak) else floored)
    if not (fitting or (out.forgets and out.payloads > 1)):
        return 'neurons in Sinabs need reset="subtract", and floor=-1 if they do not leak, or none'
    return None


def _synapse_obstacle(stage: Stage, before: Sequence[Stage], name: str) -> str | None:
    synapses = stage.inputs[0]
    dense = is_dense(stage)
    if any(map(is_dense, before)) and not dense:
        return f"in {name}, no convolution follows a fully connected layer"
    if synapses.stride != (1, 1) and not (synapses.shared or dense or np.any(synapses.delays)):
        return f"in {name}, a fully connected layer has one window, as large as its input"
    if name == "netx" and stage.delay and not dense:
        return "netx has no delays before a convolution"
    if name == "netx" and dense and before and not is_dense(before[-1]):
        return "in netx, a fully connected layer does not follow a convolution"
    if name == "netx" and (synapses.pool > 1 or (before and len(stage.inputs) > 1)):
        return "our netx files have no pooling, and one synapse between two neurons"
    # The first layer's delays are left to the host.
    if name in IMPORTERS and (stage.out.relay or (stage.delay and before)):
        return f"{name} has no delays"
    return None


def is_dense(stage: Stage) -> bool:
    """Whether each of a stage's neurons sees its whole input."""
    synapses = stage.inputs[0]
    pooled = tuple(side // synapses.pool for side in stage.in_shape[:2])
    whole = synapses.weights.shape[1:3] == pooled and stage.out.shape[:2] == (1, 1)
    return whole and not (synapses.shared or synapses.padding or stage.out.relay)


def to_ticks(events: Any, stage: Stage, spare: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A stage's input as summed payloads (width, height, channels, ticks), and each tick's end.

    If the stage has a clock, `spare` silent ticks follow.
    """
    shape = stage.in_shape
    coded = shape._replace(channels=shape.channels * stage.in_payloads)
    events = _checked_events(events, coded, -FOREVER_US)
    if stage.tick_us is None:
        times_us, ticks = np.unique(events["t"], return_inverse=True)
        count = len(times_us)
    else:
        ticks = events["t"] // stage.tick_us
        first, count = (int(ticks[0]), int(np.ptp(ticks)) + 1 + spare) if len(ticks) else (0, spare)
        ticks = ticks - first
    _check_state_size(4 * math.prod(shape) * count, f"{count} ticks of {shape}")
    if stage.tick_us is not None:
        times_us = (first + 1 + np.arange(count)) * stage.tick_us - 1
    dense = np.zeros((*shape, count), np.int32)
    payloads, channels = np.divmod(events["p"], shape.channels)
    np.add.at(dense, (events["x"], events["y"], channels, ticks), payloads + 1)
    return dense, times_us


def from_ticks(dense: np.ndarray, times_us: np.ndarray, payloads: int) -> np.ndarray:
    """(width, height, channels, ticks) as events. With one payload, a value counts spikes."""
    ticks, y, x, channels = np.nonzero(dense.transpose(3, 1, 0, 2))
    values = dense[x, y, channels, ticks].astype(int)
    kinds = channels + dense.shape[2] * (np.minimum(values, payloads) - 1)
    events = make_events(np.asarray(times_us)[ticks], x, y, kinds)
    return events if payloads > 1 else np.repeat(events, values)
