import numpy as np
from hypothesis import given

from lava_motion import make_events
from lava_motion.layers import RescaleLayer, RescaleParams
from tests.helpers import cut_points, event_arrays, run_in_pieces


@given(event_arrays((40, 20, 2)), cut_points)
def test_a_larger_sensor_is_pooled_centred_and_thinned(events, cuts):
    expected, last = [], {}
    for t, x, y, p in events.tolist():
        pixel = x // 4, y // 4 + 2, p
        if t - last.get(pixel, -np.inf) >= 30:
            last[pixel] = t
            expected.append((t, *pixel))
    layer = RescaleLayer((40, 20), RescaleParams(size=(10, 9), refractory_us=30))
    assert run_in_pieces(layer, events, cuts).tolist() == expected


def test_a_smaller_sensor_covers_each_pixel_once():
    x, y = np.mgrid[:7, :7]
    layer = RescaleLayer((7, 7), RescaleParams(size=(16, 16), refractory_us=0))
    out = layer.run(make_events(0, x, y, 1))
    assert sorted(out[["x", "y"]].tolist()) == list(np.ndindex(16, 16))
