"""The video detector at two scales: the whole picture coarsely, and a few places closely.

A small ball is a faint speck on the grid. So the frames come at twice the grid's size. The network
sees all of each frame halved, and then the same weights see the full frame in a few windows: where
the first look found something small, where the last frames' small balls lead, and where a few
pixels change alone. The layers work only where spikes land. The closer look is at brightness alone,
since video keeps little colour in so few pixels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from lava_motion.core.events import join
from lava_motion.core.numerics.compiling import unlocked
from lava_motion.layers.chain import ChainLayer
from lava_motion.layers.colour_encoder.kernel import TILE_PX, as_spikes
from lava_motion.layers.colour_encoder.layer import ColourEncoderLayer
from lava_motion.networks.ball import code
from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, XY

# Lengths are in pixels of the full frame.
_SMALL_RADIUS_PX = 5.0
_LARGEST_CLOSE_RADIUS_PX = 6.5  # a larger ball is left to the first look
_WINDOW_TILES = 2  # on each side of a window's middle
_FOLLOWED = 3  # the surest small balls of a frame get a look in the next
_FADING, _FADED = 0.8, 0.45  # the confidence left after a miss, and when it is given up
_HINT = 0.06  # a confidence that is worth a closer look
_HINT_PROMISE = 0.1  # what a hint counts for, beyond its confidence
_AROUND_TILES = 2  # on each side of a change, within which it should be alone
_LEAST_CHANGE = 6.0  # payloads in a tile
_DOUBTED = 0.5  # is left of the confidence in a speck that the closer look did not confirm


class _Leads(NamedTuple):
    """The last frames' small balls, as a table of points, and each one's step in a frame."""

    balls: np.ndarray
    steps: np.ndarray

    def ahead(self) -> np.ndarray:
        """Where they may be in the next frame."""
        balls = self.balls.copy()
        balls[:, XY] += self.steps
        return balls

    def updated(self, found: np.ndarray) -> "_Leads":
        """With a frame's balls, each of which goes on from its nearest. Missed ones coast on."""
        if not len(self.balls):
            return _Leads(found, np.zeros((len(found), 2)))
        steps, ahead = found[:, None, XY] - self.balls[:, XY], self.ahead()
        off_course = np.linalg.norm(steps - self.steps, axis=-1)
        apart = np.minimum(np.linalg.norm(steps, axis=-1), off_course)
        nearest = (apart / self.balls[:, CONFIDENCE] ** 4).argmin(1)
        ahead[:, CONFIDENCE] *= _FADING
        missed = (off_course > TILE_PX).all(0) & (ahead[:, CONFIDENCE] > _FADED)
        steps = steps[np.arange(len(found)), nearest]
        return _Leads(np.r_[found, ahead[missed]], np.r_[steps, self.steps[missed]])


