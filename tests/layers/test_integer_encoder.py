import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.core.events import frame_dtype
from lava_motion.layers import EncoderLayer, EncoderParams, IntegerEncoderLayer
from lava_motion.layers.encoder.kernel import Taps, encode_frame
from lava_motion.networks import TrajectoryNetworkParams
from tests.helpers import run_in_pieces
from tests.integers import float_instructions
from tests.throws import one_throw

SIZE = (9, 7)


def video(seed, count=6):
    frames = np.zeros(count, frame_dtype(*SIZE))
    frames["t"] = np.arange(count) * 4167
    frames["end"] = frames["t"] + 4167
    frames["image"] = np.random.default_rng(seed).integers(0, 256, frames["image"].shape) / 255
    return frames


def blurred(image, taps):
    for bits in [taps.bits - 3] * 2:
        padded = np.pad(image, [[len(taps.weights) // 2] * 2, [0, 0]], "edge")
        sums = np.array([np.convolve(column, taps.weights, "valid") for column in padded.T])
        image = (sums + 2 ** (bits - 1)) >> bits
    return image


@given(st.integers(0, 999))
def test_it_equals_the_equations_in_plain_integers(seed):
    frames, layer = video(seed, 2), IntegerEncoderLayer(SIZE, dt_us=100)
    change = np.diff(np.rint(frames["image"] * 4080).astype(int), axis=0)[0]
    response = blurred(change, layer._filter[0]) - blurred(change, layer._filter[1])
    y, x = np.nonzero(np.abs(response) > 0.024 * 4080 * 64)
    weaker = np.abs(response).max() - np.abs(response[y, x])
    t = (4167 + 4166 * weaker // weaker.max()) // 100 * 100 + 99
    assert sorted(layer.run(frames).tolist()) == sorted(
        zip(t, x, y, response[y, x] > 0, strict=True)
    )


@given(st.lists(st.integers(0, 6), max_size=4).map(sorted))
def test_chunking_changes_nothing(cuts):
    layer = IntegerEncoderLayer(SIZE)
    assert np.array_equal(run_in_pieces(layer, video(0), cuts), layer.run(video(0)))


@given(st.floats(0.1, 100))
def test_taps_have_eight_bits_and_pass_a_flat_picture_unchanged(sigma):
    weights, bits = Taps.gaussian(sigma).rounded()
    assert 0 <= weights.min() <= weights.max() <= 255 and weights.sum() == 2**bits


@pytest.mark.parametrize("params", [EncoderParams(), TrajectoryNetworkParams().encoder])
def test_it_finds_the_float_encoders_events(params):
    frames = one_throw(fps=100).video.events
    exact, rounded = (
        {(t // 10_000, *rest) for t, *rest in kind((128, 120), params).run(frames).tolist()}
        for kind in (EncoderLayer, IntegerEncoderLayer)
    )
    assert len(exact & rounded) > 0.95 * len(exact | rounded)


def test_grey_levels_out_of_range_saturate():
    wild, tame, layer = video(1), video(1), IntegerEncoderLayer(SIZE)
    wild["image"][2, 3, :3], tame["image"][2, 3, :3] = (1e30, -np.inf, np.nan), (1, 0, 0)
    assert np.array_equal(layer.run(wild), layer.run(tame))
    assert layer.saturations == 3
    assert not float_instructions(encode_frame)
