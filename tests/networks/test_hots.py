import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid

from lava_motion import InputError, Recording
from lava_motion.datasets import simulate_glyphs
from lava_motion.layers import Runner
from lava_motion.networks import HotsNetwork, HotsNetworkParams

SIZE = (24, 20)
SMALL = HotsNetworkParams().updated(
    {"layers": [{"features": 6}, {"features": 24, "radius": 3}], "learning_recordings": 30}
)


def glyphs(count, seed):
    return tuple(zip(*simulate_glyphs(count, size=SIZE, seed=seed), strict=True))


@pytest.fixture(scope="module")
def training():
    return glyphs(100, 0)


@pytest.fixture(scope="module")
def network(training):
    return HotsNetwork(SIZE, SMALL).fit(*training)


@pytest.fixture(scope="module")
def unseen(network):
    recordings, labels = glyphs(40, 1)
    return [Runner().run(network.layers, recording) for recording in recordings], np.array(labels)


def answers(network, spikes, readout="logistic"):
    return np.array([network.classify(part, readout=readout).label for part in spikes])


def test_unseen_digits_are_recognised_from_all_and_from_early_spikes(network, unseen):
    spikes, labels = unseen
    assert np.mean(answers(network, spikes) == labels) >= 0.85
    assert np.mean(answers(network, [s[:150] for s in spikes]) == labels) >= 0.6


@pytest.mark.parametrize(
    ("readout", "peer"),
    [("neighbours", KNeighborsClassifier(6, weights="distance")), ("means", NearestCentroid())],
)
def test_the_histogram_classifiers_equal_scikit_learns(network, training, unseen, readout, peer):
    def histograms(spikes):
        return np.sqrt([np.bincount(s["p"], minlength=24) / len(s) for s in spikes])

    known = histograms(Runner().run(network.layers, recording) for recording in training[0])
    spread = known.std(axis=0)
    expected = peer.fit(known / spread, training[1]).predict(histograms(unseen[0]) / spread)
    np.testing.assert_array_equal(answers(network, unseen[0], readout), expected)


def test_following_a_stream_equals_classifying_its_beginnings(network, unseen):
    spikes, ends = unseen[0][0], [0, 1, 1, 90, 400]
    followed = list(network.follow(np.split(spikes, ends)))
    assert followed == [network.classify(spikes[:end]) for end in [*ends, None]]
    assert followed[0].label is None
    assert sum(followed[-1].scores.values()) == pytest.approx(1)


def test_the_clock_does_not_matter(network, training):
    events = training[0][3].events.copy()
    events["t"] += 1_600_000_000_000_000
    assert network.predict(events) == network.predict(training[0][3])


def test_a_seed_and_the_events_settle_the_model_and_fit_starts_afresh(training):
    recordings, labels = training[0][:12], [0, 1] * 6
    first = HotsNetwork(SIZE, SMALL, seed=3).fit(recordings, labels)
    again = HotsNetwork(SIZE, SMALL, seed=3).fit(*glyphs(4, 5))
    again.fit([recording.stream(97) for recording in recordings], labels)
    np.testing.assert_equal(again._pack(), first._pack())
    assert [first.predict(recording).label for recording in recordings] == ["0", "1"] * 6
    other = HotsNetwork(SIZE, SMALL, seed=4).fit(recordings, labels)
    assert not np.array_equal(other.layers[0].weights, first.layers[0].weights)


def test_no_learning_recordings_is_an_untrained_control(training):
    params = SMALL.updated({"learning_recordings": 0})
    fitted = HotsNetwork(SIZE, params).fit(training[0][:4], training[1][:4])
    np.testing.assert_equal(
        fitted.layers[1].learned(), HotsNetwork(SIZE, params).layers[1].learned()
    )


def test_the_papers_hierarchy_doubles():
    sizes = [(p.features, p.radius, p.tau_us) for p in HotsNetworkParams.paper().layers]
    assert sizes == [(4, 2, 20_000), (8, 4, 40_000), (16, 8, 80_000)]


def test_misuse_is_explained(network, training):
    one, empty = training[0][0], Recording(training[0][0].events[:0], SIZE)
    fresh = HotsNetwork(SIZE, SMALL)
    for job, message in [
        (lambda: fresh.predict(one), "call fit first"),
        (lambda: fresh.fit([one, one], ["a"]), "2 recordings but 1 labels"),
        (lambda: fresh.fit([one, one], "aa"), "at least two classes"),
        (lambda: fresh.fit([one, empty], "ab"), "class 'b' has any events"),
        (lambda: network.predict(one, readout="svm"), "logistic, neighbours, means"),
        (lambda: network.classify(one.events[::-1]), "sort events by time"),
    ]:
        with pytest.raises(InputError, match=message):
            job()
