import numpy as np
import pytest

from lava_motion.datasets import simulate_glyphs
from lava_motion.networks import HotsNetwork, HotsNetworkParams
from lava_motion.plots.figure import save_figure
from lava_motion.plots.hots import plot_model, plot_prediction

RECORDINGS = [recording for recording, _ in simulate_glyphs(2, size=(16, 16))]


@pytest.fixture(scope="module")
def model():
    return HotsNetwork((16, 16), HotsNetworkParams.paper(depth=2)).fit(RECORDINGS, ["_a", r"$\b$"])


def test_each_layer_shows_its_wins_and_kernels(model):
    axes = plot_model(model).axes
    for layer, above, below in zip(model.layers, axes[::2], axes[1::2], strict=True):
        heights = [bar.get_height() for bar in above.patches]
        np.testing.assert_allclose(heights, 100 * layer.wins / layer.wins.sum())
        size, first = 2 * layer.params.radius + 1, layer.weights[0]
        tile = below.images[0].get_array()[1 : size + 1, 1 : size + 1]
        np.testing.assert_allclose(tile, first[..., 0].T / first.max())


def test_the_scores_end_at_the_prediction_and_labels_stay_text(model, tmp_path):
    figure = plot_prediction(model, RECORDINGS[1], until_s=0.2)
    save_figure(figure, tmp_path / "p.png")
    answer = model.predict(RECORDINGS[1].stream().cut(0.2))
    assert figure.axes[2].lines[0].get_ydata()[-1] == answer.scores[answer.label]
    assert len(figure.axes[2].get_legend().get_texts()) == 2


def test_an_empty_recording_is_drawn_as_such(model):
    assert plot_prediction(model, RECORDINGS[0].events[:0]).get_suptitle() == "no events"
