"""The colour encoder's update, in integers only. Levels are sixteenths of a grey level (0-255).

For each pixel and each of the planes brightness, red-green and blue-yellow:

    transient = now - previous
    sustained = now - background
    gate      = FLOOR + 2.5 · max(the pixel's noise, the picture's noise)
    payload   = ⌈√((|transient or sustained| - gate) · gain)⌉, in grey levels, at most PAYLOADS

The background is a leaky trace of the frames, and the noise one of |transient|.
"""

from typing import Any

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import borrowing, compiled_with, inlined

PLANES = 3
CHANNELS = 4 * PLANES
"""(transient, sustained) × (brightness, red-green, blue-yellow) × (OFF, ON)."""
PAYLOADS = 15
TILE_PX = 12
PREVIOUS, BACKGROUND, NOISE, CALM = range(4)
"""The rows of the state. CALM counts the frames since a pixel last changed."""

_FLOOR = 52
_HIGHEST_NOISE = 128
_CALM_FRAMES = 10
_UNIT = 1024  # of gains
_SAMPLE = 13  # every so-manyth pixel enters the picture's statistics
_BLOCK = 512  # pixels, whose state stays in the processor's nearest cache through all its loops
_COLOUR_GAIN = 16  # in sixteenths. Colour is relative to brightness already
_DARKEST_GAIN, _USUAL_GREY = 40, 96  # brightness gains more in a picture darker than that grey
_SLOWEST_PACE = 24  # in 256ths: the share of a frame in the trace of the noise

_kernel = compiled_with(nogil=True, error_model="numpy", _nrt=False)


# Arrays are made and filled outside the kernels, where that costs no compilation.


def opponent_planes(image: np.ndarray, colour: bool = True) -> np.ndarray:
    """(pixels, 3) RGB bytes → (PLANES, pixels), or (1, pixels) without `colour`. Colour is relative
    to brightness, so that a shadow hardly changes it."""
    rgb = np.ascontiguousarray(image).ravel()
    planes = np.empty((PLANES if colour else 1, len(image)), np.int16)
    _to_grey(rgb, planes[0])
    if colour:
        _to_colours(rgb, planes[1], planes[2])
    return planes


@inlined
def _pixel(rgb: np.ndarray, i: int) -> tuple[np.int32, ...]:
    # An index that cannot be negative needs no check, which would prevent vector loads.
    red, green = np.int32(rgb[np.uint64(3 * i)]), np.int32(rgb[np.uint64(3 * i + 1)])
    return red, green, np.int32(rgb[np.uint64(3 * i + 2)])


@_kernel
def _to_grey(rgb: np.ndarray, grey: np.ndarray) -> None:
    for i in range(len(grey)):
        red, green, blue = _pixel(rgb, i)
        grey[i] = np.int32(77 * red + 150 * green + 29 * blue) >> 4


@_kernel
def _to_colours(rgb: np.ndarray, reds: np.ndarray, blues: np.ndarray) -> None:
    for i in range(len(reds)):
        red, green, blue = _pixel(rgb, i)
        # Processors divide only vectors of floats. For these numbers that is exact.
        share = np.int32(np.float32(2**22) / np.float32(np.int32(red + green + blue + 128)))
        reds[i] = np.int32(np.int32(red - green) * share) >> 10
        blues[i] = np.int32(np.int32(2 * blue - red - green) * share) >> 11


@borrowing
def _median(counts: np.ndarray, pixels: int) -> int:
    """Of a histogram of every _SAMPLE-th pixel, which it clears."""
    left, found = (pixels + _SAMPLE - 1) // _SAMPLE // 2, 0
    for index in range(len(counts)):
        left, counts[index] = left - counts[index], 0
        found += left >= 0
    return found