class CloserLook(ChainLayer):
    """Takes colour frames, and gives spikes that say where the balls of both looks are.

    Args:
        layers: the encoder and the layers, for the full frames.
        looks: the most windows in a frame.
    """

    def __init__(self, layers: Sequence[Any], looks: int) -> None:
        size, self._looks = layers[0].in_shape[:2], looks
        self._encoder = ColourEncoderLayer(size, colour=False)
        coarse: list[Any] = [ColourEncoderLayer(max(side // 2, 1) for side in size)]
        for layer in layers[1:]:
            coarse.append(layer.resized(coarse[-1].out_shape))
        self._coarse = ChainLayer(coarse)
        super().__init__([self._encoder, *layers[1:]])

    def set(self, name: str, value: Any) -> None:
        """Change a layer's variable for both looks."""
        super().set(name, value)
        self._coarse.set(name, value)

    def quantized(self, *, dt_us: int = 1000) -> "CloserLook":
        """Return the same with the layers' integer versions."""
        return CloserLook([layer.quantized(dt_us=dt_us) for layer in self.layers], self._looks)

    def _reset(self) -> None:
        super()._reset()
        self._coarse.reset()
        self._leads = _Leads(np.empty((0, CONFIDENCE + 1)), np.empty((0, 2)))

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        self.time_us = max([until_us, *events["end"][-1:].tolist()])
        cells = self.out_shape[:2]
        return join(code.spikes_of(self._detect(one), int(one["t"]), cells) for one in events)

    def _detect(self, frame: np.void) -> np.ndarray:
        coarse, payloads = self._coarse_look(frame), self._encoder._encode(frame)
        hints = np.concatenate([coarse[coarse[:, RADIUS] < _SMALL_RADIUS_PX], self._leads.ahead()])
        width, height, _ = self.in_shape
        changes = _tile_sums(payloads[0].reshape(height, width))
        middles = _best_tiles(_promise(changes, hints), self._looks)
        tiles = np.zeros(changes.shape, bool)
        for x, y in middles.tolist():
            tiles[_around(y, _WINDOW_TILES), _around(x, _WINDOW_TILES)] = True
        spikes = as_spikes(payloads, width, int(frame["t"]), tiles)
        for layer in self.layers[1:]:
            spikes = layer.step(spikes, int(frame["end"]))
        fine = code.detections_of(code.votes_of(spikes, 0), code.LEAST_CONFIDENCE, False)
        # What a window's edge cuts off may look like a small ball.
        offsets = fine[:, None, XY] / TILE_PX - 0.5 - middles
        inner = (np.abs(offsets).max(-1) < _WINDOW_TILES - 0.5).any(1)
        found = _merged(coarse, fine[inner & (fine[:, RADIUS] < _LARGEST_CLOSE_RADIUS_PX)])
        latest = found[found[:, RADIUS] < _LARGEST_CLOSE_RADIUS_PX][:_FOLLOWED]
        self._leads = self._leads.updated(latest)
        return found

    def _coarse_look(self, frame: np.void) -> np.ndarray:
        """The balls in the halved frame, which follows the view by whole pixels of its own."""
        halved, view = np.empty(1, self._coarse.in_dtype), np.round(frame["camera"]).astype(int)
        odd = view % 2
        halved["t"], halved["end"], halved["camera"] = frame["t"], frame["end"], (view + odd) // 2
        image, out = frame["image"], halved["image"][0]
        _halve(image.reshape(len(image), -1), odd[0], odd[1], out.reshape(len(out), -1))
        found = code.detections_of(code.votes_of(self._coarse.step(halved), 0), _HINT, False)
        found[:, 1:CONFIDENCE] *= 2
        found[:, XY] += odd + 0.5
        return found


@register_jitable
def _around(middle: int, reach: int) -> slice:
    return slice(max(middle - reach, 0), middle + reach + 1)


@unlocked
def _promise(changes: np.ndarray, hints: np.ndarray) -> np.ndarray:
    """How much each tile is worth a look, from its change and the detections that hint at it."""
    (height, width), promise = changes.shape, np.zeros(changes.shape)
    for y in range(height):
        for x in range(width):
            if changes[y, x] >= _LEAST_CHANGE:
                around = changes[_around(y, _AROUND_TILES), _around(x, _AROUND_TILES)].sum()
                promise[y, x] = changes[y, x] / (around + 2 * _LEAST_CHANGE)
    for hint in hints:
        x = min(max(int(hint[1] / TILE_PX), 0), width - 1)
        y = min(max(int(hint[2] / TILE_PX), 0), height - 1)
        promise[y, x] += _HINT_PROMISE + hint[CONFIDENCE]
    return promise


def _best_tiles(promise: np.ndarray, most: int) -> np.ndarray:
    """The x and y of the most promising tiles that are no neighbours. It uses `promise` up."""
    middles = list[tuple[int, int]]()
    while len(middles) < most and promise.flat[best := int(promise.argmax())]:
        y, x = divmod(best, promise.shape[1])
        promise[_around(y, 1), _around(x, 1)] = 0
        middles.append((x, y))
    return np.reshape(middles, (-1, 2))


def _merged(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """One detection for each ball, surest first. A small one's is the closer look's."""
    apart = np.linalg.norm(coarse[:, None, XY] - fine[:, XY], axis=-1)
    same = apart < coarse[:, None, RADIUS] + 2 * (coarse[:, None, ERROR] + fine[:, ERROR]) + 2
    small = coarse[:, RADIUS] < _SMALL_RADIUS_PX
    coarse[coarse[:, RADIUS] < _SMALL_RADIUS_PX / 2, CONFIDENCE] *= _DOUBTED
    fine = fine.copy()
    fine[:, CONFIDENCE] = np.maximum(
        fine[:, CONFIDENCE], (same * coarse[:, None, CONFIDENCE]).max(0, initial=0)
    )
    both = np.concatenate([coarse[~(small & same.any(1))], fine[~same[~small].any(0)]])
    both = both[both[:, CONFIDENCE] >= code.LEAST_CONFIDENCE]
    return both[np.argsort(-both[:, CONFIDENCE], kind="stable")]


@unlocked
def _halve(rows: np.ndarray, left: int, top: int, out: np.ndarray) -> None:
    """The mean of each square of four, from (left, top) on. Both hold rows of RGB bytes."""
    height, width = rows.shape
    sums = np.empty(width + 6, np.uint16)
    for y in range(len(out)):
        upper, lower = rows[min(2 * y + top, height - 1)], rows[min(2 * y + top + 1, height - 1)]
        for i in range(width):
            sums[i] = np.uint16(upper[i]) + lower[i]
        for i in range(6):
            sums[width + i] = sums[width - 3 + i % 3]
        line, target = sums[3 * left :], out[y]
        for x in range(len(target) // 3):
            for colour in range(3):
                pair = line[np.uint64(6 * x + colour)] + line[np.uint64(6 * x + 3 + colour)]
                target[np.uint64(3 * x + colour)] = (pair + 2) >> 2


@unlocked
def _tile_sums(payloads: np.ndarray) -> np.ndarray:
    height, width = payloads.shape
    totals = np.zeros((-(-height // TILE_PX), -(-width // TILE_PX)))
    columns = np.zeros(width, np.int16)
    for y in range(height):
        line = payloads[y]
        for x in range(width):
            columns[x] += abs(line[x])
        if y % TILE_PX == TILE_PX - 1 or y == height - 1:
            for x in range(width):
                totals[y // TILE_PX, x // TILE_PX] += columns[x]
                columns[x] = 0
    return totals
