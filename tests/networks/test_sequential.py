import importlib.util

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import lava_motion
from lava_motion import InputError, Sequential
from lava_motion.datasets import simulate_glyphs
from lava_motion.layers import (
    ConvLIFLayer,
    ConvLIFParams,
    DelayLayer,
    DelayParams,
    DenseLIFLayer,
    DenseLIFParams,
    RescaleLayer,
    RescaleParams,
    Runner,
)
from lava_motion.networks import ClassifierReadout, LogisticReadout
from lava_motion.rules import RewardModulatedSTDP
from lava_motion.testing import check_readout
from tests.helpers import held_out
from tests.integers import FORMATS

SHAPE = (12, 12)
DIGITS, OTHERS = (simulate_glyphs(20, size=SHAPE, seed=seed) for seed in (0, 1))
needs_lava = pytest.mark.skipif(not importlib.util.find_spec("lava"), reason="needs Lava")


def conv(shape, **options):
    return ConvLIFLayer(shape, ConvLIFParams(filters=4, kernel_size=3, threshold=3.0), **options)


def chain():
    delays = DelayLayer(SHAPE, DelayParams(delays_us=(0, 5000)))
    smaller = RescaleLayer((*SHAPE, 4), RescaleParams(size=(6, 6), refractory_us=0))
    return [delays, conv(delays.out_shape), smaller, conv(smaller.out_shape)]


def learned(model):
    return [layer.learned() for layer in model.layers]


def test_layers_learn_one_after_the_other():
    recording, by_hand = DIGITS[0][0], chain()
    model = Sequential(chain(), epochs=2).fit([recording] * 2, ["a", "b"])
    for index in (1, 3):
        by_hand[index].learning = True
        for _ in range(4):
            Runner().run(by_hand[: index + 1], recording)
        by_hand[index].learning = False
        assert not np.array_equal(by_hand[index].weights, chain()[index].weights)
    np.testing.assert_equal(learned(model), [layer.learned() for layer in by_hand])


def test_fit_restarts_and_partial_fit_continues_also_after_loading(tmp_path):
    model = Sequential(chain()).fit(DIGITS)
    first = learned(model)
    lava_motion.save(model, tmp_path / "model.npz")
    loaded = lava_motion.load(tmp_path / "model.npz").partial_fit(OTHERS)
    assert loaded.predict(DIGITS[0][0]) == model.partial_fit(OTHERS).predict(DIGITS[0][0])
    assert not np.array_equal(model.layers[1].weights, first[1]["weights"])
    np.testing.assert_equal(learned(loaded.fit(DIGITS)), first)


def test_partial_fit_takes_one_class_at_a_time_and_forgets_none():
    model = Sequential([conv(SHAPE)], frozen=[0])
    for label in range(10):
        model.partial_fit([pair for pair in DIGITS if str(pair[1]) == str(label)])
    assert len(model.labels) == 10 and model.score(DIGITS) == 1
    np.testing.assert_array_equal(model.layers[0].weights, conv(SHAPE).weights)


@pytest.mark.parametrize(
    "readout",
    [
        LogisticReadout(),
        ClassifierReadout(RandomForestClassifier(10)),
        ClassifierReadout(make_pipeline(StandardScaler(), LinearSVC(dual=True))),
    ],
    ids=["logistic", "forest", "pipeline"],
)
def test_the_readouts_keep_the_contract(readout):
    check_readout(readout)


@needs_lava
@pytest.mark.timeout(90)
def test_both_back_ends_learn_the_same_also_by_rewards():
    def model():
        return Sequential([conv(SHAPE, learning_rule=RewardModulatedSTDP())])

    with lava_motion.open_backend("lava") as runner:
        in_lava = model().fit(DIGITS[:4], runner=runner)
    np.testing.assert_equal(learned(in_lava), learned(model().fit(DIGITS[:4])))
    assert not np.array_equal(in_lava.layers[0].weights, model().layers[0].weights)


def test_it_is_quantized_lowered_exported_and_checked(tmp_path):
    model = Sequential(chain()).fit(DIGITS)
    before = learned(model)
    assert model.quantized(DIGITS).score(DIGITS) >= 0.9
    report = lava_motion.export(model, tmp_path / "model.net", to="netx", data=DIGITS)
    assert [row.on_host for row in report.layers] == [True, False, True, True]
    assert lava_motion.check(model, "loihi2").problems == [
        "ConvLIF 2 must stay on the host: it comes after Rescale"
    ]
    lava_motion.save(report.model, tmp_path / "lowered.npz")
    assert (
        lava_motion.load(tmp_path / "lowered.npz").score(held_out(model, DIGITS))
        == report.scores["accuracy %"] / 100
    )
    np.testing.assert_equal(learned(model), before)


