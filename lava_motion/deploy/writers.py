"""Stages as a file of NIR or of lava-dl's netx, whose axes are (channels, height, width)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape, as_events
from lava_motion.core.extras import require
from lava_motion.core.numerics.fixed import ALIGN_BITS
from lava_motion.core.stock import IN, OUT, TOTAL_LEAK, Neurons, Stage, Synapses
from lava_motion.deploy.plan import Plan, form_of, from_ticks, is_dense, is_stock, to_ticks
from lava_motion.io import ReadOptions
from lava_motion.networks.base import Network
from lava_motion.networks.models import FilePath, as_network

_STEPS_S = {"snntorch": 1e-4, "norse": 1e-3, "sinabs": 1.0}
"""The step that each importer takes. Time constants are written so that it is one tick."""
_FRAME_TICK_US = 1000  # written for layers that have no clock, and take a step for each frame
_NO_LEAK = 1e-3  # in 4096ths, where a time constant must be finite


def _lines(stage: Stage) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stage's input as delay lines, for formats whose synapses have no delays.

    Returns the input channels that each line sums (lines, channels), each line's delay, and the
    weights (filters, lines, height, width).
    """
    mixing, delays, weights = [], [], []
    for one in stage.inputs:
        alike = one.weights.shape[-1] < stage.in_shape.channels
        for delay in np.unique(one.delays):
            channels = stage.in_shape.channels
            mixing.append(np.ones((1, channels)) if alike else np.eye(channels))
            delays += [delay] * len(mixing[-1])
            weights.append(one.weights * (one.delays == delay) * 2.0**one.exponent)
    return np.vstack(mixing), np.array(delays), np.concatenate(weights, 3).transpose(0, 3, 2, 1)


def write_nir(target: Any, stages: Sequence[Stage], importer: str | None) -> None:
    """Forward Euler steps of one tick give the stages' dynamics, unrounded.

    For an `importer` the first stage's delays are left to the host.
    """
    nir = require("nir", "nir")
    chain: dict[str, Any] = {"input": None}
    loops: dict[str, Any] = {}
    edges: list[tuple[str, str]] = []
    shape, tick_us = stages[0].in_shape, stages[0].tick_us or _FRAME_TICK_US
    step_s = _STEPS_S[importer] if importer else tick_us / 1e6
    for index, stage in enumerate(stages):
        flat = index > 0 and is_dense(stages[index - 1])
        nodes, loop = _Nodes(nir, stage, importer, step_s, flat).all()
        if importer and not index and "copies" in nodes:
            shape = shape._replace(channels=len(nodes.pop("copies").weight))
        chain |= {f"{name}{index}": node for name, node in nodes.items()}
        loops |= {f"{name}{index}": node for name, node in loop.items()}
        edges += itertools.pairwise(f"{name}{index}" for name in ("lif", *loop, "lif") if loop)
    last = stages[-1].out.shape
    chain["input"] = nir.Input(np.array(shape[::-1]))
    chain["output"] = nir.Output(np.array([last.channels] if is_dense(stages[-1]) else last[::-1]))
    edges += itertools.pairwise(chain)  # after the loops, so that nirtorch reaches the output last
    # Sinabs needs a neuron's parameters for each channel, which a newer NIR than the one that it
    # pins takes for another shape. That one also knows no `v_reset`.
    newer = importer == "sinabs" and "v_reset" in nir.LIF.__dataclass_fields__
    metadata, options = {"dt": step_s, "tick_us": tick_us}, {"type_check": False} if newer else {}
    nir.write(target, nir.NIRGraph(chain | loops, edges, metadata=metadata, **options))
    if newer:
        with h5py.File(target, "r+") as file:
            for node in file["node/nodes"].values():
                node.pop("v_reset", None)


