"""Lowering a model to stock parts, and writing those for other tools."""

import copy
import io
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.numerics.fixed import THRESHOLD_MAX
from lava_motion.core.progress import track
from lava_motion.core.report import Table
from lava_motion.core.stock import OUT, Form
from lava_motion.deploy.bundle import check_folder, write_bundle
from lava_motion.deploy.check import check, largest_fitting, measured
from lava_motion.deploy.plan import Plan, form_of, is_stock
from lava_motion.deploy.quantization import Conversion, compare
from lava_motion.deploy.writers import write_netx, write_nir
from lava_motion.io._atomic import check_writable, uninterrupted, write_bytes
from lava_motion.io._faults import naming_file
from lava_motion.io._options import ReadOptions
from lava_motion.networks.base import Network
from lava_motion.networks.models import FilePath, as_network
from lava_motion.networks.trials import Examples, outputs_of

_CALIBRATION_TRIALS = 12
# The search for a lowered threshold: its range around the present one, and its steps.
_LOWEST_FACTOR, _HIGHEST_FACTOR, _HALVINGS = 1 / 4, 64, 9
_BUNDLES = {"lava": "loihi2", "speck": "speck"}
_OLDER_NIR = (
    "Read it with nir 1.0.4 or older, as Sinabs pins it. Newer ones need "
    "nir.read(file, type_check=False)."
)


@dataclass(frozen=True, kw_only=True)
class LoweredLayer:
    """Where a layer runs, and what is different about it there.

    Attributes:
        overflows: how often a tick's input may have passed 24 bits, where a stock LIF would wrap.
    """

    layer: str
    on_host: bool
    note: str
    spikes_before: int
    spikes_after: int
    overflows: int


@dataclass(frozen=True, kw_only=True)
class Lowering(Conversion):
    """What `lower` and `export` return. Built-in (stock) parts compute its `model` exactly.

    Attributes:
        scores_before: the task's measures for the model as given.
    """

    scores_before: dict[str, float]

    def __str__(self) -> str:
        rows = []
        for row in self.layers:
            counts = row.spikes_before, row.spikes_after, row.overflows
            rows.append((row.layer, "host" if row.on_host else "stock parts", *counts, row.note))
        columns = "layer", "runs on", "spikes before", "after", "overflows", "note"
        table = Table(title=f"Measured on {self._data}", columns=columns, rows=rows)
        scores = [
            f"{name}: {self.scores_before[name]:.2f} before, {score:.2f} after"
            for name, score in self.scores.items()
            if name in self.scores_before
        ]
        return "\n".join([str(table), *scores, *self.notes])


