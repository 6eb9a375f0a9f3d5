import numpy as np
import pytest

from lava_motion import InputError
from lava_motion.datasets import PatternParams, simulate_patterns
from lava_motion.datasets.patterns import visible_direction

STEPS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}


@pytest.mark.parametrize(
    ("params", "pixels"),
    [
        (PatternParams.paper_2019("vertical"), 5),
        (PatternParams.paper_2019("diagonal"), 5),
        (PatternParams.paper_2019("square"), 9),
        (PatternParams.paper_2020(1), 1),
        (PatternParams.paper_2020(24), 24),
        (PatternParams.paper_2020(7).updated({"window": (8, 3), "random_start": True}), 7),
    ],
)
def test_a_pattern_moves_one_pixel_a_step_and_wraps(params, pixels):
    for recording, label in simulate_patterns(4, params):
        events = recording.events
        times, steps = np.unique(events["t"], return_inverse=True)
        frames = np.zeros((len(times), *params.window), int)
        np.add.at(frames, (steps, events["x"], events["y"]), 1)
        assert np.all(frames.sum(axis=(1, 2)) == pixels)
        np.testing.assert_allclose(times, np.arange(len(times)) * 1e6 / 480, atol=1)
        assert 0 < params.duration_us - times[-1] <= 2084
        np.testing.assert_array_equal(np.roll(frames[:-1], STEPS[label], (1, 2)), frames[1:])


def test_the_three_orders():
    def labels(order):
        return np.array([label for _, label in simulate_patterns(40, PatternParams(order=order))])

    assert np.sum(labels("blocks")[1:] != labels("blocks")[:-1]) == 3
    assert all(len(set(four)) == 4 for four in labels("shuffled").reshape(-1, 4))
    assert any(len(set(four)) < 4 for four in labels("random").reshape(-1, 4))


def test_noise_dropout_and_speed_set_the_number_of_events():
    params = PatternParams(noise_hz=100, dropout=0.2, speeds_px_per_s=(200, 600))
    counts = [len(recording) for recording, _ in simulate_patterns(300, params)]
    assert np.mean(counts) == pytest.approx(0.03 * (100 * 25 + 0.8 * 5 * 400), rel=0.04)


def test_jitter_has_the_given_size_and_follows_the_seed():
    params = PatternParams(noise_hz=0, speeds_px_per_s=(100,), duration_us=10**6)
    one, same, other = (simulate_patterns(1, params, seed=s)[0][0].events for s in (0, 0, 1))
    assert np.std((one["t"] + 5000) % 10_000) == pytest.approx(300, rel=0.1)
    assert np.array_equal(one, same) and not np.array_equal(one, other)


@pytest.mark.parametrize(
    ("pattern", "classes"),
    [
        ("vertical", {"left", "right", "up/down"}),
        ("diagonal", {"up/left", "down/right"}),
        ("square", set(STEPS)),
        ("lines", set(STEPS)),
    ],
)
def test_the_aperture_hides_the_directions_that_the_paper_names(pattern, classes):
    assert {visible_direction(PatternParams(pattern=pattern), d) for d in STEPS} == classes


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="pixels"):
        PatternParams.paper_2020(26)
    with pytest.raises(InputError, match="GiB"):
        simulate_patterns(10**9)
