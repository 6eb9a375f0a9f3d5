import csv
import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import lava_motion
from lava_motion import FOREVER_US, FlowParams, InputError, Recording, Stream, make_events
from lava_motion.core.events import join
from lava_motion.datasets import load_photographs, simulate_flow
from lava_motion.layers.residual_encoder.layer import _as_frames
from lava_motion.networks import FlowNetwork
from tests.helpers import cut_points, random_events, run_in_pieces

SIZE = 96, 72


@pytest.fixture(scope="module")
def model():
    return lava_motion.load("flow")


@functools.cache
def scene(kind, size=SIZE, **options):
    gravel = load_photographs(split="test")[2:3]
    return simulate_flow(kind, size=size, travel_px=16, photographs=gravel, **options)


def error_and_share(fields, flow_at):
    """The median error over the mean true speed, and the share of pixels with an answer."""
    found, true = np.stack([(one.flow_px_per_ms, flow_at(one.t_us)) for one in fields], axis=1)
    errors = np.linalg.norm(found - true, axis=-1) / np.linalg.norm(true, axis=-1).mean()
    known = errors[~np.isnan(errors)]
    return np.median(known) if len(known) else np.inf, len(known) / errors.size


@pytest.mark.parametrize("kind", ["translation", "rotation", "zoom", "objects"])
def test_each_kind_of_motion_comes_out_as_such(model, kind):
    recording, flow_at = scene(kind)
    error, share = error_and_share(model.flow(recording), flow_at)
    assert error < 0.12 and share > 0.7


def test_the_spikes_alone_measure_it_in_floats_and_integers_but_not_untrained(model):
    (recording, flow_at), alone = scene("translation"), FlowParams(refine=False)
    for network in model, model.quantized():
        error, share = error_and_share(network.flow(recording, alone), flow_at)
        assert error < 0.2 and share > 0.7
    assert error_and_share(FlowNetwork().flow(recording, alone), flow_at)[0] > 0.6


@pytest.mark.parametrize("turn_deg", [45, 90, 180])
@pytest.mark.parametrize("apart", ["in space", "in time"])
def test_two_motions_give_no_direction_between_them(model, turn_deg, apart):
    rng, parts = np.random.default_rng(0), []
    for half, angle in enumerate(np.radians([0, turn_deg])):
        t, dots = np.indices((64, 150)).reshape(2, -1) * [[2500], [1]]
        z = (rng.uniform(0, 64, (150, 2)) @ [1, 1j])[dots] + np.exp(1j * angle) * t / 10_000
        right, later = (64 * half, 0) if apart == "in space" else (0, 160_000 * half)
        x, y = z.real.astype(int) % 64 + right, z.imag.astype(int) % 64
        parts.append(make_events(t + later, x, y, dots % 2))
    motion = model.predict(join(parts))
    assert motion.direction_deg is None and 0.3 < motion.agreement < 0.7


def test_no_field_of_a_slow_start_is_far_off(model):
    """The first windows are tried with few events, in which hardly anything has moved."""
    recording, flow_at = scene("rotation", (240, 180))
    fields = [field for field in model.flow(recording) if field.known_share]
    assert fields and max(error_and_share([one], flow_at)[0] for one in fields) < 0.15


@pytest.mark.parametrize("speed", [0.004, 0.37, 20])
def test_speeds_over_four_decades(model, speed):
    recording, flow_at = scene("translation", (48, 40), speed_px_per_ms=speed)
    assert error_and_share(model.flow(recording), flow_at)[0] < 0.05
    assert model.predict(recording).speed_px_per_ms == pytest.approx(speed, rel=0.05)


def test_a_rotation_has_no_one_direction(model):
    motion = model.predict(scene("rotation").recording)
    assert motion.direction_deg is None and str(motion).startswith("no one motion")


@pytest.mark.parametrize("tick_us", [10_000, 20_000])
def test_times_on_a_coarse_grid(model, tick_us):
    recording, flow_at = scene("translation")
    events = recording.events.copy()
    events["t"] -= events["t"] % tick_us
    error, share = error_and_share(model.flow(Recording(events, SIZE)), flow_at)
    assert error < 0.08 and share > 0.7


def hot_pixels(count=3000):
    return make_events(np.arange(count) * 50, 5 + np.arange(count) % 3 * 20, 9, 1)


def flicker():
    """A lamp on mains: lit pixels fire ON and OFF in turn, the brighter ones earlier."""
    rng = np.random.default_rng(0)
    y, x = np.nonzero(load_photographs(split="test")[2][: SIZE[1], : SIZE[0]] > 0.6)
    lags = rng.uniform(0, 2500, len(x))
    times = ((n * 5000 + lags + rng.uniform(0, 500, len(x))).astype(int) for n in range(20))
    return join(make_events(t, x, y, n % 2) for n, t in enumerate(times))


def still_video():
    noise = np.random.default_rng(0).normal(0, 0.01, (12, *SIZE[::-1]))
    return _as_frames(load_photographs(split="test")[0][: SIZE[1], : SIZE[0]] + noise, 0, 40_000)


