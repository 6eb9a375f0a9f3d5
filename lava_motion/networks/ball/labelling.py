"""Training examples from a user's recordings.

Labels say where the object is in each frame, or only where and when a ball arrives. For the latter,
the track that leads there is looked for, however doubtful the network is of it. The path through it
then says where the ball is in every frame, also in those in which the network missed it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.datasets.ball.patches import EVENT_SIDE, EVENT_TICKS, MOST_BALLS, SIDE
from lava_motion.io import ReadOptions
from lava_motion.layers.colour_encoder.kernel import PLANES
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.examples import Example, marked_events
from lava_motion.networks.ball.following import follow, observations
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.networks.throws import labelled_sources
from lava_motion.tracking.params import TrackerParams
from lava_motion.tracking.physics import Parabola
from lava_motion.tracking.tables import PointLabels, point_labels

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork

_MOST_FRAMES = 1500  # of one recording, which then gives up to 300 MB of examples
_MISTAKES = 2  # for each frame, false detections are shown as what the object is not
_RADII_PX = 0.6, 31.0  # that the network can learn
_LEAST_SHARE = 0.4  # of a labelled flight's time that its track must cover


def labelled_examples(
    network: BallNetwork, data: Any, reading: ReadOptions | None, progress: bool
) -> tuple[list[Example], int, int]:
    """The examples, and the numbers of recordings that were used and that were left out."""
    rng, examples, used = np.random.default_rng(network.seed), list[Example](), []
    by_frame = point_labels(data, reading)
    arrivals = (_along_arrival(network, *pair, reading) for pair in labelled_sources(data))
    for labels in track(by_frame or arrivals, "Labelling", progress):
        found = list(_examples(rng, network, labels)) if labels else []
        examples += found
        used.append(any((one.balls[..., 3] == 1).any() for one in found))
    if by_frame and not any(used):
        raise InputError(
            "nothing moves at any labelled place; check that the labels are in each file's own "
            "pixels, and that their times or frames count from its start"
        )
    if not any(used):
        raise InputError(
            f"in none of the {len(used)} clips was a track found that leads to the labelled "
            "arrival. If the model does not see this object at all, label it frame by frame instead"
        )
    return examples, sum(used), len(used) - sum(used)


def _along_arrival(
    network: BallNetwork, source: Any, label: Any, reading: ReadOptions | None
) -> PointLabels | None:
    end_s = label.start_s + label.duration_s
    asked = {"from_s": label.start_s, "tracker": TrackerParams(track_start_cost=3)}
    following = follow(network, source, None, reading, asked, until_s=end_s, hindsight=True)
    for points, _ in following.whole().tracks:
        rows = np.array([point[:4] for point in points], float)
        if len(rows) > 4 and np.ptp(rows[:, 0]) >= _LEAST_SHARE * label.duration_s:
            last = rows[len(rows) // 2 - 1 :]
            curve = Parabola.through(last[:, 0], last[:, 1:3], np.ones(len(last)))
            course = curve.at(label.start_s + label.duration_s * np.linspace(0.8, 1.2, 100))
            apart = np.hypot(*(course - (label.arrival_x, label.arrival_y)).T).min()
            if apart < 1.5 * np.median(rows[:, 3]):
                return PointLabels(source, reading, rows)
    return None


def _examples(
    rng: np.random.Generator, network: BallNetwork, labels: PointLabels
) -> Iterator[Example]:
    footage = open_footage(labels.source, network.params, labels.reading, labels.rows[-1, 0] + 0.1)
    mistakes = {
        round(time_s, 4): found.xy for time_s, found, _ in observations(network, footage, Runner())
    }
    if not footage.holds_frames:
        yield from _of_events(rng, network, footage, labels, mistakes)
        return
    yield from _of_frames(rng, network, footage, labels, mistakes)
    if max(footage.size) > network.params.grid_px:
        coarse = dataclasses.replace(network.params, closer_looks=0)
        footage = open_footage(labels.source, coarse, labels.reading, labels.rows[-1, 0] + 0.1)
        yield from _of_frames(rng, network, footage, labels, mistakes)


def _of_frames(
    rng: np.random.Generator,
    network: BallNetwork,
    footage: Footage,
    labels: PointLabels,
    mistakes: dict[float, np.ndarray],
) -> Iterator[Example]:
    encoder = cast(Any, network.detector(footage.size)).layers[0]
    encoder.reset()
    placement, examples, radii = footage.placement, [], []
    for (frame,), _ in footage:
        payloads = encoder._encode(frame).reshape(-1, *placement.scaled[::-1])
        time_s = (frame["t"] - footage.start_us) / 1e6
        if (row := labels.at(time_s)) is None or rng.random() * len(labels.rows) > _MOST_FRAMES:
            continue
        shift = frame["camera"] - np.round(frame["camera"])
        place, balls = placement.on_grid(row[1:3]) + shift, np.full((1, MOST_BALLS, 4), -1.0)
        if np.isfinite(place).all():
            measured = _blob_radius(payloads, place)
            radii += [measured] * (measured > 0)
            balls[0, 0] = *place, row[3] / 2 / placement.scales[1], measured > 0
        wrong = placement.on_grid(mistakes.get(round(time_s, 4), np.empty((0, 2))))
        wrong = wrong[~(np.hypot(*(wrong - place).T) < SIDE / 4)][:_MISTAKES]
        middles = [*wrong, *[place] * int(np.isfinite(place).all())]
        examples += [_cut(rng, payloads[None], balls, middle, SIDE) for middle in middles]
    for example in examples:
        radius = example.balls[0, 0, 2]
        example.balls[0, 0, 2] = np.median(radii or [1]) if np.isnan(radius) else radius
        if example.balls[0, 0, 2] <= _RADII_PX[1]:
            yield example


def _blob_radius(payloads: np.ndarray, place: np.ndarray) -> float:
    """That of a disc as large as the change at a place, or 0 if nothing changes there."""
    left, top = np.maximum(place - SIDE / 2, 0).astype(int)
    change = np.abs(payloads[:, top : top + SIDE, left : left + SIDE])
    x, y = np.round(place).astype(int) - (left, top)
    near = np.s_[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4]
    strength = change[PLANES:].max(0, initial=0)
    if not strength[near].any():
        return 0.0
    blobs = ndimage.label(strength > strength[near].max() / 2)[0]
    area = np.count_nonzero(blobs == blobs[near].ravel()[strength[near].argmax()])
    return float(np.clip(np.sqrt(area / np.pi), *_RADII_PX))


def _of_events(
    rng: np.random.Generator,
    network: BallNetwork,
    footage: Footage,
    labels: PointLabels,
    mistakes: dict[float, np.ndarray],
) -> Iterator[Example]:
    events, placement = footage.read().events, footage.placement
    tick_us, (width, height) = network.event_layers[0].neurons.dt_us, placement.scaled
    rows = labels.rows[np.isfinite(labels.rows[:, 1])]
    known_s = np.array([*mistakes, np.inf])
    for time_s, x, _, diameter in rng.permutation(labels.rows)[:_MOST_FRAMES]:
        first_us = footage.start_us + round(time_s * 1e6) - EVENT_TICKS // 2 * tick_us
        part = events[
            slice(*np.searchsorted(events["t"], first_us + np.r_[0, EVENT_TICKS] * tick_us))
        ]
        columns, lines = (part[name] // round(placement.scales[0]) for name in "xy")
        counts = np.zeros((EVENT_TICKS, 2, height + 1, width + 1), np.uint16)
        np.add.at(counts, ((part["t"] - first_us) // tick_us, part["p"], lines, columns), 1)
        balls = np.full((EVENT_TICKS, MOST_BALLS, 4), -1.0)
        ticks_s = time_s + (np.arange(EVENT_TICKS) + 1 - EVENT_TICKS // 2) * tick_us / 1e6
        middles = list(
            placement.on_grid(
                mistakes.get(known_s[np.abs(known_s - time_s).argmin()], np.empty((0, 2)))
            )
        )
        if np.isfinite(x):
            places = np.transpose([np.interp(ticks_s, rows[:, 0], one) for one in rows[:, 1:3].T])
            balls[:, 0, :2] = placement.on_grid(places)
            balls[:, 0, 2] = np.nan_to_num(diameter / 2 / placement.scales[1], nan=EVENT_SIDE / 12)
            balls[:, 0, 3] = (rows[0, 0] <= ticks_s) & (ticks_s <= rows[-1, 0])
            middles.insert(0, balls[EVENT_TICKS // 2, 0, :2])
        for middle in middles[: 1 + _MISTAKES]:
            yield marked_events(
                *_cut(rng, counts.clip(0, 127).astype("u1"), balls, middle, EVENT_SIDE)
            )


def _cut(
    rng: np.random.Generator, inputs: np.ndarray, balls: np.ndarray, middle: np.ndarray, side: int
) -> Example:
    """A square somewhere around a place."""
    middle = np.clip(middle, 0, inputs.shape[:1:-1]) + rng.uniform(-0.28, 0.28, 2) * side
    left, top = middle.astype(int) - side // 2
    part = inputs[..., max(top, 0) : top + side, max(left, 0) : left + side]
    square = np.zeros((*inputs.shape[:2], side, side), inputs.dtype)
    square[..., max(-top, 0) :, max(-left, 0) :][..., : part.shape[2], : part.shape[3]] = part
    return Example(square, (balls - (left, top, 0, 0)).astype(np.float32))
