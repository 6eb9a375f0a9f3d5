"""Scoring optical flow beside the baselines, with true flow or without."""

import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Recording, Stream, join, make_events
from lava_motion.core.progress import track
from lava_motion.datasets.flow_scenes import FlowScene, simulate_flow
from lava_motion.datasets.photographs import load_photographs
from lava_motion.io import ReadOptions, open_recording
from lava_motion.layers.base import _checked_events
from lava_motion.networks.motion.baselines import Baseline, baselines
from lava_motion.optical_flow.alignment import warp
from lava_motion.optical_flow.field import CELL_PX, FlowField, cells_of
from lava_motion.optical_flow.truth import Truth, follow, locate, read_truth, rectify_map
from lava_motion.optical_flow.window import without_hot

SCENE_KINDS = "rotation", "zoom", "objects"
ERRORS = "endpoint_error_px", "angular_error_deg", "over_1px", "over_2px", "over_3px", "outliers"
_SCENE_WINDOW_US, _TRUTH_STEPS = 80_000, 4
_OUTLIER_PX, _OUTLIER_SHARE = 3, 0.05  # MVSEC's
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
        mvsec_protocol: whether the scores are made as those published for MVSEC are.
        methods: a FlowScore for the model, and then one for each baseline.
    """

    intervals: int
    pixels: int
    known_share: float
    mvsec_protocol: bool
    methods: list[FlowScore]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        heads = "  end point    angle  over 1 px  outliers" * bool(self.pixels)
        lines = [f"{'':14}{heads}  warp loss     time"]
        for one in self.methods:
            errors = _ROW.format(**asdict(one)) if self.pixels else ""
            lines.append(f"{one.method:14}{errors}{one.warp_loss:11.2f}{one.seconds:7.2f} s")
        truth = f"{self.pixels:,} pixels of true flow" if self.pixels else "no true flow"
        truth += ", by MVSEC's published protocol" * self.mvsec_protocol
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


def has_flow_to_score(data: Any) -> bool:
    """Whether `data` is events, and not photographs."""
    if isinstance(data, str | os.PathLike):
        if Path(data).is_dir():
            return locate(Path(data))[0].is_file()
        return _means_scenes(data) or Path(data).exists() or bool(Path(data).suffix)
    return isinstance(data, Recording | Stream) or bool(getattr(data, "dtype", np.dtype("f")).names)


def _means_scenes(data: Any) -> bool:
    return isinstance(data, str) and data == "scenes" and not Path(data).exists()


def evaluate_flow(
    flow: Callable[[Any], Iterable[FlowField]],
    data: Any,
    truth: str | os.PathLike[str] | None,
    frames: int | None,
    reading: ReadOptions | None,
    progress: bool,
) -> FlowEvaluation:
    """Score a recording, a data set's folder or `scenes`. Without truth, on the flow's windows."""
    if _means_scenes(data) and truth is None and frames is None:
        scored = simulated_cases(SCENE_KINDS, load_photographs(split="test"))
        return score_flow(flow, track(scored, "Flow", progress))
    named = isinstance(data, str | os.PathLike)
    events, beside = locate(Path(data)) if named else (data, None)
    if named and events.name.endswith("_data.hdf5") and not (reading and reading.camera):
        reading = replace(reading or ReadOptions(), camera="left")  # MVSEC's flow is for that
    source, truth = open_recording(events, reading), truth or beside
    if source.holds_frames:
        raise InputError("flow is scored on events; `convert` makes them from a video")
    if truth is not None:
        truths = read_truth(Path(truth), events if named else None, frames)
        scored = cases(source, truths, rectify_map(events) if named else None)
    elif frames is None:
        scored = cases(source, (Truth(one.start_us, one.end_us, None) for one in flow(source)))
    else:
        raise InputError("`frames` is for a recording of MVSEC, with its true flow")
    return score_flow(flow, track(scored, "Flow", progress))


def simulated_cases(kinds: Sequence[str], photographs: Sequence[np.ndarray]) -> Iterator[Case]:
    """A scene of each kind for each photograph. One of objects draws three of them at random."""
    for seed, (kind, image) in enumerate(itertools.product(kinds, photographs)):
        shown = photographs if kind == "objects" else [image]
        scene = simulate_flow(kind, photographs=shown, seed=seed)
        yield from scene_cases(scene, straight=kind == "objects")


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
    intervals = pixels = counted = known = total = 0
    for events, size, (start_us, end_us, true, dense, published) in scored:
        mask, span_us = np.full(size[::-1], dense), end_us - start_us
        mask[events["y"], events["x"]] = True
        mask &= true is not None and np.isfinite(true).all(axis=-1)
        found = int(mask.sum())
        share = 1 / found if published and found else 1  # of a pixel, in the mean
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
                sums[number] += share * errors(follow(travels)[mask], true[mask])
        intervals, pixels = intervals + 1, pixels + found
        counted += round(found * share)
        known += sum(field._cells.events[field._cells.known].sum() for field in fields)
        total += len(events)
    if not intervals:
        raise InputError("no events fall in the intervals to score; are both on the same clock?")
    methods = []
    for name, row, loss, spent in zip(names, sums, losses.tolist(), seconds.tolist(), strict=True):
        means: Any = dict(zip(ERRORS, (row / counted).tolist(), strict=True)) if pixels else {}
        means = dict.fromkeys(ERRORS) | means
        methods.append(FlowScore(method=name, warp_loss=loss / intervals, seconds=spent, **means))
    return FlowEvaluation(
        intervals=intervals,
        pixels=pixels,
        known_share=float(known / total),
        mvsec_protocol=published,
        methods=methods,
    )


def _travels(fields: list[FlowField], start_us: int, end_us: int) -> list[np.ndarray]:
    """The displacement of each field with motion, over its window extended to meet the next."""
    moving = [field for field in fields if field.known_share]
    meets_us = ((a.end_us + b.start_us) / 2 for a, b in itertools.pairwise(moving))
    spans_ms = np.diff([start_us, *meets_us, end_us]).astype(np.float32) / 1000
    return [field.filled() * span for field, span in zip(moving, spans_ms, strict=False)]


def errors(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """The sums of ERRORS over displacements (pixels, 2).

    The angle is that between (x, y, 1) and its true value. An outlier is more than 3 pixels off,
    and more than 5% of the true length.
    """
    off = np.linalg.norm(found - true, axis=1)
    a, b = (np.c_[part, np.ones(len(part))] for part in (found, true))
    angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1)))
    outlier = (off > _OUTLIER_PX) & (off > _OUTLIER_SHARE * np.linalg.norm(true, axis=1))
    return np.sum([off, angle, off > 1, off > 2, off > 3, outlier], axis=1, dtype=float)


def warp_loss(events: np.ndarray, travel: np.ndarray, start_us: int, span_us: int) -> float:
    """The variance of the image of events moved along `travel`, over that of the unmoved ones.

    Above 1, the flow sharpens the image. Both images are blurred by a Gaussian of 1 pixel. Hot
    pixels are left out: they are sharpest at rest, and would outweigh all else.
    """
    height, width, _ = travel.shape
    t, points = without_hot(events, width, height, np.zeros(cells_of((width, height), CELL_PX)))
    points[:, 2], points[:, 3] = (t - start_us) / span_us - 0.5, 1
    images = np.zeros((2, *travel.shape[:2]), np.float32)
    for image, share in zip(images, (1, 0), strict=True):
        warp(points, np.ascontiguousarray(share * travel, np.float32), 1, 1, image)
    moved, still = ndimage.gaussian_filter(images, (0, 1, 1)).var(axis=(1, 2))
    return float(moved / still) if still else 1.0
