"""Integer models saved by the first release, trained on simulated data, must keep their spikes."""

import zlib
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion.io._migrations import is_same_search
from lava_motion.networks.models import as_params

# The number of spikes, their checksum, and the answer.
KEPT = {
    "hots": (200, 1126124793, "7"),
    "motion": (822, 3794391044, None),
    "direction": (41, 2686590195, "right"),
}


def spikes_of(model):
    """Some input, and the number and checksum of the last layer's spikes."""
    (width, height, _), (step, row) = model.layers[0].in_shape, np.indices((40, 5)).reshape(2, -1)
    events = lava_motion.make_events(step * 2000 + row * 90, step % width, row % height, row > 1)
    spikes = events
    for layer in model.layers:
        spikes = layer.run(spikes)
    return events, len(spikes), zlib.crc32(repr(spikes.tolist()).encode())


def respond(system):
    model = lava_motion.load(Path(__file__).with_name(f"{system}_integer_v1.npz"))
    events, *spikes = spikes_of(model)
    answer = lava_motion.predict(events, model, backend="direct")
    return *spikes, None if system == "motion" else answer.label  # that is the flow network's


@pytest.mark.parametrize("system", KEPT)
def test_a_saved_model_answers_the_same(system):
    assert respond(system) == KEPT[system]


@pytest.mark.parametrize(
    ("system", "modes", "count", "checksum"),
    [
        ("hots", {1}, 200, 2257711031),
        ("direction", {2}, 821, 3668289043),
        ("sequential", {1, 2}, 228, 61734520),
    ],
)
def test_a_model_that_was_lowered_by_its_settings_keeps_its_spikes(
    system, modes, count, checksum, tmp_path
):
    old = lava_motion.load(Path(__file__).with_name(f"{system}_lowered_v1.npz"))
    lava_motion.save(old, tmp_path / "again.npz")
    kept = Path(__file__).with_name(f"{system}_lowered_v2.npz")
    for model in old, lava_motion.load(tmp_path / "again.npz"), lava_motion.load(kept):
        assert {int(layer.lowered[0]) for layer in model.layers} == modes
        assert model.summary()["lowered"]
        assert spikes_of(model)[1:] == (count, checksum)


@pytest.mark.parametrize(
    ("system", "text"),
    [
        ("hots", "[[layers]]\nhalving_wins = 5\nlowered = false"),
        ("direction", "[layer]\none_winner = true\nsubtract_threshold = false"),
    ],
)
def test_settings_that_tune_once_wrote_are_still_read(system, text, tmp_path):
    (tmp_path / "old.toml").write_text(text)
    (tmp_path / "new.toml").write_text(text.rpartition("\n")[0])
    assert as_params(system, tmp_path / "old.toml") == as_params(system, tmp_path / "new.toml")
    assert is_same_search({"lowered": False, "radius": 2}, {"radius": 2})
