"""Training examples from a user's clips, whose labels say only where and when the ball arrives.

The track that leads to that arrival is looked for, however doubtful the network is of it. The path
through it then says where the ball is in every frame, also in those in which the network missed it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.datasets.ball.patches import MOST_BALLS, SIDE, Patch, is_visible
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.evaluation import footage_of_throw
from lava_motion.networks.ball.footage import Footage
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.prediction import responses
from lava_motion.networks.ball.sightings import sightings_of
from lava_motion.networks.throws import labelled_sources
from lava_motion.tracking.flights import FEWEST_SIGHTINGS, free_span
from lava_motion.tracking.linking import Linker
from lava_motion.tracking.physics import BELIEF, RADIUS, XY, T, fit_path

_FRAMES_OF_A_CLIP = 60
_SURE = 0.8  # a sighting with more belief may be another ball, and is not taught as none


def patches_of_clips(
    network: BallNetwork, data: Any, reading: ReadOptions | None, progress: bool
) -> tuple[list[Patch], int, int]:
    """The examples, and the numbers of clips that were used and that were left out."""
    rng, patches, used, left_out = np.random.default_rng(network.seed), list[Patch](), 0, 0
    for source, label in track(labelled_sources(data), "Labelling", progress):
        footage = footage_of_throw(network.params, source, label, reading, 1)
        own = list(_patches(rng, network, footage, label))
        patches, used, left_out = patches + own, used + bool(own), left_out + (not own)
    if not patches:
        raise InputError(
            f"in none of the {left_out} clips does a track lead to the labelled arrival; "
            "check that the labels are in each file's own pixels, and in seconds"
        )
    return patches, used, left_out


def _patches(
    rng: np.random.Generator, network: BallNetwork, footage: Footage, label: Any
) -> Iterator[Patch]:
    linker, candidates, seen, view = Linker(max(footage.placement.scaled)), [], [], np.zeros(2)
    for frame, spikes in responses(network, footage, Runner()):
        time_s, view = (frame["t"] - footage.start_us) / 1e6, np.round(frame["camera"])
        found = np.reshape(sightings_of(spikes), (-1, 5))
        seen.append(found)
        if time_s >= label.start_s:
            points = np.c_[np.full(len(found), time_s), found[:, :2] + view, found[:, 2:]]
            candidates += linker.update(time_s, points)
    candidates += zip(linker.scores, linker.candidates, strict=True)
    arrival = [
        footage.placement.to_grid(v, n) for n, v in enumerate((label.arrival_x, label.arrival_y))
    ]
    for _, candidate in sorted(candidates, key=lambda pair: -pair[0]):
        points = candidate.points()
        points = points[free_span(points, False)]
        if len(points) <= FEWEST_SIGHTINGS or np.ptp(points[:, T]) < 0.4 * label.duration_s:
            continue
        fit, radius = fit_path(points, max(footage.placement.scaled)), np.median(points[:, RADIUS])
        course = fit.at(label.start_s + label.duration_s * np.linspace(0.8, 1.2, 100))
        if np.hypot(*(course - view - arrival).T).min() < 2 * radius + 2:
            break
    else:
        return
    encoder, share = network.sized(footage.placement.scaled).encoder, _FRAMES_OF_A_CLIP / len(seen)
    for (frames, _), found in zip(footage, seen, strict=True):
        payloads = encoder._encode(frames[0]).reshape(-1, *footage.placement.scaled[::-1])
        time_s = (frames[0]["t"] - footage.start_us) / 1e6
        if points[0, T] <= time_s <= points[-1, T] and rng.random() < share:
            place = fit.at(np.array([time_s]))[0] - np.round(frames[0]["camera"])
            others = np.c_[0 * found[:, 0], found][np.hypot(*(found[:, :2] - place).T) > 2 * radius]
            own_radius = np.interp(time_s, points[:, T], points[:, RADIUS])
            balls = [
                (
                    *place,
                    (radius + own_radius) / 2,
                    is_visible(payloads, place[0], place[1], radius),
                )
            ]
            balls += [(*one[XY], one[RADIUS], 0) for one in others if one[BELIEF] > _SURE]
            for middle in (place, *others[others[:, BELIEF] <= _SURE][:1, XY]):
                yield _cut(payloads, np.array(balls[:MOST_BALLS]), middle + rng.uniform(-20, 20, 2))


def _cut(payloads: np.ndarray, balls: np.ndarray, middle: np.ndarray) -> Patch:
    left, top = np.clip(middle, 0, payloads.shape[:0:-1]).astype(int) - SIDE // 2
    padded = np.pad(payloads, ((0, 0), (SIDE, SIDE), (SIDE, SIDE)))
    truth = np.full((MOST_BALLS, 4), -1, np.float32)
    truth[: len(balls)] = balls - (left, top, 0, 0)
    return Patch(padded[:, top + SIDE :, left + SIDE :][:, :SIDE, :SIDE].copy(), truth)
