"""Run the network in this folder on stock Lava, and check that it gives the expected spikes.

    python run.py           on the CPU, with Lava's bit-accurate models
    python run.py --chip    on Loihi 2, which needs Intel's extension to Lava

It needs lava-nc 0.10.0, and so Python 3.10. The exit status is 0 if every spike is as expected.
"""

import argparse
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2HwCfg, Loihi2SimCfg
from lava.proc.conv.process import Conv
from lava.proc.graded.process import GradedReluVec
from lava.proc.io.extractor import Extractor, PyLoihiExtractorModel
from lava.proc.io.source import RingBuffer
from lava.proc.lif.process import LIF
from lava.proc.sparse.process import DelaySparse, Sparse
from lava.proc.spiker.process import Spiker

PAYLOAD_BITS = 24
Part = dict[str, Any]


def build(parts: list[Part], in_shape: Any, on_chip: bool = False) -> tuple[dict, list, list]:
    """Make and connect the processes.

    Returns the groups of neurons by name, all synapses, and those that the input must be joined to.
    """
    groups = {part["name"]: part for part in parts if part["kind"] != "synapses"}
    neurons = {name: make_neurons(part) for name, part in groups.items()}
    groups["in"] = {"shape": in_shape, "kind": "input"}
    synapses, inputs = [], []
    for part in (part for part in parts if part["kind"] == "synapses"):
        source, target = groups[part["source"]], neurons[part["target"]].a_in
        synapses.append(made := make_synapses(part, source, target.shape, on_chip))
        join(made.a_out, target)
        if part["source"] == "in":
            inputs.append(made)
        else:
            join(neurons[part["source"]].s_out, made.s_in)
    return neurons, synapses, inputs


def join(source: Any, target: Any) -> None:
    """Connect two ports, of which one may be flat."""
    (source if source.shape == target.shape else source.reshape(target.shape)).connect(target)


def make_neurons(part: Part) -> Any:
    """LIF neurons, neurons that fire their input if it is positive, or a steady source."""
    shape, threshold = tuple(map(int, part["shape"])), int(part["threshold"])
    if part["kind"] == "lif":
        return LIF(
            shape=shape, du=int(part["current_leak"]) - 1, dv=int(part["leak"]), vth=threshold
        )
    if part["kind"] == "relu":
        neurons = GradedReluVec(shape=shape, vth=threshold)
        neurons.v.init = int(part["initial"])
        return neurons
    source = Spiker(shape=shape[2:], period=1, payload=part["bias"])
    source.counter.init = np.full(shape[2:], part["initial"])
    return source


def make_synapses(part: Part, source: Part, target_shape: Any, on_chip: bool) -> Any:
    """A Conv if the positions share their weights, and else a list of synapses."""
    shape, pool, gap = tuple(map(int, source["shape"])), part["pool"], part["dilation"]
    weights, bits = part["weights"], 0 if source["kind"] == "lif" else PAYLOAD_BITS
    # Weights of both signs must be even, so they are doubled and their sum is halved.
    doubled = int(weights.min() < 0 < weights.max())
    if not part["shared"]:
        links, values, delays = list_synapses(part, shape, target_shape)
        size = math.prod(target_shape), math.prod(shape)
        options = {"weight_exp": int(part["exponent"]) - doubled, "num_message_bits": bits}
        options["weights"] = sparse.csr_matrix((values << doubled, links), size)
        if not delays.any():
            return Sparse(**options)
        return DelaySparse(delays=sparse.csr_matrix((delays, links), size), **options)
    if pool > 1:  # the kernel does the pooling too
        filters, width, height, channels = weights.shape
        spread = np.zeros((filters, (width - 1) * gap + 1, (height - 1) * gap + 1, channels), int)
        spread[:, ::gap, ::gap] = weights
        weights, gap = spread.repeat(pool, 1).repeat(pool, 2), 1
    doubled *= on_chip  # Conv's model for the CPU takes odd weights, and ignores the exponent
    return Conv(
        weight=weights[:, ::-1, ::-1].astype(np.int32) << doubled,  # Conv mirrors its kernel
        weight_exp=-doubled,
        input_shape=shape,
        padding=int(part["padding"] * pool),
        stride=tuple(int(step * pool) for step in part["stride"]),
        dilation=int(gap),
        num_message_bits=bits,
    )


