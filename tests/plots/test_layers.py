import numpy as np
import pytest

from lava_motion import InputError, Recording, make_events
from lava_motion.layers import (
    ConvLIFLayer,
    DelayLayer,
    DelayMotionLayer,
    DenseLIFLayer,
    HotsLayer,
    SpikingConvLayer,
)
from lava_motion.plots.layers import plot_filters, plot_raster


def test_a_raster_has_a_mark_at_each_spikes_time_and_neuron():
    spikes = Recording(make_events([1000, 3000], [1, 2], [0, 1], [0, 1]), (4, 3, 2), 0)
    for by, rows in ("neuron", [1, 18]), ("channel", [0, 1]), ("x", [1, 2]):
        (marks,) = plot_raster(spikes, by=by).axes[0].collections
        assert marks.get_offsets().tolist() == [[1, rows[0]], [3, rows[1]]]
    with pytest.raises(InputError, match="neuron, channel"):
        plot_raster(spikes, by="filter")


@pytest.mark.parametrize(
    ("kind", "top_right"),
    [
        (ConvLIFLayer, (1, -1, 0, 0)),
        (HotsLayer, (1, -1, 0, 0)),
        (DenseLIFLayer, (1, -1, 0, 0)),
        (SpikingConvLayer, (1, 0, 0, -1)),
        (DelayMotionLayer, (1, 0, 0, -1, 0)),
    ],
)
def test_a_filter_is_drawn_as_it_lies_on_the_picture(kind, top_right):
    layer = kind((20, 20))
    layer.weights[...] = 0
    layer.weights[top_right] = 1
    axes = plot_filters(layer).axes[0]
    mosaic = axes.images[0].get_array().filled(0)
    tile_px = mosaic.shape[1] // round(axes.get_xlim()[1] + 0.5)
    assert np.argwhere(mosaic).tolist() == [[1, 2 * tile_px - 2]]


def test_a_layer_without_weights_is_refused():
    with pytest.raises(InputError, match="DelayLayer has no weights"):
        plot_filters(DelayLayer((4, 4)))
