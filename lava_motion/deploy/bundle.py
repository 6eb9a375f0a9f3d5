"""A folder for the owner of a chip: arrays, a script, a reference and a page on the host's part."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.stock import OUT, Stage
from lava_motion.deploy.chips import CHIPS, speck_cores
from lava_motion.deploy.costs import count_activity
from lava_motion.deploy.loihi import in_lava, lava_parts
from lava_motion.deploy.plan import Plan, to_ticks
from lava_motion.deploy.writers import without_dilation
from lava_motion.io._atomic import check_writable, write_bytes
from lava_motion.networks.base import Network
from lava_motion.networks.models import save
from lava_motion.networks.trials import Examples, outputs_of

_FILES = "network.npz", "reference.npz", "run.py", "README.md", "model.npz"
_MARK = "Written by `lava-motion export`."
# Stock Lava steps through every neuron in every tick, so the reference is short.
_FEWEST_TICKS, _MOST_TICKS, _NEURON_UPDATES = 3, 200, 2e7
_PAGE = """# A {system} network for {chip}

{mark} It has not run on a chip yet.

    python run.py           # on the CPU; the exit status is 0 if the spikes are the expected ones
    python run.py --chip

`run.py` needs {needs}, and not lava-motion.

| file | holds |
|---|---|
| `network.npz` | the integer weights and neurons, as `run.py` reads them |
| `reference.npz` | `input` and `expected`, as (width, height, channels, ticks), from rest |
| `model.npz` | the same network for lava-motion, with the encoder and the read-out |

## The input

{tick} The chip takes {in_shape}: {values}. {host}

## The output

The chip gives {out_shape}, {output}. The host's read-out turns them into the answer:
{readout}
`lava-motion predict FILE --model model.npz` runs all of it, and lava-motion's
`{converter}` converts between events and the chip's arrays.

## Not known to work on the chip

