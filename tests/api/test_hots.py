"""The HOTS system as its commands show it."""

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Recording, make_events
from lava_motion.datasets import simulate_glyphs
from lava_motion.io._model_file import read_model, write_model

DIRECT = "--backend", "direct"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cli):
    """`data` has three classes of .npy files, which state no size; `model.npz` is trained on it."""
    root = tmp_path_factory.mktemp("hots")
    for index, (recording, label) in enumerate(simulate_glyphs(40, size=(28, 20))):
        if label in "017":
            (root / "data" / label).mkdir(parents=True, exist_ok=True)
            np.save(root / "data" / label / f"{index}.npy", recording.events)
    (root / "small.toml").write_text("[[layers]]\nfeatures = 4\n[[layers]]\nfeatures = 12\n")
    options = "--out", root / "model.npz", "--config", root / "small.toml", "--json"
    summary = cli("train", "hots", root / "data", *options).records[0]
    assert (summary["features"], summary["labels"]) == ([4, 12], ["0", "1", "7"])
    return root


@pytest.mark.parametrize("readout", ["logistic", "neighbours", "means"])
def test_evaluate_scores_each_classifier(folder, cli, readout):
    arguments = folder / "model.npz", folder / "data", "--readout", readout, "--json", *DIRECT
    record = cli("evaluate", *arguments).records[0]
    assert record["accuracy"] >= 0.75
    assert record["naive_accuracy"] == pytest.approx(1 / 3)


def test_predict_uses_only_what_came_until_then(folder, cli):
    file = folder / "data" / "7" / "7.npy"
    arguments = file, "--model", folder / "model.npz", "--until", 0.1, "--json", *DIRECT
    record = cli("predict", *arguments).records[0]
    assert (record["label"], record["events"]) == ("7", np.sum(np.load(file)["t"] <= 100_000))


def test_an_empty_recording_has_no_label(folder):
    answer = lava_motion.predict(
        make_events([], [], [], []), folder / "model.npz", backend="direct"
    )
    assert (answer.label, answer.events, str(answer)) == (None, 0, "no events, so no label")


def test_a_recording_that_does_not_fit_is_refused_by_name(folder, cli):
    np.save(folder / "wide.npy", make_events([0, 1], [0, 99], 0, 0))
    result = cli("predict", folder / "wide.npy", "--model", folder / "model.npz", *DIRECT, status=1)
    assert "wide.npy" in result.output
    assert "28 × 20" in result.output


def test_a_class_that_the_model_does_not_know_is_refused(folder):
    data = [(Recording(make_events(0, 0, 0, 0), (28, 20)), "cat")]
    with pytest.raises(InputError, match="no class 'cat'"):
        lava_motion.evaluate(folder / "model.npz", data, backend="direct")


@pytest.mark.parametrize(
    "name", ["layer2/weights", "readout/weights", "readout/classes", "readout/calibration"]
)
@pytest.mark.parametrize("damage", [lambda a: a[:1], lambda a: a * np.nan])
def test_damaged_arrays_are_refused(folder, tmp_path, name, damage):
    system, settings, arrays, _ = read_model(folder / "model.npz")
    write_model(tmp_path / "bad.npz", system, settings, {**arrays, name: damage(arrays[name])})
    with pytest.raises(InputError, match="damaged"):
        lava_motion.load(tmp_path / "bad.npz")


def test_without_data_it_trains_on_simulated_digits(monkeypatch):
    monkeypatch.setattr("lava_motion.networks.sequential.network._SIMULATED_RECORDINGS", 10)
    model = lava_motion.train("hots", config={"layers": [{"features": 4}]})
    assert model.labels == tuple("0123456789")


def test_real_digits_are_recognised(real_data):
    root = real_data("nmnist")
    model = lava_motion.train("hots", root / "Train")
    for readout, least in [("logistic", 0.96), ("neighbours", 0.75)]:
        result = lava_motion.evaluate(model, root / "Test", backend="direct", readout=readout)
        assert result.accuracy >= least


def test_real_objects_are_recognised(real_data):
    root, reading = real_data("objects"), lava_motion.io.ReadOptions(sensor_size=(128, 128))
    model = lava_motion.train("hots", root / "Train", reading=reading)
    result = lava_motion.evaluate(model, root / "Test", backend="direct", reading=reading)
    assert result.accuracy >= 0.95
