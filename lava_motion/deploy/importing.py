"""Networks from other tools: NIR as snnTorch, Sinabs and Norse write it, and SLAYER's netx."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import h5py
import numpy as np
from scipy import linalg

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape, as_shape
from lava_motion.core.numerics.fixed import ALIGN_BITS, DECAY_BITS
from lava_motion.core.params import checked_count
from lava_motion.io._faults import check_file, decoding, naming, naming_file
from lava_motion.layers.spiking.layer import SpikingConvLayer, SpikingDenseLayer, SpikingLayer
from lava_motion.layers.spiking.params import MOST_PAYLOADS, SpikingConvParams, SpikingDenseParams
from lava_motion.networks.spiking import SpikingNetwork

_LOG = logging.getLogger("lava_motion")
_BIAS_TICKS = 1000  # of silence, through which a bias goes on
_SNNTORCH_STEP, _NORSE_STEP = 1e-4, 1e-3  # in seconds, as their exports take them
_LONGEST_NORSE_TAU = 5e-4  # it writes seconds times its step
# A NIR file says neither how its neurons reset nor whether they fire several times in a step.
_HABITS: dict[str, dict[str, Any]] = {
    "snntorch": {"reset": "subtract_later"},
    "sinabs": {"reset": "subtract", "payloads": MOST_PAYLOADS},
    "norse": {"reset": "zero"},
    "nir": {"reset": "zero"},
}


class _Chain:
    """Gathers the linear steps before each group of neurons into the synapses of one layer."""

    def __init__(self, shape: Shape, dt_us: int) -> None:
        self.layers: list[SpikingLayer] = []
        self.shape, self._dt_us = shape, dt_us
        self._begin()

    def _begin(self) -> None:
        self._weights: Any = None  # (filters, channels, rows, columns), once there are synapses
        self._geometry: dict[str, int] | None = None  # stays None for a dense layer
        self._pool, self._gain = 1, 1.0
        self._bias: Any = 0.0
        self._delays: Any = 0

    def _synapses(self, weights: Any, bias: Any) -> None:
        if self._weights is not None:
            raise InputError("it follows other weights with no neurons between")
        self._weights, self._bias = np.array(weights, float) * self._gain, np.array(bias, float)

    def dense(self, weights: Any, bias: Any = 0.0) -> None:
        width, height, channels = self.shape
        size = channels, height // self._pool, width // self._pool
        if np.shape(weights)[1:] != (math.prod(size),):
            raise InputError(f"its weights are {np.shape(weights)}, but its input is {size}")
        self._synapses(np.reshape(weights, (-1, *size)), bias)

    def conv(self, weights: Any, bias: Any, groups: int, **geometry: Any) -> None:
        filters, channels, *sides = np.shape(weights)
        if channels * groups != self.shape.channels:
            raise InputError(f"it takes {channels * groups} channels, not {self.shape.channels}")
        blocks = np.reshape(weights, (groups, filters // groups, -1))
        self._synapses(linalg.block_diag(*blocks).reshape(filters, -1, *sides), bias)
        if isinstance(named := geometry["padding"], str):
            reach = np.multiply(geometry["dilation"], sides[0] // 2)
            geometry["padding"] = reach if named == "same" else 0
        self._geometry = {n: _square(n, v) for n, v in (geometry | {"kernel_px": sides}).items()}

    def pool(self, side: Any, stride: Any, padding: Any, weight: float) -> None:
        """Each output is `weight` times the sum of a square."""
        side = _square("size", side)
        if _square("stride", stride) != side or np.any(padding):
            raise InputError("pooling needs a stride equal to its size, and no padding")
        if self._weights is None:
            self._pool, self._gain = self._pool * side, self._gain * weight
            return
        if self._geometry is None:
            raise InputError("it pools the output of a dense layer")
        # The sum of neighbouring outputs is one convolution with a wider kernel.
        kernel_px, stride, dilation = itemgetter("kernel_px", "stride", "dilation")(self._geometry)
        wide_px = dilation * (kernel_px - 1) + stride * (side - 1) + 1
        wide, taps = np.zeros((*self._weights.shape[:2], wide_px, wide_px)), np.arange(kernel_px)
        for y, x in np.ndindex(side, side):
            rows, columns = y * stride + taps * dilation, x * stride + taps * dilation
            wide[..., rows[:, None], columns] += weight * self._weights
        self._weights, self._bias = wide, self._bias * weight * side**2
        self._geometry |= {"kernel_px": wide_px, "stride": stride * side, "dilation": 1}

    def scale(self, gains: Any) -> None:
        self._connect()
        gains = self._by_filter("gain", gains)
        self._weights, self._bias = self._weights * gains[:, None, None, None], self._bias * gains

    def delay(self, ticks: Any) -> None:
        if self._weights is None:
            ticks = _uniform("delay", ticks, self.shape.channels)[:, None, None]
        else:
            ticks = self._by_filter("delay", ticks)[:, None, None, None]
        self._delays = self._delays + np.rint(ticks).astype(int)

    def neurons(self, arrays: dict[str, Any], *, drive: Any = 0.0, **settings: Any) -> None:
        """End the layer. `arrays` are its thresholds and leaks, and `drive` adds to its bias."""
        self._connect()
        arrays = {name: self._by_filter(name, values) for name, values in arrays.items()}
        arrays["bias"] = self._bias + self._by_filter("bias", drive)
        arrays["weights"] = self._weights
        arrays["delays"] = np.broadcast_to(self._delays, self._weights.shape)
        settings |= {
            "filters": len(self._weights),
            "pool": self._pool,
            "dt_us": self._dt_us,
            "max_delay": int(np.max(self._delays)),
            "leak": "learned" if arrays["leaks"].any() else "none",
            "synaptic": bool(np.any(arrays["current_leaks"] < 1)),
            "bias_ticks": _BIAS_TICKS * int(arrays["bias"].any()),
        }
        payloads = self.layers[-1].params.payloads if self.layers else 1
        shape = self.shape._replace(channels=self.shape.channels * payloads)
        dense = self._geometry is None
        settings |= self._geometry or {}
        params = (SpikingDenseParams if dense else SpikingConvParams)(**settings)
        kind = SpikingDenseLayer if dense else SpikingConvLayer
        self.layers.append(kind(shape, params, in_payloads=payloads))
        self.layers[-1].load_learned(arrays)
        self.shape = self.layers[-1].out_shape._replace(channels=params.filters)
        self._begin()

    def finished(self) -> list[SpikingLayer]:
        if not self.layers or self._weights is not None or self._pool > 1:
            raise InputError("the network must end in spiking neurons, whose counts give the label")
        return self.layers

    def _connect(self) -> None:
        """Without weights, each neuron takes one input as it is."""
        if self._weights is None:
            identity = np.eye(self.shape.channels)[..., None, None]
            self.conv(identity, 0.0, 1, stride=1, padding=0, dilation=1)

    def _by_filter(self, name: str, values: Any) -> np.ndarray:
        return _uniform(name, values, len(self._weights))


def _square(name: str, value: Any) -> int:
    if np.ptp(value):
        raise InputError(
            f"its {name} is {tuple(map(int, value))}, and not the same along both axes"
        )
    return int(np.max(value))


def _uniform(name: str, values: Any, channels: int) -> np.ndarray:
    """One value for each channel, from one for all or one for each neuron."""
    values = np.asarray(values, float)
    rows = (
        np.full((channels, 1), values.item()) if values.size == 1 else values.reshape(channels, -1)
    )
    if not np.allclose(rows, rows[:, :1], rtol=1e-5, atol=0):
        raise InputError(f"its {name} differ from place to place, and ours only by filter")
    return rows[:, 0]


def import_model(
    path: str | os.PathLike[str],
    dt_us: int,
    *,
    size: Iterable[int] | None = None,
    labels: Sequence[str] | None = None,
    tool: str | None = None,
    reset: str | None = None,
    payloads: int | None = None,
) -> SpikingNetwork:
    """Read a feed-forward spiking network that another tool has trained.

    Each tick's input is the events' counts as (2, height, width), OFF first. The label is the
    output that fires most. The result is a Sequential, and needs no torch.

    Args:
        path: a NIR file, or a netx file from SLAYER.
        dt_us: the time of the events that made one step of the network in training.
        size: the sensor's (width, height), if the file does not state it. A flat input is
            otherwise taken to be a square.
        labels: a name for each output. None numbers them from 0.
        tool: what wrote the NIR file: `snntorch`, `sinabs`, `norse`, or `nir` for time constants
            in seconds. None tells it from the neurons' constants.
        reset: as in SpikingDenseParams, where NIR's neurons differ from their tool's default.
        payloads: likewise.
    """
    dt_us, given = checked_count("dt_us", dt_us), {"reset": reset, "payloads": payloads}
    given = {name: value for name, value in given.items() if value is not None}
    if tool not in (None, *_HABITS):
        raise InputError(f"the tool is one of {', '.join(_HABITS)}, not {tool!r}")
    with naming_file(path):
        check_file(Path(path))
        with decoding("a NIR or netx file"), h5py.File(path, "r") as file:
            if "node" in file:
                layers = _from_nir(file["node"], dt_us, size, tool, given)
            elif "layer" in file and not (tool or given):
                layers = _from_netx(file["layer"], dt_us, size)
            elif "layer" in file:
                raise InputError("netx states its neurons in full: give no tool, reset or payloads")
            else:
                raise InputError("holds neither NIR's `node` nor netx's `layer`")
        return SpikingNetwork._import(layers, labels)


def _sensor(stated: Any, size: Iterable[int] | None) -> Shape:
    """From the file's (channels, height, width) or flat length, and the user's size."""
    stated = [int(side) for side in stated]
    if len(stated) >= 3 and stated[-2:] != [1, 1]:
        shape = as_shape(stated[:-4:-1])
        if size is not None and as_shape(size)[:2] != shape[:2]:
            raise InputError(f"the network takes {shape}, not the size that was given")
        return shape
    if size is not None:
        return as_shape(size)
    side = math.isqrt(max(stated, default=0) // 2)
    if not side or 2 * side**2 != max(stated):
        raise InputError("it does not state the sensor's size; give it with --sensor-size")
    return Shape(side, side)


def _fields(group: Any) -> dict[str, Any]:
    """The arrays and the text that stand directly in an HDF5 group."""
    found = {name: one[()] for name, one in group.items() if isinstance(one, h5py.Dataset)}
    return {name: one.decode() if isinstance(one, bytes) else one for name, one in found.items()}


def _in_order(graph: Any) -> Iterator[tuple[str, Any]]:
    """The nodes of a NIR chain, from its input on.

    They are read without the package `nir`: the tools need different releases of it, and the latest
    refuses much of what they write.
    """
    nodes = {name: SimpleNamespace(**_fields(node)) for name, node in graph["nodes"].items()}
    edges = [(source.decode(), target.decode()) for source, target in graph["edges"][()]]
    names, seen = [name for name, node in nodes.items() if node.type == "Input"], set()
    while names:
        if len(names) > 1 or names[0] in seen:
            raise InputError(f"the graph branches or loops at {names[0]!r}; only a chain is read")
        seen.add(name := names[0])
        nested = nodes[name].type == "NIRGraph"
        yield from _in_order(graph["nodes"][name]) if nested else [(name, nodes[name])]
        names = [target for source, target in edges if source == name]
    if unused := {source for source, target in edges if target in seen} - seen:
        raise InputError(f"the graph branches at {min(unused)!r}; only a chain is read")


def _tool_of(nodes: Iterable[Any]) -> str:
    """Each tool's export leaves its own mark on the first neurons' constants."""
    node: Any = next((one for one in nodes if hasattr(one, "v_threshold")), None)
    if not hasattr(node, "r"):
        return "nir"
    r, tau = np.asarray(node.r), getattr(node, "tau", getattr(node, "tau_mem", None))
    if tau is not None and np.allclose(tau, r * _SNNTORCH_STEP, rtol=1e-4, atol=0):
        return "snntorch"
    if np.any(r != 1):
        return "nir"
    if tau is None:
        return "sinabs" if r.size > 1 else "norse"
    if np.min(tau) >= 1:  # Sinabs counts steps
        return "sinabs"
    return "norse" if np.max(tau) < _LONGEST_NORSE_TAU else "nir"


def _from_nir(
    graph: Any, dt_us: int, size: Any, tool: str | None, given: dict[str, Any]
) -> list[SpikingLayer]:
    nodes = list(_in_order(graph))
    tool = tool or _tool_of(node for _, node in nodes)
    settings = _HABITS[tool] | given
    step = {"snntorch": _SNNTORCH_STEP, "sinabs": 1, "norse": _NORSE_STEP**2}.get(tool, dt_us / 1e6)
    chain = _Chain(_sensor(nodes[0][1].shape, size), dt_us)
    for name, node in nodes:
        kind = node.type
        with naming(f"the {kind} node {name!r}"):
            if kind in ("Affine", "Linear"):
                chain.dense(node.weight, getattr(node, "bias", 0.0))
            elif kind == "Conv2d":
                geometry = {key: getattr(node, key) for key in ("stride", "padding", "dilation")}
                chain.conv(node.weight, node.bias, int(node.groups), **geometry)
            elif kind in ("SumPool2d", "AvgPool2d"):
                weight = 1 if kind == "SumPool2d" else 1 / np.max(node.kernel_size) ** 2
                chain.pool(node.kernel_size, node.stride, node.padding, weight)
            elif kind == "Scale":
                chain.scale(node.scale)
            elif kind == "Delay":
                chain.delay(node.delay / step)
            elif kind in ("IF", "LIF", "CubaLIF"):
                _add_nir_neurons(chain, node, tool, step, settings)
            elif kind not in ("Input", "Output", "Flatten"):
                raise InputError("lava-motion has no such node")
    _LOG.warning(
        "the file is read as %s writes it, with the reset %r and spikes of up to %d; "
        "if it was trained otherwise, give --tool, --reset or --payloads",
        *(tool, settings["reset"], settings.get("payloads", 1)),
    )
    return chain.finished()


def _add_nir_neurons(chain: _Chain, node: Any, tool: str, step: float, settings: Any) -> None:
    """One step of Euler's method, as the tools take it; Sinabs's leak is exact."""
    if np.any(getattr(node, "v_reset", 0)):
        raise InputError("its v_reset is not 0")
    tau = getattr(node, "tau", getattr(node, "tau_mem", None))
    leak = 0.0 if tau is None else -np.expm1(-step / tau) if tool == "sinabs" else step / tau
    gain = node.r * (step if tool == "nir" else 1) if tau is None else node.r * leak
    if tool == "snntorch":
        gain = np.ones(())  # which r · leak is, unless nothing leaks and r is infinite
    current_leak = step / node.tau_syn if hasattr(node, "tau_syn") else 1.0
    if hasattr(node, "tau_syn") and tool == "nir":
        gain = gain * getattr(node, "w_in", 1) * current_leak
    if np.max(leak) > 1.0001 or np.max(current_leak) > 1.0001:
        raise InputError("a time constant is shorter than a tick; check --dt-us and --tool")
    threshold = np.float32(node.v_threshold)
    chain.scale(gain)
    arrays = {
        "thresholds": threshold if tool == "sinabs" else np.nextafter(threshold, np.inf),
        "leaks": np.minimum(leak, 1),
        "current_leaks": np.minimum(current_leak, 1),
    }
    chain.neurons(arrays, drive=getattr(node, "v_leak", 0) * leak * current_leak, **settings)


def _from_netx(groups: Any, dt_us: int, size: Any) -> list[SpikingLayer]:
    blocks = [groups[name] for name in sorted(groups, key=int)]
    kinds = [np.ravel(block["type"][()])[0].decode() for block in blocks]
    first = blocks[0]["shape"] if kinds[0] in ("input", "flatten") else blocks[0].get("inFeatures")
    chain = _Chain(_sensor([] if first is None else np.ravel(first[()]), size), dt_us)
    for number, (kind, block) in enumerate(zip(kinds, blocks, strict=True)):
        with naming(f"the {kind} block {number}"):
            _add_netx_block(chain, kind, block)
    return chain.finished()


def _add_netx_block(chain: _Chain, kind: str, block: Any) -> None:
    values, neuron = _fields(block), _fields(block.get("neuron", {}))
    if kind == "flatten" or (kind == "input" and not neuron):
        return
    if kind not in ("dense", "conv", "pool") or "weight_rec" in values:
        raise InputError("lava-motion has no such block")
    if neuron.get("type") != "CUBA" or neuron.get("gradedSpike"):
        name = neuron.get("type", "missing") + ", graded" * bool(neuron.get("gradedSpike"))
        raise InputError(f"its neurons are {name}; CUBA neurons with binary spikes are read")
    weights = values["weight"] * 2.0 ** neuron.get("weight_exp", 0)
    if kind == "dense":
        chain.dense(weights)
    elif kind == "conv":
        geometry = {name: values[name] for name in ("stride", "padding", "dilation")}
        chain.conv(weights, 0.0, int(values["groups"]), **geometry)
    else:
        weight = _uniform("weights", weights, 1).item()
        chain.pool(values["kernelSize"], values["stride"], values["padding"], weight)
    leak, current_leak = (neuron[name] / 2**DECAY_BITS for name in ("vDecay", "iDecay"))
    # It fires above the threshold, on a grid of 2^-ALIGN_BITS.
    arrays = {"thresholds": neuron["vThMant"] + 2.0**-ALIGN_BITS / 2, "leaks": leak}
    # Its bias goes past the current, so ours matches it once the current has settled.
    drive = values.get("bias", 0.0) * current_leak
    chain.neurons(arrays | {"current_leaks": current_leak}, drive=drive)
    chain.delay(values.get("delay", 0))