@pytest.mark.parametrize(
    "make",
    [hot_pixels, flicker, still_video, lambda: random_events(40_000, SIZE), lambda: join([])],
    ids=["hot pixels", "flicker", "still video", "noise", "nothing"],
)
def test_no_motion_is_an_answer(model, make):
    data = make()
    recording = Recording(data, (*SIZE, 1) if "image" in data.dtype.names else SIZE)
    fields = list(model.flow(recording))
    assert fields and all(np.isnan(field.flow_px_per_ms).all() for field in fields)
    assert str(model.predict(recording)) == "no motion seen"


@pytest.mark.parametrize("side", [1, 2, 3, 4])
def test_hot_pixels_and_their_clusters_do_not_disturb_a_motion(model, side):
    (recording, flow_at), rng = scene("translation"), np.random.default_rng(0)
    count, corners = 500 * 10 * side**2, rng.integers(0, np.subtract(SIZE, side), (10, 2))
    x, y = (corners[rng.integers(10, size=count)] + rng.integers(side, size=(count, 2))).T
    hot = make_events(np.sort(rng.integers(recording.end_us, size=count)), x, y, x % 2)
    spoilt = Recording(join([recording.events, hot]), SIZE)
    error, share = error_and_share(model.flow(spoilt), flow_at)
    assert error < 0.05 and share > 0.7


def test_the_source_is_read_once_and_fields_come_before_its_end(model):
    recording, read = scene("translation").recording, []
    chunks = list(recording.stream(5000))
    stream = Stream(chunks=lambda: (read.append(c) or c for c in chunks), shape=recording.shape)
    fields = model.flow(stream, FlowParams(window_us=40_000))
    assert next(fields).end_us == 40_000 and len(read) < len(chunks) / 2
    assert [field.end_us for field in fields] == [80_000, 120_000, 160_000]
    assert len(read) == len(chunks)


@pytest.mark.parametrize("window_us", [None, 50_000])
@settings(max_examples=8)
@given(cuts=cut_points)
def test_any_chunking_gives_the_layer_the_same_spikes(model, window_us, cuts):
    events = scene("translation", (48, 40)).recording.events
    layer = model.flow_layer((48, 40), FlowParams(window_us=window_us))
    whole = layer.run(events)
    assert len(whole)
    cuts = [cut * len(events) // 300 for cut in cuts]
    np.testing.assert_array_equal(run_in_pieces(layer, events, cuts), whole)


def test_the_layers_spikes_name_the_flow_and_survive_pickling(model):
    recording, flow_at = scene("translation")
    layer, (first, second) = model.flow_layer(SIZE), np.array_split(recording.events, 2)
    whole, early = layer.run(recording.events), layer.step(first)
    resumed = pickle.loads(pickle.dumps(layer))
    np.testing.assert_array_equal(join([early, resumed.step(second, FOREVER_US)]), whole)
    velocities, confidences = layer.decode(whole)
    np.testing.assert_allclose(np.median(velocities, axis=0), flow_at(0)[0, 0], atol=0.004)
    assert 0.45 < confidences.min() <= confidences.max() <= 1
    resumed.layers[-1].set("weights", 0)
    assert not len(resumed.run(recording.events))


def test_windows_that_are_far_too_short_get_a_warning(model, caplog):
    fields = model.flow(scene("translation").recording, FlowParams(window_us=10))
    assert not any(next(fields).known_share for _ in range(200))
    assert "are they too short?" in caplog.text


def test_real_cameras(model, real_data):
    folder = real_data("flow")
    for row in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
        motion = lava_motion.predict(folder / row["file"], model, backend="direct")
        assert abs((motion.direction_deg - float(row["direction_deg"]) + 180) % 360 - 180) < 10
        assert motion.speed_px_per_ms == pytest.approx(float(row["speed_px_per_ms"]), rel=0.15)


def test_the_spikes_alone_on_real_cameras(model, real_data):
    folder, errors = real_data("flow"), []
    for row in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
        true = np.array([row["vx_px_per_ms"], row["vy_px_per_ms"]], float)
        fields = model.flow(folder / row["file"], FlowParams(refine=False))
        off = [np.linalg.norm(one.flow_px_per_ms - true, axis=-1) for one in fields]
        errors.append(np.nanmean(off) / np.linalg.norm(true))
    assert np.median(errors) < 0.2


def test_mistakes_are_refused(model):
    events = random_events(50, SIZE)
    for job, message in [
        (lambda: FlowParams(window_us=0), "window_us"),
        (lambda: next(lava_motion.flow(events, "trajectory")), "needs a flow model"),
        (lambda: next(model.flow(Recording(events, (5, 5)))), "outside"),
        (lambda: model.flow_layer((8, 8, 3)), "2 channels"),
        (lambda: simulate_flow("spiral"), "one of translation"),
    ]:
        with pytest.raises(InputError, match=message):
            job()
