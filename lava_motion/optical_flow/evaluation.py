"""Scoring optical flow beside the baselines, with true flow or without."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Recording, Stream, join, make_events
from lava_motion.datasets.flow_scenes import FlowScene
from lava_motion.layers.base import _checked_events
from lava_motion.optical_flow.baselines import Baseline, baselines
from lava_motion.optical_flow.field import FlowField
from lava_motion.optical_flow.measures import ERRORS, errors, follow, warp_loss
from lava_motion.optical_flow.truth import Truth

__all__ = ["FlowEvaluation", "FlowScore"]

_SCENE_WINDOW_US, _TRUTH_STEPS = 80_000, 4
_ROW = "{endpoint_error_px:8.2f} px{angular_error_deg:8.1f}°{over_1px:11.1%}{outliers:10.1%}"


@dataclass(frozen=True, kw_only=True)
class FlowScore:
    """One method's means over all scored pixels. The errors are None without true flow.

    Attributes:
        method: the name of the model or the baseline.
        endpoint_error_px: the distance from the true displacement in an interval.
        angular_error_deg: the angle between (x, y, 1) and its true value.
        over_1px, over_2px, over_3px: the shares of pixels that are further off, as in DSEC.
        outliers: the share that is off by over 3 pixels and over 5%, as in MVSEC.
        warp_loss: how much sharper the flow makes the image of the events; 1 for no motion.
        seconds: the time that the method took, without compiling.
    """

    method: str
    endpoint_error_px: float | None
    angular_error_deg: float | None
    over_1px: float | None
    over_2px: float | None
    over_3px: float | None
    outliers: float | None
    warp_loss: float
    seconds: float


@dataclass(frozen=True, kw_only=True)
class FlowEvaluation:
    """The optical-flow scores of a model and of the baselines, on the same events.

    Attributes:
        intervals, pixels: how many were scored. Without true flow there are no pixels.
        known_share: the fraction of events at which the model knew the flow. Elsewhere its guess is
            scored.
        methods: a FlowScore for the model, and then one for each baseline.
    """

    intervals: int
    pixels: int
    known_share: float
    methods: list[FlowScore]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        heads = "  end point    angle  over 1 px  outliers" * bool(self.pixels)
        lines = [f"{'':14}{heads}  warp loss     time"]
        for one in self.methods:
            own = _ROW.format(**asdict(one)) if self.pixels else ""
            lines.append(f"{one.method:14}{own}{one.warp_loss:11.2f}{one.seconds:7.2f} s")
        truth = f"{self.pixels:,} pixels of true flow" if self.pixels else "no true flow"
        lines.append(
            f"{self.intervals} intervals, {truth}. The model knew the flow at "
            f"{self.known_share:.0%} of the events. A higher warp loss is better."
        )
        return "\n".join(lines)


class Case(NamedTuple):
    """An interval's events, on a sensor of `size`."""

    events: np.ndarray
    size: tuple[int, int]
    truth: Truth


def scene_cases(scene: FlowScene, *, straight: bool) -> Iterator[Case]:
    """Intervals of 80 ms, in which a scene's default speed goes 8 pixels.

    If things move `straight`, each keeps its first velocity, even once another has covered it.
    """
    step_us = _SCENE_WINDOW_US / _TRUTH_STEPS

    def truth(start_us: int) -> Truth:
        if straight:
            moved = scene.flow_at(start_us) * _SCENE_WINDOW_US / 1000
            return Truth(start_us, start_us + _SCENE_WINDOW_US, moved)
        middles_us = start_us + (np.arange(_TRUTH_STEPS) + 0.5) * step_us
        moved = follow(scene.flow_at(t_us) * step_us / 1000 for t_us in middles_us)
        return Truth(start_us, start_us + _SCENE_WINDOW_US, moved)

    starts_us = range(0, scene.recording.end_us - _SCENE_WINDOW_US + 1, _SCENE_WINDOW_US)
    return cases(scene.recording.stream(), map(truth, starts_us))


