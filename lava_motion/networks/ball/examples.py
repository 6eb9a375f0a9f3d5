"""Batches of training examples, from a pool that is renewed as training goes on."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lava_motion.datasets.ball.patches import SIDE, Patch, simulate_patches
from lava_motion.layers.colour_encoder.kernel import PLANES

_POOL = 24_000  # 750 MB
_FIRST_CLIPS = 64
_SIDE_SEEN = (
    65  # eight cells and a pixel, so that a mirrored patch has its cells in the same places
)


def batches(
    rng: np.random.Generator,
    size: int,
    own: Sequence[Patch] = (),
    simulate: Callable[[np.random.Generator], list[Patch]] = simulate_patches,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Endless (payloads, balls). Half of each batch is from `own`, if there are any."""
    pool = [patch for _ in range(_FIRST_CLIPS) for patch in simulate(rng)]
    while True:
        for _ in range(max(size // 16, 1)):
            for patch in simulate(rng):
                if len(pool) < _POOL:
                    pool.append(patch)
                else:
                    pool[rng.integers(_POOL)] = patch
        sources = [own if own and number % 2 else pool for number in range(size)]
        chosen = [_varied(rng, source[rng.integers(len(source))]) for source in sources]
        payloads = np.array([patch.payloads for patch in chosen]).transpose(0, 2, 3, 1)
        yield np.ascontiguousarray(payloads), np.stack([patch.balls for patch in chosen])


def _varied(rng: np.random.Generator, patch: Patch) -> Patch:
    """The same example cropped, turned or mirrored, and with its colours inverted."""
    payloads, balls = patch.payloads, patch.balls.copy()
    left, top, flips = rng.integers([SIDE - _SIDE_SEEN + 1] * 2 + [32]).tolist()
    payloads = payloads[:, top : top + _SIDE_SEEN, left : left + _SIDE_SEEN]
    balls[:, :2] -= left, top
    if flips & 1:
        payloads, balls[:, 0] = payloads[:, :, ::-1], _SIDE_SEEN - 1 - balls[:, 0]
    if flips & 2:
        payloads, balls[:, 1] = payloads[:, ::-1], _SIDE_SEEN - 1 - balls[:, 1]
    if flips & 4:
        payloads, balls[:, :2] = payloads.transpose(0, 2, 1), balls[:, [1, 0]]
    outside = (np.abs(balls[:, :2] - _SIDE_SEEN // 2) > _SIDE_SEEN // 2).any(1)
    balls[outside & (balls[:, 3] > 0), 3] = 0
    colours = [1, -1 if flips & 8 else 1, -1 if flips & 16 else 1]
    signs = np.array(colours * (len(payloads) // PLANES), np.int8)
    return Patch(payloads * signs[:, None, None], balls)