def lower(
    model: Network | FilePath,
    data: Any = None,
    *,
    to: str = "lava",
    importer: str | None = None,
    target: str | None = None,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> Lowering:
    """Rewrite a model so that standard neurons and synapses compute it, and measure the loss.

    Chips run only the built-in (stock) parts of their framework. Lowering replaces whatever those
    lack, such as adaptive thresholds, so the spikes can change. A float model is quantized first.
    The new model is the result's `.model`.

    Args:
        model: a network, a model file, or the name of a shipped model.
        data: labelled recordings as for `train`, ideally the training data. Thresholds are set on
            three quarters, and scores measured on the rest. None simulates some.
        to: whose parts to use: `lava`, `speck`, `nir` or `netx`.
        importer: with `nir`, use only what `sinabs`, `snntorch` or `norse` can run.
        target: a chip, as for `check`. A model that takes any input size is first made small enough
            for one such chip.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.

    >>> import lava_motion
    >>> from lava_motion.datasets import simulate_patterns
    >>> lines = simulate_patterns(40)
    >>> model = lava_motion.train("direction", lines, config={"presentations": 300})
    >>> lava_motion.lower(model, lines).model.precision
    'fixed_pt'
    """
    return _lowered(model, data, form_of(to, importer), target, reading, progress)[0]


def export(
    model: Network | FilePath,
    path: FilePath,
    *,
    to: str,
    importer: str | None = None,
    data: Any = None,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> Lowering:
    """Lower a model, and write the layers that a chip can run.

    The layers that stay on the host, and the read-out, are in the result's `.model`. `nir_input`
    runs those that come before a NIR file's layers.

    Args:
        model: a network, a model file, or the name of a shipped model.
        path: the folder or the file to write.
        to: `lava` or `speck` for a folder with a script that runs without lava-motion, on Loihi 2
            or on Speck; `nir` or `netx` for a file.
        importer: with `nir`, use only what `sinabs`, `snntorch` or `norse` can run.
        data: labelled recordings, as for `lower`.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        progress: whether to show progress bars on standard error.
    """
    form, path = form_of(to, importer), Path(path)
    if to == "nir":
        require("nir", "nir")
    written = path / "model.npz" if to in _BUNDLES else path
    if not isinstance(model, Network) and written.resolve() == Path(model).resolve():
        raise InputError(f"{written}: this is the model itself; choose another name")
    (check_folder if to in _BUNDLES else check_writable)(path)
    result, plan, examples = _lowered(model, data, form, None, reading, progress)
    notes = [_OLDER_NIR] if importer == "sinabs" else []
    if to in _BUNDLES:
        verdict = measured(result.model, _BUNDLES[to], examples if to == "speck" else None)
        problems = "; ".join(verdict.problems)
        if to == "speck" and problems:
            raise InputError(f"it does not fit Speck: {problems}")
        notes += [f"It does not fit one chip: {problems}"] * bool(problems)
        write_bundle(path, result.model, plan, examples, _BUNDLES[to])
    else:
        content = io.BytesIO()  # HDF5 crashes after a write to the disk that fails
        with uninterrupted():
            if to == "nir":
                write_nir(content, plan.stages(), importer)
            else:
                write_netx(content, plan.stages())
        write_bytes(path, content.getvalue())
    return replace(result, notes=(*result.notes, *notes))


def _lowered(
    model: Network | FilePath,
    data: Any,
    form: Form,
    target: str | None,
    reading: ReadOptions | None,
    progress: bool,
) -> tuple[Lowering, Plan, Examples]:
    given = as_network(model)
    with naming_file(model):
        given, notes = _within(given, target) if target else (given, [])
        plan = Plan(given.layers, form)
        in_integers = all(layer.precision == "fixed_pt" for layer in plan.built())
        _check_lowerable(plan, form)
    examples = Examples(given, data, reading, progress)
    start = given._with_layers(plan.layers)
    lowered = copy.deepcopy(start) if in_integers else start._in_integers(examples, None)
    plan = Plan(lowered._chain(), form)
    with naming_file(model):  # delays have a length in ticks only now
        due = [layer for layer in plan.built() if not is_stock(layer, form)]
    if due:
        _lower_layers(plan.layers, due, examples, form)
        examples.notes.clear()
        lowered._refit(examples)
    examples.notes += notes
    found = compare(given, lowered, examples, (0, len(plan.layers)))
    rows = tuple(
        LoweredLayer(
            layer=name,
            on_host=bool(on_host),
            note=on_host or layer._stock().change,
            spikes_before=found.spikes_before[index],
            spikes_after=found.spikes_after[index],
            overflows=found.overflows[index],
        )
        for index, (name, layer, on_host) in enumerate(plan.places)
    )
    found.facts["notes"] += ("The read-out runs on the host.",)
    return Lowering(layers=rows, scores_before=found.scores[0], **found.facts), plan, examples


def _within(model: Network, target: str) -> tuple[Network, list[str]]:
    """The model, or the largest smaller one that fits a chip, and a note on that."""
    verdict = check(model, target)
    if verdict.fits:
        return model, []
    if (found := largest_fitting(model, target)) is None:
        raise InputError(f"it cannot be made to fit {target}: {'; '.join(verdict.problems)}")
    return found[1], [f"To fit {target} it now has {found[0]}, in the scores before too."]


def _check_lowerable(plan: Plan, form: Form) -> None:
    """Refuse layers that were lowered for another form, in a way that cannot be undone."""
    advice = "start from the model that it was lowered from"
    for stage in plan.stages():
        if stage.exact and stage.adaptable and stage.leaving(OUT) and not form.recurrent:
            raise InputError(f"{form.name} cannot hold this model's recurrent inhibition; {advice}")
        if stage.adaptable and stage.out.subtracts and not form.subtracts:
            raise InputError(f"this model was lowered for sinabs, whose neurons differ; {advice}")


def _lower_layers(layers: list[Any], due: list[Any], examples: Examples, form: Form) -> None:
    """Lower those of a chain's layers that are `due`, each on the output of those before."""
    trials = itertools.islice(examples.calibration(), _CALIBRATION_TRIALS)
    flows = ([trial.events, *outputs_of(layers, trial.events)] for trial in trials)
    before = list(zip(*flows, strict=True))  # each layer's input, and then the last one's output
    if not before or not any(map(len, before[-1])):
        raise InputError(
            "the model is silent on the first of these recordings, so they set no threshold"
        )
    first = layers.index(due[0])
    inputs = before[first]
    for index in track(range(first, len(layers)), "Lowering", examples.progress):
        if layers[index] in due and (more := layers[index]._lower(form)):
            _find_threshold(layers[index], inputs, more * _firings(before[index + 1]))
        inputs = tuple(layers[index].run(events) for events in inputs)


def _find_threshold(layer: Any, inputs: Sequence[np.ndarray], firings: float) -> None:
    """Halve the range until a lowered layer fires about as often as wanted."""
    present = max(int(layer.thresholds[0]), 1)
    low, high = max(present * _LOWEST_FACTOR, 1), min(present * _HIGHEST_FACTOR, THRESHOLD_MAX)
    for _ in range(_HALVINGS):
        middle = round(math.sqrt(low * high))
        layer._set_threshold(middle)
        too_low = _firings([layer.run(events) for events in inputs]) > firings
        low, high = (middle, high) if too_low else (low, middle)


def _firings(outputs: Sequence[np.ndarray]) -> int:
    """How often any neuron of a position fired in a tick. Those that fire together are adjacent."""
    places = [np.stack([spikes[name] for name in "txy"]) for spikes in outputs if len(spikes)]
    return sum(1 + int(np.diff(rows).any(axis=0).sum()) for rows in places)
