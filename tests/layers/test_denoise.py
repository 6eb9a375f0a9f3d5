import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lava_motion
from lava_motion import InputError, Recording, make_events
from lava_motion.core.events import join
from lava_motion.layers import (
    BackgroundActivityLayer,
    BackgroundActivityParams,
    FlickerLayer,
    FlickerParams,
    HotPixelLayer,
    HotPixelParams,
)
from tests.helpers import cut_points, event_arrays, run_in_pieces
from tests.noise import lamp, noisy_scene, shares_kept

SIZE = (5, 4)


def around(x, y, radius):
    steps = range(-radius, radius + 1)
    return [(x + dx, y + dy) for dx in steps for dy in steps if dx or dy]


@given(event_arrays(SIZE), cut_points, st.integers(1, 5), st.integers(1, 2))
def test_hot_pixels_follow_a_plain_reference(events, cuts, least, ratio):
    counts, period, kept = {}, 0, []
    for t, x, y, _ in events.tolist():
        now = (t - int(events["t"][0])) // 7000
        counts, period = {at: n >> (now - period) for at, n in counts.items()}, now
        own = counts[x, y] = counts.get((x, y), 0) + 1
        second = sorted(counts.get(at, 0) for at in around(x, y, 1))[-2]
        kept.append(own < least or own <= ratio * second)
    layer = HotPixelLayer(SIZE, HotPixelParams(min_events=least, ratio=ratio, half_life_us=7000))
    np.testing.assert_array_equal(run_in_pieces(layer, events, cuts), events[kept])


@given(event_arrays(SIZE), cut_points, st.integers(1, 3), st.integers(1, 4))
def test_background_activity_follows_a_plain_reference(events, cuts, radius, support):
    last, kept = {}, []
    for t, x, y, p in events.tolist():
        ages = [t - last[at, p] for at in around(x, y, radius) if (at, p) in last]
        kept.append(sum(age <= 3000 for age in ages) >= support)
        last[(x, y), p] = t
    params = BackgroundActivityParams(window_us=3000, radius=radius, support=support)
    out = run_in_pieces(BackgroundActivityLayer(SIZE, params), events, cuts)
    np.testing.assert_array_equal(out, events[kept])


@given(event_arrays((2, 1)), cut_points)
def test_flicker_follows_a_plain_reference(events, cuts):
    seen, kept = set(), []

    def cycles(x, p, slot, period, slack):
        near = range(-slack, slack + 1)
        return sum(any((x, p, slot - n * period + d) in seen for d in near) for n in range(4))

    for t, x, _, p in events.tolist():
        slot = (t - int(events["t"][0])) * 1200 // 10**6
        kept.append(
            not any(
                cycles(x, p, slot - period, period, 1) >= 2
                and cycles(x, 1 - p, slot - period // 2, period, 2) >= 2
                and cycles(x, p, slot - period // 2, period, 1) < 2
                for period in (10, 12)
            )
        )
        seen.add((x, p, slot))
    np.testing.assert_array_equal(run_in_pieces(FlickerLayer((2, 1)), events, cuts), events[kept])


def test_two_hot_pixels_side_by_side_go_but_a_trembling_line_stays():
    t = np.arange(3000) * 100
    layer = HotPixelLayer((8, 8))
    assert len(layer.run(make_events(t, 3 + t // 100 % 2, 3, 1))) == 30
    line = layer.run(make_events(t, t // 100 % 8, 3, 1))
    assert np.count_nonzero((line["x"] > 0) & (line["x"] < 7)) == 3000 * 6 // 8


@pytest.mark.parametrize(("mains_hz", "other_hz"), [(50, 15), (60, 17)])
def test_only_a_lamp_on_the_mains_is_flicker(mains_hz, other_hz):
    layer = FlickerLayer((4, 4), FlickerParams(mains_hz=mains_hz))
    for hz, bounds in ((mains_hz, (0, 0.03)), (other_hz, (0.97, 1))):
        events = Recording(lamp((24, 24), 10**6, hz, np.random.default_rng(0)), (4, 4)).events
        assert bounds[0] <= len(layer.run(events)) / len(events) <= bounds[1]


@pytest.mark.parametrize(("speed", "mains_hz"), [(60, 50), (500, 60)])
def test_the_defaults_keep_the_signal_and_drop_each_kind_of_noise(speed, mains_hz):
    recording, kinds = noisy_scene(7, span_us=500_000, speed=speed, mains_hz=mains_hz)
    clean = lava_motion.denoise(recording.stream(5000))
    kept = clean.read().events
    shares = shares_kept(recording.events, kinds, kept)
    assert shares.pop("signal") >= 0.9
    assert max(shares.values()) <= 0.1
    assert clean.dropped == len(recording) - len(kept)


def test_convert_drops_only_the_kinds_that_are_named(cli, tmp_path):
    lone = make_events(np.arange(10) * 50_000, np.arange(10), 7, 0)
    noisy = Recording(join([make_events(np.arange(500) * 1000, 3, 3, 1), lone]), (10, 8))
    lava_motion.write_events(tmp_path / "in.npz", noisy)
    for flags, left in ((["--denoise"], 0), (["--filter", "hot"], 25)):
        (record,) = cli("convert", tmp_path / "in.npz", tmp_path / "o.h5", *flags, "--json").records
        assert (record["events"], record["dropped"]) == (left, 510 - left)
        assert len(lava_motion.read_events(tmp_path / "o.h5")) == left


def test_wrong_settings_are_refused():
    with pytest.raises(InputError, match="hot, flicker, background"):
        lava_motion.denoise(make_events(0, 0, 0, 0), filters=["warm"])
    with pytest.raises(InputError, match="2 channels"):
        FlickerLayer((4, 4, 3))
    with pytest.raises(InputError, match="between 1 and 8"):
        BackgroundActivityParams(radius=1, support=9)