def cases(
    source: Stream, truths: Iterable[Truth], places: np.ndarray | None = None
) -> Iterator[Case]:
    """Each interval that has events, as `source` is read. `places` moves each pixel's events."""
    chunks, reached_us, before_us = iter(source), -FOREVER_US, -FOREVER_US
    held: np.ndarray = np.empty(0, EVENT_DTYPE)
    for truth in truths:
        if not before_us <= truth.start_us < truth.end_us:
            raise InputError("the intervals of the true flow must be in order of time")
        parts, before_us = [held[held["t"] >= truth.start_us]], truth.start_us
        while reached_us < truth.end_us and (chunk := next(chunks, None)):
            parts.append(chunk.events[chunk.events["t"] >= truth.start_us])
            reached_us = chunk.until_us
        held = _checked_events(join(parts), source.shape, truth.start_us)
        events, size = held[held["t"] < truth.end_us], source.shape[:2]
        if truth.displacement is not None:
            shape = truth.displacement.shape
            if shape[2:] != (2,) or size[0] > shape[1] or size[1] > shape[0]:
                raise InputError(f"true flow of the shape {shape} does not cover {source.shape}")
            size = shape[1], shape[0]
        if places is not None:
            events = _moved(events, places, size)
        if len(events):
            yield Case(events, size, truth)


def _moved(events: np.ndarray, places: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    if places.shape[:2] != size[::-1]:
        raise InputError(f"the rectify map is {places.shape}, and not of the true flow's size")
    x, y = np.rint(places[events["y"], events["x"]]).T
    seen = (x >= 0) & (x < size[0]) & (y >= 0) & (y < size[1])
    return make_events(events["t"][seen], x[seen], y[seen], events["p"][seen])


def score_flow(
    flow: Callable[[Recording], Iterable[FlowField]],
    scored: Iterable[Case],
    others: Mapping[str, Baseline] | None = None,
) -> FlowEvaluation:
    """Give each case's events, and no others, to `flow` and to each baseline."""
    others = baselines() if others is None else others
    names = "model", *others, "no motion"
    sums, (losses, seconds) = np.zeros((len(names), len(ERRORS))), np.zeros((2, len(names)))
    intervals = pixels = known = total = 0
    for events, size, (start_us, end_us, true, dense) in scored:
        mask, span_us = np.full(size[::-1], dense), end_us - start_us
        mask[events["y"], events["x"]] = True
        for number, name in enumerate(names):
            for _ in range(1 if intervals else 2):  # the very first run compiles
                began, travels = time.perf_counter(), [np.zeros((*size[::-1], 2), np.float32)]
                if name == "model":
                    fields = list(flow(Recording(events, size, start_us, end_us)))
                    travels = _travels(fields, start_us, end_us) or travels
                elif name in others:
                    travels = [others[name](events, size, start_us, span_us)]
            seconds[number] += time.perf_counter() - began
            losses[number] += warp_loss(events, np.sum(travels, axis=0), start_us, span_us)
            if true is not None:
                mask &= np.isfinite(true).all(axis=-1)
                sums[number] += errors(follow(travels)[mask], true[mask])
        intervals, pixels = intervals + 1, pixels + (true is not None and int(mask.sum()))
        known += sum(field._cells.events[field._cells.known].sum() for field in fields)
        total += len(events)
    if not intervals:
        raise InputError("no events fall in the intervals to score; are both on the same clock?")
    methods = [
        FlowScore(
            method=name,
            **{key: one / pixels if pixels else None for key, one in zip(ERRORS, own, strict=True)},
            warp_loss=float(loss / intervals),
            seconds=float(spent),
        )
        for name, own, loss, spent in zip(names, sums.tolist(), losses, seconds, strict=True)
    ]
    return FlowEvaluation(
        intervals=intervals, pixels=pixels, known_share=float(known / total), methods=methods
    )


def _travels(fields: list[FlowField], start_us: int, end_us: int) -> list[np.ndarray]:
    """The displacement of each field with motion, over its window extended to meet the next."""
    moving = [field for field in fields if field.known_share]
    meets_us = ((a.end_us + b.start_us) / 2 for a, b in itertools.pairwise(moving))
    spans_ms = np.diff([start_us, *meets_us, end_us]).astype(np.float32) / 1000
    return [field.filled() * span for field, span in zip(moving, spans_ms, strict=False)]
