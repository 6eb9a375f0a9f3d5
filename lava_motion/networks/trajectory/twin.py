"""The trajectory network in integers."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.numerics.fixed import ALIGN_BITS
from lava_motion.io import ReadOptions
from lava_motion.layers.conv_lif.integer_layer import IntegerConvLIFLayer
from lava_motion.layers.conv_lif.layer import ConvLIFLayer
from lava_motion.layers.direct import Runner
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.throws import LINE_TOLERANCE_PX, cut_times_s, labelled_sources
from lava_motion.networks.trajectory.polynomial import UntrainedLineError
from lava_motion.networks.trajectory.scene import Scene, _line_to_ask, encode_throws
from lava_motion.networks.trajectory.watcher import replay
from lava_motion.networks.trials import Examples, Trial, outputs_of

if TYPE_CHECKING:
    from lava_motion.networks.trajectory.network import TrajectoryNetwork


_SIMULATED_THROWS = 32
_CALIBRATION_THROWS = 24
_ADVICE = "With the training table as data, it is fitted to the new spikes."
_MEASURES = {"combined": "error px", "polynomial": "polynomial px"}


def simulate(model: TrajectoryNetwork) -> Any:
    from lava_motion.datasets.throws import simulate_throws

    return simulate_throws(_SIMULATED_THROWS, seed=model.seed + 1)


def trials(model: TrajectoryNetwork, data: Any, reading: ReadOptions | None) -> Iterator[Trial]:
    for source, label in labelled_sources(data):
        cuts_s = cut_times_s(label)
        scene = Scene.open(model, source, reading, cuts_s[-1])
        times_us = np.array([scene.stream.start_us + round(cut * 1e6) for cut in cuts_s])
        events = events_of(scene)
        if scene.stream.holds_frames and len(events):  # a frame is seen whole or not at all
            times_us = events["end"][np.searchsorted(events["t"][1:], times_us, "right")] - 1
        yield Trial(events, functools.partial(_errors, scene, label, times_us.tolist()))


def events_of(scene: Scene) -> np.ndarray:
    return (scene.stream.read() if scene.stream.holds_frames else scene.events()).events


def _errors(
    scene: Scene,
    label: Any,
    times_us: list[int],
    model: TrajectoryNetwork,
    outputs: Sequence[np.ndarray],
) -> dict[str, float]:
    """The mean error that `evaluate` gives, with each read-out that knows the label's line."""
    scene, errors = scene._replace(model=model), {}
    for readout, measure in _MEASURES.items():
        if readout == "combined" or model._polynomial.reliability.any():
            with contextlib.suppress(UntrainedLineError):
                watcher = scene.watch(readout, _line_to_ask(scene, label))
                answers = replay(watcher, outputs[0], outputs[-1], times_us)
                naive = scene.placement.to_source(model.mean_arrival_y, 1)
                found = np.array([answer.y if answer else naive for answer in answers])
                errors[measure] = float(np.abs(found - label.arrival_y).mean())
    return errors


def build(model: TrajectoryNetwork, examples: Examples, dt_us: int | None) -> TrajectoryNetwork:
    fixed_point = FixedPointParams(dt_us=dt_us) if dt_us else FixedPointParams()
    twin = model._with_params(dataclasses.replace(model.params, fixed_point=fixed_point))
    front = twin.encoder, twin.layers[0]
    first = itertools.islice(examples.calibration(), _CALIBRATION_THROWS)
    spikes = [outputs_of(front, trial.events)[-1] for trial in first]
    for exact, layer in zip(model.layers[1:], twin.layers[1:], strict=True):
        spikes = _calibrate(layer, exact, spikes)  # type: ignore[arg-type]
    if twin._polynomial.reliability.any() and not _refit_polynomial(twin, examples):
        examples.notes.append(f"The polynomial read-out was kept. {_ADVICE}")
    return twin


def _calibrate(
    layer: IntegerConvLIFLayer, exact: ConvLIFLayer, inputs: list[np.ndarray]
) -> list[np.ndarray]:
    """Round at the highest exponent at which nothing saturates, and return the output."""
    layer._round(exact.weights, exact.thresholds)
    while True:
        layer._counts[:] = 0
        outputs = [layer.run(events) for events in inputs]
        if not layer._counts.any() or layer.weight_exp[0] == -ALIGN_BITS:
            return outputs
        layer._round(exact.weights, exact.thresholds, int(layer.weight_exp[0]) - 1)


def refit(model: TrajectoryNetwork, examples: Examples) -> None:
    """After lowering, refit the polynomial read-out or switch it off. The ballistic one stays."""
    if model._polynomial.reliability.any() and not _refit_polynomial(model, examples):
        model._polynomial.reliability[:] = 0
        examples.notes.append(f"The polynomial read-out is switched off. {_ADVICE}")


def _refit_polynomial(model: TrajectoryNetwork, examples: Examples) -> bool:
    """Refit it, if the data have the training lines and at least half as many throws."""
    if examples.simulated:
        return False
    throws, _ = encode_throws(
        model, examples.calibration_data(), examples.reading, examples.progress
    )
    offsets = [abs(t.arrival_x - model.lines.get(t.direction, np.inf)) for t in throws]
    if (
        2 * len(throws) < model._training["throws"]
        or max(offsets) > LINE_TOLERANCE_PX
        or {throw.direction for throw in throws} != set(model.lines)
    ):
        return False
    model._polynomial.fit(throws, [Runner().run(model.layers, throw.recording) for throw in throws])
    examples.notes.append(
        "The polynomial read-out was fitted anew, to the recordings for calibration."
    )
    return True