@_kernel
def _follow_exposure(now: np.ndarray, past: np.ndarray, counts: np.ndarray) -> None:
    """Scale a past brightness by the median ratio of the present one to it."""
    for i in range(0, len(now), _SAMPLE):
        ratio = ((np.int32(now[i]) + 128) * _UNIT + (past[i] + 128) // 2) // (past[i] + 128)
        counts[min(max(ratio - _UNIT // 2, 0), _UNIT - 1)] += 1
    gain = np.int32(_median(counts, len(now)) + _UNIT // 2)
    if abs(gain - _UNIT) > 2:
        for i in range(len(past)):
            past[i] = min(max(((np.int32(past[i]) + 128) * gain >> 10) - 128, 0), 4080)


@inlined
def _gate(noise: np.int16, common: np.int16) -> np.int16:
    level = max(noise, common)
    return np.int16(_FLOOR + 2 * level + (level >> 1))


@inlined
def _within(value: np.int16, limit: np.int16) -> np.int16:
    return min(max(value, np.int16(-limit)), limit)


@borrowing
def _adapt(
    now: np.ndarray,
    previous: np.ndarray,
    background: np.ndarray,
    noise: np.ndarray,
    calm: np.ndarray,
    common: np.int16,
    pace: int,
    transient: np.ndarray,
    sustained: np.ndarray,
) -> None:
    """Advance some pixels of a plane. The last two get how far each change is beyond the gate."""
    # Loops over few arrays each, in 16 bits throughout, become vector instructions. One loop
    # over all of them takes seven times as long with AVX2.
    for i in range(len(now)):
        gate, step = _gate(noise[i], common), np.int16(now[i] - previous[i])
        transient[i] = step - _within(step, gate)
    for i in range(len(now)):
        gate, gap = _gate(noise[i], common), np.int16(now[i] - background[i])
        sustained[i] = gap - _within(gap, gate)
    # A passing ball must not count as noise, nor become part of the background at once.
    for i in range(len(now)):
        step, level = np.int16(abs(np.int16(now[i] - previous[i]))), max(noise[i], common)
        felt = min(step, np.int16(2 * level + 24), np.int16(_HIGHEST_NOISE))
        noise[i] += np.int16(np.int16(felt - noise[i]) * np.int16(pace)) >> 8
        previous[i] = now[i]
    for i in range(len(now)):
        longer = min(np.int16(calm[i] + 1), np.int16(_CALM_FRAMES))
        calm[i] = np.int16(0) if transient[i] else longer
    for i in range(len(now)):
        gap = np.int16(now[i] - background[i])
        reach = np.int16(256 if calm[i] == _CALM_FRAMES else 24 + (np.int16(abs(gap)) >> 5))
        background[i] += _within(np.int16(gap >> 1), reach)


@borrowing
def _to_payloads(excess: np.ndarray, gain: int, out: np.ndarray) -> None:
    changed = np.int16(0)
    for i in range(len(out)):
        changed = np.int16(changed | excess[i])
    if not changed:
        return
    for i in range(len(out)):  # without a branch or a table, for vector instructions
        scaled: Any = min(np.int32(abs(np.int32(excess[i])) * np.int32(gain)) >> 8, PAYLOADS**2)
        size = np.int8(np.ceil(np.sqrt(np.float32(np.int32(scaled)))))
        out[i] = size if excess[i] > 0 else -size


@_kernel
def _encode_plane(
    now: np.ndarray,
    state: tuple[np.ndarray, ...],
    pace: int,
    gain: int,
    counts: np.ndarray,
    excess: np.ndarray,
    payloads: tuple[np.ndarray, np.ndarray],
) -> None:
    previous, background, noise, calm = state
    for i in range(0, len(now), _SAMPLE):
        counts[min(abs(np.int32(now[i]) - previous[i]), 255)] += 1
    common = np.int16(min(_median(counts, len(now)), _HIGHEST_NOISE))
    for first in range(0, len(now), _BLOCK):
        part = slice(first, first + _BLOCK)
        past = previous[part], background[part], noise[part], calm[part]
        _adapt(now[part], *past, common, pace, excess[0], excess[1])
        for kind in range(2):
            _to_payloads(excess[kind], gain, payloads[kind][part])


def encode_planes(now: np.ndarray, state: np.ndarray, age: int) -> np.ndarray:
    """One frame's signed payloads, (2 · PLANES, pixels). `state` is (4, *now.shape), and
    `age` the number of frames that it has seen."""
    payloads = np.zeros((2 * PLANES, now.shape[1]), np.int8)
    if age == 0:
        state[PREVIOUS], state[BACKGROUND], state[NOISE:] = now, now, 0
        return payloads
    counts, excess = np.zeros(_UNIT, np.int32), np.empty((2, _BLOCK), np.int16)
    for past in (PREVIOUS, BACKGROUND):
        _follow_exposure(now[0], state[past, 0], counts)
    sample, pace = now[0, ::_SAMPLE], max(256 // (age + 2), _SLOWEST_PACE)
    brightening = _COLOUR_GAIN * 16 * _USUAL_GREY * len(sample) // (int(sample.sum()) + 1)
    for plane in range(len(now)):
        gain = _COLOUR_GAIN if plane else min(max(brightening, _COLOUR_GAIN), _DARKEST_GAIN)
        kinds = payloads[plane], payloads[PLANES + plane]
        _encode_plane(now[plane], tuple(state[:, plane]), pace, gain, counts, excess, kinds)
    return payloads


def as_spikes(
    payloads: np.ndarray, width: int, time_us: int, tiles: np.ndarray | None = None
) -> np.ndarray:
    """Signed payloads as events, whose `p` is channel + CHANNELS · (payload - 1).

    `tiles` says for each square of TILE_PX whether its spikes are wanted. The default is all.
    """
    planes = payloads.reshape(len(payloads), -1, width)
    if tiles is None:
        tiles = np.ones([-(-side // TILE_PX) for side in planes.shape[1:]], bool)
    most = min(np.count_nonzero(tiles) * len(planes) * TILE_PX**2, np.count_nonzero(payloads))
    spikes = np.empty(most, EVENT_DTYPE)
    return spikes[: _to_spikes(planes, tiles, time_us, spikes)]


@inlined
def _is_silent(line: np.ndarray, first: int) -> bool:
    """Whether a whole tile's width of payloads is 0, which takes no branch for each."""
    if first + TILE_PX > len(line):
        return False
    payloads = 0
    for x in range(TILE_PX):
        payloads |= line[np.uint64(first + x)]
    return payloads == 0


@_kernel
def _to_spikes(planes: np.ndarray, tiles: np.ndarray, time_us: int, spikes: np.ndarray) -> int:
    count = 0
    for y in range(planes.shape[1]):
        for row in range(len(planes)):
            line, wanted = planes[row, y], tiles[y // TILE_PX]
            for tile in range(len(wanted)):
                if not wanted[tile] or _is_silent(line, tile * TILE_PX):
                    continue
                for x in range(tile * TILE_PX, min((tile + 1) * TILE_PX, len(line))):
                    payload = line[np.uint32(x)]
                    if payload:
                        spike = spikes[np.uint32(count)]
                        spike["t"], spike["x"], spike["y"] = time_us, x, y
                        spike["p"] = 2 * row + (payload > 0) + CHANNELS * (abs(payload) - 1)
                        count += 1
    return count
