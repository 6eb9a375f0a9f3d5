import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from lava_motion.core.events import frame_dtype, join
from lava_motion.layers import EncoderLayer, EncoderParams
from lava_motion.layers.encoder.kernel import Taps, response_to

SIZE = (23, 17)


def frames_of(images, times_us=None):
    frames = np.zeros(len(images), frame_dtype(*SIZE))
    edges = np.arange(len(images) + 1) * 4000 if times_us is None else times_us
    frames["t"], frames["end"], frames["image"] = edges[:-1], edges[1:], images
    return frames


def noise(count, seed=0):
    return np.random.default_rng(seed).random((count, SIZE[1], SIZE[0]))


def test_events_follow_equation_1_at_the_frames_own_times():
    frames = frames_of(noise(2), [0, 1000, 34_000])
    change = frames["image"][1].astype(float) - frames["image"][0]
    blurred = [
        gaussian_filter(change, s, mode="nearest", radius=r) for s, r in ((0.8, 3), (1.6, 5))
    ]
    response = blurred[0] - blurred[1]
    strength = np.abs(response)
    fires = strength > 0.024
    latency = (strength.max() - strength) / np.ptp(strength[fires])
    events = EncoderLayer(SIZE).run(frames)
    at = events["y"], events["x"]
    assert len(events) == fires.sum() > 50
    assert fires[at].all()
    np.testing.assert_array_equal(events["p"], response[at] > 0)
    np.testing.assert_allclose(events["t"], 1000 + 32_999 * latency[at], atol=1.1)


@given(st.integers(0, 99), st.lists(st.integers(0, 6), max_size=4).map(sorted))
def test_chunking_changes_nothing(seed, cuts):
    frames = frames_of(noise(6, seed))
    layer = EncoderLayer(SIZE, EncoderParams(noise_sigmas=1, max_latency_us=100))
    whole = layer.run(frames)
    assert len(whole)
    assert (whole["t"] % 4000 < 100).all()
    np.testing.assert_array_equal(join(map(layer.step, np.split(frames, cuts))), whole)


@pytest.mark.parametrize("shift", [0, 0.3])
def test_a_still_or_evenly_changing_scene_is_silent(shift):
    image = noise(1)[0] / 2
    assert not len(EncoderLayer(SIZE).run(frames_of([image, image + shift])))


def test_the_threshold_follows_faint_frames_down_and_noisy_ones_up():
    adaptive = EncoderLayer(SIZE, EncoderParams(lowest_threshold=0.008, noise_sigmas=4))
    faint = np.zeros((2, SIZE[1], SIZE[0]))
    faint[1, 7:10, 7:10] = 0.04
    assert len(adaptive.run(frames_of(faint))) > len(EncoderLayer(SIZE).run(frames_of(faint))) == 0
    loud = frames_of(noise(5))
    assert 100 * len(adaptive.run(loud)) < len(EncoderLayer(SIZE).run(loud))


@given(st.integers(1, 70), st.integers(1, 9), st.sampled_from([(0.1, 0.2), (0.8, 1.6), (2, 9)]))
def test_the_filter_suits_any_size_of_picture(width, height, sigmas):
    image, previous = np.random.default_rng(0).random((2, height, width), np.float32)
    near, far = (
        gaussian_filter(image - previous, s, mode="nearest", radius=int(np.ceil(3 * s)))
        for s in sigmas
    )
    found = response_to(image - previous, *map(Taps.gaussian, sigmas))
    np.testing.assert_allclose(found.reshape(height, width), near - far, atol=1e-6)


def test_a_small_ball_on_a_noiseless_scene_is_not_taken_for_noise():
    images = np.zeros((2, SIZE[1], SIZE[0]))
    images[1, 0, 0] = 0.5  # in a corner, so that it moves under a tenth of the responses
    plain, wary = (EncoderLayer(SIZE, EncoderParams(noise_sigmas=n)) for n in (0, 4))
    expected = plain.run(frames_of(images))
    assert len(expected) > 1
    np.testing.assert_array_equal(wary.run(frames_of(images)), expected)