@needs_lava
@pytest.mark.timeout(90)
def test_a_lowered_chain_equals_its_stock_graph(tmp_path):
    from lava_motion.deploy import StockPipeline
    from lava_motion.processes import FromDense, Recorder, Source, ToDense, connect

    dense = DenseLIFParams(outputs=8, window=(4, 4), delays_us=(0, 2000), tau_us=8000)
    model = Sequential([conv(SHAPE), DenseLIFLayer((*SHAPE, 4), dense)]).fit(DIGITS)
    lava_motion.save(lava_motion.lower(model, DIGITS).model, tmp_path / "lowered.npz")
    lowered = lava_motion.load(tmp_path / "lowered.npz")
    events = DIGITS[0][0].events[DIGITS[0][0].events["t"] < 80_000]
    recording = lava_motion.Recording(events, SHAPE, 0)
    source, stock = Source(recording, step_us=1000, skip_idle=False), StockPipeline(lowered)
    to_dense, recorder = ToDense(SHAPE, dt_us=1000), Recorder(stock.s_out.shape)
    connect([source, to_dense, stock, FromDense(stock.s_out.shape, dt_us=1000), recorder])
    with source:
        source.run_to_end()
    expected = Runner().run(lowered.layers, recording)

    def early(spikes, late):
        rows = [(t // 1000 - late, *rest) for t, *rest in spikes.tolist()]
        return sorted(row for row in rows if row[0] < 70)

    assert early(expected, 0) == early(recorder.events(), stock.latency) != []


def test_the_command_trains_a_chain_from_settings(cli, tmp_path):
    for number, (recording, label) in enumerate(DIGITS):
        lava_motion.write_events(tmp_path / "data" / str(label) / f"{number}.npz", recording)
    (tmp_path / "chain.toml").write_text(
        '[[layers]]\nkind = "ConvLIFLayer"\nfilters = 3\nthreshold = 4\n'
        'learning_rule = { kind = "MultiplicativeSTDP", a_ltp = 0.001 }\n[readout]\nwindows = 1\n'
    )
    file, picture = tmp_path / "model.npz", tmp_path / "picture.png"
    options = "--config", tmp_path / "chain.toml", "--out", file, "--plot", picture
    cli("train", "sequential", tmp_path / "data", *options)
    model = lava_motion.load(file)
    assert (model.layers[0].learning_rule.a_ltp, model.readout.windows) == (0.001, 1)
    picture.unlink()
    first = next((tmp_path / "data" / "7").iterdir())
    options = "--model", file, "--backend", "direct", "--plot", picture, "--json"
    assert cli("predict", first, *options).records[0]["label"] == "7" and picture.exists()


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Sequential([]), "at least one layer"),
        (lambda: Sequential([ConvLIFLayer]), "made of layers"),
        (lambda: Sequential([conv(SHAPE), conv(SHAPE)]), "but is given 12 × 12 × 4"),
        (lambda: Sequential([DelayLayer(SHAPE).quantized(), conv((*SHAPE, 6))]), "all float"),
        (lambda: Sequential(chain(), "logistic"), "scikit-learn classifier"),
        (lambda: Sequential(chain(), frozen=[4]), "indices"),
        (lambda: Sequential(chain()).predict(DIGITS[0][0]), "call fit"),
        (lambda: Sequential([conv((20, 20))]).fit(DIGITS), "the sensor is"),
        (lambda: Sequential(chain()).fit(DIGITS[:1]), "two classes"),
        (
            lambda: Sequential([ConvLIFLayer(SHAPE, ConvLIFParams(threshold=1e6))]).fit(DIGITS),
            "silent",
        ),
        (lambda: lava_motion.train("sequential", DIGITS, config={"layers": [{}]}), "kind"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()


@pytest.mark.parametrize("name", ["sequential_v1", "sequential_integer_v1"])
def test_a_version_1_file_answers_as_it_did(name):
    model = lava_motion.load(FORMATS / f"{name}.npz")
    assert model.layers[1].learning_rule.a_plus == 1e-4
    assert model.score(DIGITS) == 1
