"""Training examples for the ball network, and batches from a pool that is renewed as it goes."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lava_motion.datasets.ball.patches import simulate_event_clip, simulate_video_clip
from lava_motion.layers.colour_encoder.kernel import PLANES, encode_planes, opponent_planes

_POOL_BYTES = 750_000_000
_FIRST_CLIPS = 64
_FRAMES_OF_A_CLIP = 3
_GREY_SHARE = 0.2  # of the clips are encoded without colour, as for the closer look
_RECENT_TICKS = 4


class Example(NamedTuple):
    """The input of the first layer, (ticks, channels, side, side), and where the balls are.

    For video that is one tick of the encoder's signed payloads, and for an event camera the counts
    of OFF and ON events. `balls` is (ticks, balls, 4), as in `Clip`.
    """

    inputs: np.ndarray
    balls: np.ndarray


def _square(planes: np.ndarray, x: float, y: float, reach: float) -> np.ndarray:
    rows, columns = (slice(max(round(c - reach), 0), round(c + reach) + 1) for c in (y, x))
    return np.abs(planes[..., rows, columns])


def _densities(planes: np.ndarray, x: float, y: float, radius: float) -> tuple[float, float]:
    """The input for each pixel of a ball, and of what lies around it."""
    near, far = _square(planes, x, y, radius), _square(planes, x, y, 1.5 * radius + 5)
    inner, outer = (np.prod(one.shape[-2:]) for one in (near, far))
    return near.sum() / max(inner, 1), (far.sum() - near.sum()) / max(outer - inner, 1)


def shows_in_video(payloads: np.ndarray, x: float, y: float, radius: float) -> bool:
    """Whether a ball has spikes of its own, transient ones among them, and stands out."""
    inside, around = _densities(payloads, x, y, radius)
    moves = _square(payloads[:PLANES], x, y, radius).sum() >= 2 + radius
    return bool(moves and inside >= 0.6 + 1.5 / max(radius, 1.2) + 1.25 * around)


def shows_in_events(counts: np.ndarray, x: float, y: float, radius: float) -> bool:
    """The same for the last of some ticks of events."""
    counts = counts[-2 * _RECENT_TICKS :].view(np.int8)
    inside, around = _densities(counts, x, y, radius + 1)
    enough = _square(counts, x, y, radius + 1).sum() >= 4 + radius
    return bool(enough and inside >= 2 * around and _square(counts[-1], x, y, radius + 2).any())


def video_examples(rng: np.random.Generator) -> list[Example]:
    """The last frames of one simulated clip, encoded."""
    frames, balls = simulate_video_clip(rng)
    side, colour, examples = frames.shape[1], rng.random() > _GREY_SHARE, []
    state = np.zeros((4, PLANES if colour else 1, side * side), np.int16)
    for age, frame in enumerate(frames):
        payloads = encode_planes(opponent_planes(frame.reshape(-1, 3), colour), state, age)
        if age >= max(len(frames) - _FRAMES_OF_A_CLIP, 1):
            payloads = payloads.reshape(-1, side, side)
            for ball in balls[age]:
                ball[3] -= ball[3] == 1 and not shows_in_video(payloads, *ball[:3])
            examples.append(Example(payloads[None], balls[age, None].copy()))
    return examples


def event_examples(rng: np.random.Generator, pooled: bool = True) -> list[Example]:
    """One simulated clip of events."""
    counts, balls = simulate_event_clip(rng, pooled)
    return [marked_events(np.minimum(counts, 127), balls)]


def marked_events(counts: np.ndarray, balls: np.ndarray) -> Example:
    """An example in which only the balls that show are asked for."""
    for tick, row in zip(*np.nonzero(balls[..., 3] == 1), strict=True):
        balls[tick, row, 3] = shows_in_events(counts[: tick + 1], *balls[tick, row, :3])
    return Example(counts, balls)


def batches(
    rng: np.random.Generator,
    size: int,
    simulate: Callable[[np.random.Generator], list[Example]],
    labelled: Sequence[Example] = (),
) -> Iterator[Example]:
    """Endless batches. Half of each is from `labelled`, if there are any."""
    pool = [example for _ in range(_FIRST_CLIPS) for example in simulate(rng)]
    most = _POOL_BYTES // pool[0].inputs.nbytes
    while True:
        for example in simulate(rng) + simulate(rng):
            if len(pool) < most:
                pool.append(example)
            else:
                pool[rng.integers(most)] = example
        sources = [labelled if labelled and number % 2 else pool for number in range(size)]
        chosen = [_varied(rng, source[rng.integers(len(source))]) for source in sources]
        yield Example(*map(np.stack, zip(*chosen, strict=True)))


def _varied(rng: np.random.Generator, example: Example) -> Example:
    """The same example cropped, turned or mirrored, and with its colours inverted."""
    inputs, balls = example.inputs, example.balls.copy()
    # Whole cells and a pixel, so that a mirrored example has its cells in the same places.
    side = (inputs.shape[-1] - 2) // 8 * 8 + 1
    left, top = rng.integers(inputs.shape[-1] - side + 1, size=2).tolist()
    mirror_x, mirror_y, transpose, *inverted = (rng.random(5) < 0.5).tolist()
    inputs = inputs[..., top : top + side, left : left + side]
    balls[..., :2] -= left, top
    if mirror_x:
        inputs, balls[..., 0] = inputs[..., ::-1], side - 1 - balls[..., 0]
    if mirror_y:
        inputs, balls[..., 1] = inputs[..., ::-1, :], side - 1 - balls[..., 1]
    if transpose:
        inputs, balls[..., :2] = inputs.swapaxes(-1, -2), balls[..., [1, 0]]
    outside = (np.abs(balls[..., :2] - side // 2) > side // 2).any(-1)
    balls[outside & (balls[..., 3] > 0), 3] = 0
    if inputs.shape[1] == 2:
        return Example(inputs[:, ::-1] if inverted[0] else inputs, balls)
    signs = np.array([1, *(-1 if flip else 1 for flip in inverted)] * 2, np.int8)
    return Example(inputs * signs[:, None, None], balls)
