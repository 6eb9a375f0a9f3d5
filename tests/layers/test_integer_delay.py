from hypothesis import given

from lava_motion.layers import DelayParams, IntegerDelayLayer
from lava_motion.layers.delay.kernel import clock_events
from tests.helpers import cut_points, event_arrays, random_events, run_in_pieces
from tests.integers import float_instructions

SHAPE = (3, 2, 2)
PARAMS = DelayParams(delays_us=(0, 1400, 2600))


@given(event_arrays(SHAPE), cut_points)
def test_each_input_of_a_tick_comes_out_once_a_line_however_it_is_cut(events, cuts):
    layer = IntegerDelayLayer(SHAPE, PARAMS)
    expected = {
        ((t // 1000 + delay) * 1000 + 999, x, y, 2 * line + p)
        for t, x, y, p in events.tolist()
        for line, delay in enumerate((0, 1, 3))
    }
    whole = layer.run(events).tolist()
    assert sorted(whole) == sorted(expected)
    assert run_in_pieces(layer, events, cuts).tolist() == whole


def test_the_kernel_has_no_floats():
    IntegerDelayLayer(SHAPE).run(random_events(5, SHAPE))
    assert not float_instructions(clock_events)
