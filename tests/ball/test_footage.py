"""What comes before the encoder: stabilisation, and events as pictures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, shift

from lava_motion import Recording, make_events
from lava_motion.core.geometry import Placement
from lava_motion.networks.ball.integrator import pictures_of
from lava_motion.networks.ball.stabilisation import Stabiliser
from tests.helpers import random_events

WALL = gaussian_filter(np.random.default_rng(0).normal(128, 250, (200, 300)), 2.5)


def rgb(grey):
    return grey.clip(0, 255).astype(np.uint8)[..., None].repeat(3, -1)


def stabilised(*images):
    stabiliser, out = Stabiliser(), np.empty((*images[0].shape, 3), np.uint8)
    for image in images:
        stabiliser.stabilise(rgb(image), out)
    return stabiliser.camera, out[..., 0]


@given(moved=st.tuples(st.floats(-20, 20), st.floats(-14, 14)))
def test_the_cameras_motion_is_measured_and_its_fraction_taken_out(moved):
    camera, out = stabilised(*(shift(WALL, (-y, -x))[30:-30, 30:-30] for x, y in [(0, 0), moved]))
    assert camera == pytest.approx(moved, abs=0.12)
    whole = np.roll(WALL, -np.round(camera[::-1]).astype(int), (0, 1))[30:-30, 30:-30]
    assert np.abs(out - whole)[2:-2, 2:-2].mean() < 1.2


def test_a_person_before_a_bare_wall_is_not_the_camera():
    images = np.full((3, 140, 240), 128.0)
    for image, left in zip(images, (40, 44, 48), strict=True):
        image[35:, left : left + 50] = WALL[:105, :50]
    assert not stabilised(*images)[0].any()


@given(chunk=st.integers(1, 300))
def test_a_picture_is_a_leaky_sum_of_events(chunk):
    events = random_events(300, (6, 5))
    events["t"] = np.sort(np.random.default_rng(0).integers(0, 9000, 300))
    stream, trace = Recording(events, (6, 5), 0, 9000).stream(chunk), np.zeros((5, 6))
    pictures = list(pictures_of(stream, Placement.scaled_to((6, 5), 6), 1000))
    assert [t for t, _, _ in pictures] == list(range(0, 9001, 1000))
    for t, _, image in pictures:
        trace *= 0.9
        for _, x, y, p in events[(t - 1000 <= events["t"]) & (events["t"] < t)].tolist():
            trace[y, x] += 2 * p - 1
        np.testing.assert_allclose(image[..., 0], 128 + 127 * trace / (abs(trace) + 5), atol=0.51)


def test_idle_time_costs_nothing():
    stream = Recording(
        make_events(np.r_[np.zeros(50, int), np.arange(999) * 10**12], 1, 1, 1), (4, 4)
    ).stream()
    assert 10 < len(list(pictures_of(stream, Placement.scaled_to((4, 4), 4), 1000))) < 40