{unknown}
"""


def check_folder(folder: Path) -> None:
    """Refuse a folder in which a bundle would replace a file that is not of an earlier bundle."""
    page = folder / "README.md"
    ours = page.is_file() and _MARK.encode() in page.read_bytes()
    for name in _FILES:
        if check_writable(folder / name).exists() and not ours:
            raise InputError(f"{folder / name}: would be replaced; choose a new folder")


def write_bundle(folder: Path, model: Network, plan: Plan, examples: Examples, target: str) -> None:
    """Write a lowered model for `loihi2` or `speck`."""
    stages, reference = plan.stages(), _reference(plan, examples)
    if target == "loihi2":
        built = list(map(in_lava, stages))
        parts, script = list(lava_parts(built)), "run_lava.py"
        reference |= {"latency": sum(s.latency for s in built), "output": f"{len(built) - 1}.{OUT}"}
    else:
        counts = count_activity(model, dict(zip(plan.built(), stages, strict=True)), examples)
        cores = speck_cores(stages, counts.peaks_per_s)
        parts, script = list(map(_speck_layer, stages, cores)), "run_speck.py"
    arrays = {f"{n}/{key}": value for n, part in enumerate(parts) for key, value in part.items()}
    # The page first, since it marks the folder as a bundle that may be written again.
    write_bytes(folder / "README.md", _page(model, plan, target).encode())
    write_bytes(folder / "run.py", Path(__file__).with_name(script).read_bytes())
    write_bytes(folder / "reference.npz", _packed(reference))
    write_bytes(folder / "network.npz", _packed(arrays))
    save(model, folder / "model.npz")


def _packed(arrays: Mapping[str, Any]) -> bytes:
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return content.getvalue()


def _speck_layer(stage: Stage, core: int) -> dict[str, Any]:
    synapses, out = stage.inputs[0], stage.out
    weights = without_dilation(synapses.weights.transpose(0, 3, 2, 1), synapses).astype(np.int8)
    geometry = {"stride": synapses.stride[0], "padding": synapses.padding, "pool": synapses.pool}
    neurons = {"threshold": np.max(out.threshold) + 1, "floor": out.floor, "payloads": out.payloads}
    return {"weights": weights, **geometry, **neurons, "core": core}


def _reference(plan: Plan, examples: Examples) -> dict[str, Any]:
    """The ticks up to the busiest output of the first recording that gives any, run from rest."""
    layers, stages = plan.built(), plan.stages()
    first, last = stages[0], stages[-1]
    neurons = sum(group.count for stage in stages for group in stage.neurons.values())
    delay = sum(stage.delay for stage in stages)
    length = int(np.clip(_NEURON_UPDATES // neurons, _FEWEST_TICKS + delay, _MOST_TICKS + delay))
    for trial in examples:
        events = plan.stock_input(trial.events)
        times_us, counts = np.unique(outputs_of(layers, events)[-1]["t"], return_counts=True)
        if not len(counts):
            continue
        events = events[events["t"] <= times_us[counts.argmax()]]
        if first.tick_us is None:
            events = events[events["t"] >= np.unique(events["t"])[-_FEWEST_TICKS:][0]]
        else:
            ticks = events["t"] // first.tick_us
            events = events[ticks > ticks[-1] - length]
        inputs, ends_us = to_ticks(events, first, delay)
        fired = outputs_of(layers, events)[-1]
        fired = fired[fired["t"] <= ends_us[-1]]
        if not len(fired):
            continue
        channels = layers[-1].out_shape.channels // last.out.payloads
        expected = np.zeros((*last.out.shape[:2], channels, len(ends_us)), np.int32)
        payloads, filters = np.divmod(fired["p"], channels)
        places_fired = fired["x"], fired["y"], filters, np.searchsorted(ends_us, fired["t"])
        np.add.at(expected, places_fired, payloads + 1)
        reference: dict[str, Any] = {"input": inputs, "expected": expected}
        if last.winners:
            reference["biases"], reference["threshold"] = last.winners
            reference["ticks"] = ends_us // (last.tick_us or 1)
        return reference
    raise InputError("the model is silent on these recordings, so they give no reference")


def _page(model: Network, plan: Plan, target: str) -> str:
    stages, before, loihi = plan.stages(), plan.host_before(), target == "loihi2"
    first, last = stages[0], stages[-1]
    tick = f"A tick is {first.tick_us} µs." if first.tick_us else "Each frame is one tick."
    host = "For an event camera's own events, channel 0 is OFF and channel 1 is ON."
    encoder = getattr(model, "encoder", None)
    making = [encoder, *before] if encoder and encoder not in before else before
    if making:
        host = "The host makes them with these layers:\n" + "".join(map(_described, making))
    output = "two sums for each class, of which `pick_winners` in `run.py` keeps the best"
    if not last.winners:
        output = "a payload for each neuron" if last.out.payloads > 1 else "1 where a neuron fires"
    unknown = dict.fromkeys(part for stage in stages for part in CHIPS[target].unknown(stage))
    return _PAGE.format(
        system=model.system,
        chip="Loihi 2" if loihi else "Speck",
        mark=_MARK,
        needs="lava-nc 0.10.0 on Python 3.10" if loihi else "sinabs 3.1 and samna",
        tick=tick,
        in_shape=first.in_shape,
        values="the sum of the payloads" if first.in_payloads > 1 else "the events in each tick",
        host=host,
        out_shape=last.out.shape,
        output=output,
        readout="".join(map(_described, [*plan.host[len(before) :], model])),
        converter="StockPipeline(model)" if loihi else 'nir_input(model, file, importer="sinabs")',
        unknown="".join(f"- {part}\n" for part in unknown) or "Nothing that we know of.",
    )


def _described(thing: Any) -> str:
    """An item of a list: a layer or a network, in the words of its docstring, and its settings."""
    kind = getattr(thing, "_twin", type(thing))
    text = " ".join((kind.__doc__ or "").split("Args:")[0].split(">>>")[0].split())
    settings = f"\n  Its settings: `{thing.params}`" if hasattr(thing, "params") else ""
    return f"\n- **{kind.__name__}.** {text}{settings}\n"