@dataclass
class _Nodes:
    """Makes the NIR nodes of one stage. `flat`: its input is a vector already."""

    nir: Any
    stage: Stage
    importer: str | None
    step_s: float
    flat: bool

    def all(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The chain, and the nodes that lead from its neurons back to them, which takes a tick."""
        stage, synapses = self.stage, self.stage.inputs[0]
        if stage.out.relay:
            mixing = synapses.weights[:, 0, 0] != 0
            return self._delayed(mixing, synapses.delays.ravel(), stage.in_shape), {}
        (mixing, delays, weights), shape, nodes = _lines(stage), stage.in_shape, {}
        if delays.any() or len(mixing) != shape.channels:
            nodes = self._delayed(mixing, delays, shape)
            shape = shape._replace(channels=len(mixing))
        if (pool := synapses.pool) > 1:
            nodes["pool"] = self.nir.SumPool2d(*np.array([[pool, pool], [pool, pool], [0, 0]]))
            shape = Shape(shape.width // pool, shape.height // pool, shape.channels)
        kind, neurons, gain = self._neurons(stage.out)
        weights, bias = weights * gain[:, None, None, None], gain * stage.out.bias
        if not is_dense(stage):
            nodes["conv"] = self._conv(weights, shape, synapses, bias)
            return {**nodes, kind: neurons}, self._loop(gain)
        if not self.flat:
            nodes["flatten"] = self.nir.Flatten({"input": np.array(shape[::-1])}, start_dim=-3)
        matrix = weights.reshape(len(weights), -1).astype(np.float32)
        affine = self.nir.Affine(matrix, bias.astype(np.float32))  # Sinabs has no Linear
        nodes["linear"] = affine if self.importer or bias.any() else self.nir.Linear(matrix)
        return {**nodes, kind: neurons}, {}

    def _delayed(self, mixing: np.ndarray, delays: np.ndarray, shape: Shape) -> dict[str, Any]:
        delays_s = delays * (self.stage.tick_us or 0) / 1e6
        if self.flat:
            copies = self.nir.Linear(mixing.astype(np.float32))
        else:
            copies = self._conv(mixing[..., None, None], shape)
            delays_s = np.full((len(mixing), *shape[1::-1]), delays_s[:, None, None])
        return {"copies": copies} | ({} if self.importer else {"delay": self.nir.Delay(delays_s)})

    def _loop(self, gain: np.ndarray) -> dict[str, Any]:
        back = [one for one in self.stage.entering(OUT) if one.source != IN]
        if not back:
            return {}
        shape, (inhibition,) = self.stage.out.shape, back
        weights = inhibition.weights.transpose(0, 3, 2, 1) * 2.0**inhibition.exponent
        source = self.stage.shape_of(inhibition.source)
        nodes = {"inhibition": self._conv(weights * gain[:, None, None, None], source)}
        if inhibition.source == OUT:
            return nodes
        return {
            "gather": self._conv(np.ones((1, shape.channels, 1, 1)), shape),
            "interneuron": self.nir.Threshold(np.full(source[::-1], 0.5, np.float32)),
            "wait": self.nir.Delay(np.full(source[::-1], (self.stage.tick_us or 0) / 1e6)),
            **nodes,
        }

    def _neurons(self, out: Neurons) -> tuple[str, Any, np.ndarray]:
        """Their name, their node, and the factor for each filter's weights.

        The threshold of leaky ones is 1, and so is the resistance, as some importers take no other.
        """
        filters, for_sinabs = np.ones(out.shape.channels), self.importer == "sinabs"
        shape: Any = out.shape[::-1] if not for_sinabs else (len(filters), 1, 1)
        shape = shape[:1] if is_dense(self.stage) else shape

        def each(values: Any) -> np.ndarray:
            return np.full(shape[::-1], filters * values, np.float32).T.copy()

        plain = np.all(out.current_leak == TOTAL_LEAK)
        if for_sinabs and ((out.payloads > 1 and out.forgets) or not np.any(out.leak)):
            one = np.ones(1, np.float32)  # a core of Speck has one threshold
            return "if", self.nir.IF(one, one * (int(np.max(out.threshold)) + 1)), filters
        tau_ticks = filters * TOTAL_LEAK / np.maximum(out.leak, _NO_LEAK)
        rest = {"v_leak": each(0), "v_threshold": each(1)}
        if for_sinabs:  # it steps by exp(-1 / tau), and adds its input as it is
            tau = -1 / np.log(np.maximum(1 - 1 / tau_ticks, 1e-9))
            gain = filters / (out.threshold + 1 / 2**ALIGN_BITS)
            return "lif", self.nir.LIF(each(tau), each(1), **rest), gain
        resistance = tau_ticks if self.importer == "snntorch" else 1  # or it warns
        # Half a step of the voltage above the threshold, so that rounding cannot decide a tie.
        gain = tau_ticks / resistance / (out.threshold + 0.5 / 2**ALIGN_BITS)
        tau_s = each(tau_ticks * self.step_s)
        if plain:
            return "lif", self.nir.LIF(tau_s, each(resistance), **rest), gain
        current_ticks = TOTAL_LEAK / out.current_leak
        cuba = self.nir.CubaLIF(each(current_ticks * self.step_s), tau_s, each(1), **rest)
        return "lif", cuba, gain * current_ticks

    def _conv(self, weights: np.ndarray, shape: Shape, like: Any = None, bias: Any = 0) -> Any:
        return self.nir.Conv2d(
            input_shape=(shape.height, shape.width),
            weight=without_dilation(weights, like).astype(np.float32),
            stride=like.stride[0] if like else 1,
            padding=like.padding if like else 0,
            dilation=1,
            groups=1,
            bias=np.full(len(weights), bias, np.float32),
        )


def without_dilation(weights: np.ndarray, synapses: Synapses | None) -> np.ndarray:
    """(filters, channels, height, width) with weights of 0 in the gaps, as Speck needs them."""
    gap = synapses.dilation if synapses else 1
    spread = np.zeros((*weights.shape[:2], *((side - 1) * gap + 1 for side in weights.shape[2:])))
    spread[..., ::gap, ::gap] = weights
    return spread


def write_netx(target: Any, stages: Sequence[Stage]) -> None:
    """Write stages without feedback."""
    entries = {
        "simulation/Ts": (stages[0].tick_us or _FRAME_TICK_US) / 1000,
        "layer/0/type": np.bytes_("input"),
        "layer/0/shape": stages[0].in_shape[::-1],
    }
    for index, stage in enumerate(stages, 1):
        fields = {
            **(_netx_dense(stage) if is_dense(stage) else _netx_conv(stage)),
            "neuron/type": np.bytes_("CUBA"),
            "neuron/iDecay": int(np.max(stage.out.current_leak)),
            "neuron/vDecay": int(np.max(stage.out.leak)),
            "neuron/vThMant": int(np.max(stage.out.threshold)),
            "neuron/refDelay": 1,
        }
        entries |= {f"layer/{index}/{name}": value for name, value in fields.items()}
    with h5py.File(target, "w") as file:
        file.update(entries)


def _netx_conv(stage: Stage) -> dict[str, Any]:
    synapses = stage.inputs[0]
    return {
        "type": np.bytes_("conv"),
        "shape": stage.out.shape[::-1],
        "weight": synapses.weights.transpose(0, 3, 2, 1).astype(np.int16),
        "stride": synapses.stride,
        "padding": (synapses.padding,) * 2,
        "dilation": (synapses.dilation,) * 2,
        "groups": 1,
    }


def _netx_dense(stage: Stage) -> dict[str, Any]:
    """A pair of neurons has one synapse, so several sets of them take the input once each."""
    weights = np.concatenate([one.weights.astype(int) << one.exponent for one in stage.inputs], 3)
    delays = [np.broadcast_to(one.delays, one.weights.shape) for one in stage.inputs]
    return {
        "type": np.bytes_("dense"),
        "shape": (len(weights),),
        "weight": weights.reshape(len(weights), -1),
        "delay": np.concatenate(delays, 3).reshape(len(weights), -1).astype(int),
    }


@dataclass(frozen=True, kw_only=True)
class NirInput:
    """The input tensor for an exported NIR graph, as `nir_input` returns it.

    Attributes:
        spikes: float32 counts, (ticks, channels, height, width).
        times_us: the last microsecond of each tick.
        dt_us: the length of a tick, or None for graded convolutions. Their neurons start every
            tick at rest, so give the ticks as a batch.
        out_shape, payloads: the (width, height, channels) of the file's last layer, and the largest
            number that its spikes carry.
    """

    spikes: np.ndarray
    times_us: np.ndarray
    dt_us: int | None
    out_shape: Shape
    payloads: int

    def events(self, output: Any) -> np.ndarray:
        """Convert the imported graph's output to the events that the model's read-out takes.

        Args:
            output: its spike counts, with ticks as the first axis.
        """
        output, size = np.asarray(output), (len(self.spikes), *self.out_shape[::-1])
        if output.size != np.prod(size) or len(output) != size[0]:
            raise InputError(f"expected spikes in the shape {size}, not {output.shape}")
        return from_ticks(output.reshape(size).T.clip(0), self.times_us, self.payloads)


def nir_input(
    model: Network | FilePath,
    source: Any,
    *,
    importer: str | None = None,
    reading: ReadOptions | None = None,
) -> NirInput:
    """Turn a recording into the input tensor of an exported NIR graph.

    It runs the layers that stay on the host, delays included, and needs neither Lava nor the
    package `nir`.

    Args:
        model: the lowered model that goes with the NIR file, or its file.
        source: a file of events or video, an array of events, a Recording or a Stream.
        importer: the one that the file was exported for, if any.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
    """
    network, form = as_network(model), form_of("nir", importer)
    plan = Plan(network._chain(), form)
    if not all(is_stock(layer, form) for layer in plan.built()):
        flags = "--to nir" + f" --for {importer}" * bool(importer)
        raise InputError(f"this needs the lowered model that `lava-motion lower {flags}` saves")
    plain = isinstance(source, np.ndarray)
    events = as_events(source) if plain else network._chain_input(source, reading)
    first, *_ = stages = plan.stages()
    counts, times_us = to_ticks(plan.stock_input(events), first, sum(s.delay for s in stages))
    spikes = counts.T > 0 if first.out.relay else counts.T  # a relay takes several events as one
    if importer:
        mixing, delays, _ = _lines(first)
        lines = np.tensordot(mixing.astype(np.float32), spikes.astype(np.float32), (1, 1))
        spikes = np.stack([np.roll(*pair, axis=0) for pair in zip(lines, delays, strict=True)], 1)
    return NirInput(
        spikes=np.ascontiguousarray(spikes, np.float32),
        times_us=times_us,
        dt_us=first.tick_us,
        out_shape=stages[-1].out.shape,
        payloads=stages[-1].out.payloads,
    )
