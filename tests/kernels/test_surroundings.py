import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import make_events
from lava_motion.core.events import Shape
from lava_motion.readouts import structure as s
from lava_motion.readouts.logistic import fit_calibration, fit_logistic, odds, sharpness
from lava_motion.readouts.structure import Structure
from lava_motion.readouts.views import Evidence, ViewParams

SHAPE = Shape(14, 11, 3)
seeds = st.integers(0, 2**32 - 1)


def scattered(count, seed):
    t, x, y, p = np.random.default_rng(seed).integers((1000, *SHAPE), size=(count, 4)).T
    return make_events(np.sort(t), x, y, p)


@given(seeds, st.integers(1, 2000))
def test_notes_equal_a_plain_reference(seed, horizon_us):
    spikes, last = scattered(60, seed), {}
    notes = np.empty(len(spikes), s.NOTE_DTYPE)
    s.note_step(spikes, notes, np.zeros((20, 17), np.int64), spikes["t"][0], horizon_us)
    for note, (t, x, y, _) in zip(notes, spikes.tolist(), strict=True):
        near = [
            (horizon_us - (t - then), x - i, y - j)
            for (i, j), then in last.items()
            if 0 < max(abs(x - i), abs(y - j)) <= 3 and t - then < horizon_us
        ]
        weights, *offsets = np.array(near or [(1, 0, 0)]).T
        expected = min(len(near) / 4, 1), *np.average(offsets, 1, weights)
        assert (note["support"], note["dx"], note["dy"]) == pytest.approx(expected, abs=1e-6)
        last[x, y] = t


@given(seeds)
def test_clustering_counts_each_near_pair_of_pixels_once(seed):
    spikes, totals = scattered(40, seed), np.array([1.0, 0, 0, 0, 0, 0])
    s.clustering_step(spikes, np.zeros(SHAPE[:2], np.int32), totals, 100)
    pixels = np.unique([spikes["x"], spikes["y"]], axis=1)
    near = np.abs(pixels[:, :, None] - pixels[:, None]).max(axis=0) <= 2
    assert (totals[s.PIXELS], totals[s.PAIRS]) == (len(near), (near.sum() - len(near)) / 2)


def test_chance_gives_the_expected_number_of_pairs():
    totals = np.zeros((300, 6))
    totals[:, s.BLOCK] = 1
    for seed, row in enumerate(totals):
        s.clustering_step(scattered(40, seed), np.zeros(SHAPE[:2], np.int32), row, 100)
    assert totals[:, s.PAIRS].sum() == pytest.approx(totals[:, s.EXPECTED].sum(), rel=0.02)


@given(seeds, st.lists(st.integers(0, 300), max_size=5))
def test_chunks_change_nothing_even_when_the_spikes_are_thinned(seed, cuts):
    spikes, results = scattered(300, seed), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lava_motion.readouts.views._MOST_NOTES", 50)
        for parts in [spikes], np.split(spikes, sorted(cuts)):
            tally, structure = Evidence(SHAPE, (2, 3, 3), 400, ViewParams(), 200), Structure(SHAPE)
            for part in parts:
                tally.add(part)
                structure.add(part)
            results.append((tally.layout(), structure.measures()))
    np.testing.assert_equal(*results)
    np.testing.assert_array_equal(tally._notes["t"], spikes["t"][::8])
    assert np.linalg.norm(tally.layout()) == pytest.approx(1, abs=1e-5)


def layout(spikes, **weights):
    views = ViewParams(**{"place": 0, "object": 0, "outline": 0, "motion": 0, **weights})
    tally = Evidence(Shape(40, 40, 3), (2, 3, 3), 400, views, 200)
    tally.add(spikes)
    return tally.layout()


@given(seeds)
def test_each_view_ignores_what_it_should(seed):
    t, x, y, p = (scattered(200, seed)[name] for name in "txyp")
    still, free = make_events(t, x, y, p), {"object": 1, "outline": 1, "motion": 1}
    shifted, turned = make_events(t, x + 20, y + 9, p), make_events(t, 30 - y, x, p)
    np.testing.assert_allclose(layout(shifted, **free), layout(still, **free), atol=1e-4)
    np.testing.assert_allclose(layout(turned, outline=1), layout(still, outline=1), atol=1e-4)
    doubled = make_events(t, 2 * x, 2 * y, p)
    assert layout(doubled, object=1) @ layout(still, object=1) > 0.8
    assert layout(shifted, place=1) @ layout(still, place=1) < 0.5


@pytest.mark.parametrize("penalty", [1e-3, 3000])
def test_calibration_mends_a_classifier_that_is_too_sure_or_too_shy(penalty):
    rng, classes = np.random.default_rng(0), np.arange(2300) % 2
    rows = (rng.normal(size=(2300, 400)) + 0.06 * (2 * classes[:, None] - 1)).astype(np.float32)
    known = rows[:300], classes[:300]
    calibration = fit_calibration(*known, np.arange(300), np.full(300, 500), penalty)
    classifier, gaps = fit_logistic(known[0].copy(), known[1], penalty), []
    for factor in 1, sharpness(calibration, 500):
        votes = np.array([odds(*classifier, row, factor) for row in rows[300:]])
        right = votes.argmax(axis=1) == classes[300:]
        gaps.append(abs(np.mean(1 / votes.sum(axis=1)) - right.mean()))
    assert gaps[1] < 0.06
    assert gaps[0] > 0.1