def list_synapses(part: Part, source_shape: Any, target_shape: Any) -> tuple[Any, Any, Any]:
    """The flat (targets, sources), the weight and the delay of each synapse that is not 0."""
    size, pool = (*part["weights"].shape[:3], source_shape[2]), part["pool"]
    weights, delays = (np.broadcast_to(part[name], size) for name in ("weights", "delays"))
    kept = np.nonzero(weights)
    filters, *taps, channels = (index[:, None] for index in kept)
    *places, in_x, in_y = np.indices((*target_shape[:2], pool, pool)).reshape(4, 1, -1)
    x, y = (
        place * step + tap * part["dilation"] - part["padding"]
        for place, step, tap in zip(places, part["stride"], taps, strict=True)
    )
    inside = (x >= 0) & (x < source_shape[0] // pool) & (y >= 0) & (y < source_shape[1] // pool)
    targets = (places[0] * target_shape[1] + places[1]) * target_shape[2] + filters
    sources = ((x * pool + in_x) * source_shape[1] + y * pool + in_y) * source_shape[2] + channels
    each = np.nonzero(inside)[0]
    return (targets[inside], sources[inside]), weights[kept][each], delays[kept][each].astype(int)


def pick_winners(sums: np.ndarray, biases: np.ndarray, threshold: int, ticks: Any) -> np.ndarray:
    """The host's part of a motion layer. `sums` has two for each class, and ticks last.

    Of equal classes the first wins in even ticks, and the last in odd ones.
    """
    logits = np.maximum(*np.split(sums, 2, axis=2)) + biases[:, None]
    classes = np.arange(len(biases))
    best = np.where(ticks % 2, classes[-1] - logits[:, :, ::-1].argmax(2), logits.argmax(2))
    return (best[:, :, None] == classes[:, None]) & (logits > threshold)


def load(path: Path) -> list[Part]:
    """The parts of a network, from arrays that are named `number/field`."""
    parts: dict[int, Part] = defaultdict(dict)
    for key, value in np.load(path).items():
        number, field = key.split("/")
        parts[int(number)][field] = value if value.ndim else value.item()
    return list(parts.values())


def run(parts: list[Part], spikes: np.ndarray, output: str, on_chip: bool) -> np.ndarray:
    """What the group `output` fires for an input of (width, height, channels, steps)."""
    neurons, _, inputs = build(parts, spikes.shape[:3], on_chip)
    last, steps = neurons[output], spikes.shape[3]
    source, sink = RingBuffer(data=spikes), Extractor(last.s_out.shape, buffer_size=2)
    into, out_of, models = source.s_out, last.s_out, {Extractor: PyLoihiExtractorModel}
    config = Loihi2SimCfg(select_tag="fixed_pt", exception_proc_model_map=models)
    if on_chip:
        try:
            from lava.proc.embedded_io.spike import NxToPyAdapter, PyToNxAdapter
        except ImportError:
            sys.exit("--chip needs Intel's extension to Lava, which is not installed")
        up = PyToNxAdapter(shape=into.shape, num_message_bits=PAYLOAD_BITS)
        down = NxToPyAdapter(
            shape=out_of.shape, num_message_bits=PAYLOAD_BITS * (type(last) is not LIF)
        )
        into.connect(up.inp)
        out_of.connect(down.inp)
        into, out_of, config = up.out, down.out, Loihi2HwCfg(exception_proc_model_map=models)
    for synapses in inputs:
        join(into, synapses.s_in)
    out_of.connect(sink.in_port)
    try:
        source.run(RunSteps(steps, blocking=False), config)
        fired = np.stack([sink.receive().astype(np.int32) for _ in range(steps)], axis=-1)
        source.wait()
    finally:
        source.stop()
    return fired


def main() -> int:
    """Run the reference input, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chip", action="store_true", help="run on Loihi 2")
    on_chip, folder = parser.parse_args().chip, Path(__file__).parent
    reference = dict(np.load(folder / "reference.npz"))
    latency, expected = int(reference["latency"]), reference["expected"]
    spikes = np.pad(reference["input"], [(0, 0)] * 3 + [(0, latency)])
    parts = load(folder / "network.npz")
    fired = run(parts, spikes, str(reference["output"]), on_chip)[..., latency:]
    if "biases" in reference:
        fired = pick_winners(fired, *(reference[name] for name in ("biases", "threshold", "ticks")))
    wrong = np.count_nonzero(fired != expected)
    print(
        f"{np.count_nonzero(expected)} spikes expected in {expected.shape[3]} ticks, {wrong} differ"
    )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
