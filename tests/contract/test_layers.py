"""What every layer promises, in both precisions."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import lava_motion
from lava_motion import EVENT_DTYPE, FOREVER_US, InputError, Recording, make_events
from lava_motion.core.events import frame_dtype, join
from lava_motion.layers import IntegerLayer, Runner
from lava_motion.testing import check_layer
from tests.contract.cases import (
    LAYERS,
    SIZE,
    SPAN_US,
    assert_same,
    every_layer,
    finish,
    input_for,
    make_layer,
)
from tests.helpers import cut_points, run_in_pieces

both_modes = pytest.mark.parametrize("learning", [False, True], ids=["frozen", "learning"])


def test_every_layer_is_public_and_runs_in_both_precisions():
    names = {kind.__name__ for kind in LAYERS}
    public = {name for name in lava_motion.layers.__all__ if name.endswith("Layer")}
    assert names == public - {
        "Layer",
        "IntegerLayer",
        "SpikingLayer",
        "FlowLayer",
    }  # tests/flow has the last
    twinned = {kind._twin for kind in LAYERS if issubclass(kind, IntegerLayer)}
    single = {kind for kind in LAYERS if not issubclass(kind, IntegerLayer)} - twinned
    assert all(kind._both_precisions for kind in single)  # they only move or drop events


@every_layer
@both_modes
@settings(max_examples=8)
@given(cuts=cut_points)
def test_any_chunking_gives_the_same_result(kind, learning, cuts):
    whole, cut = (make_layer(kind, learning=learning) for _ in range(2))
    data = input_for(whole)
    cuts = [index * len(data) // 300 for index in cuts]
    assert_same(cut, run_in_pieces(cut, data, cuts), whole, whole.run(data))


@every_layer
def test_it_passes_the_checks_that_users_run(kind):
    check_layer(make_layer(kind))


@every_layer
def test_a_layer_that_takes_learning_learns(kind):
    layer = make_layer(kind, learning=True)
    before = layer.learned()
    layer.run(input_for(layer))
    learns = any(not np.array_equal(before[name], now) for name, now in layer.learned().items())
    assert learns == ("learning" in kind.__init__.__annotations__)


@every_layer
def test_empty_input_gives_nothing_and_changes_nothing(kind):
    layer, untouched = make_layer(kind), make_layer(kind)
    data = input_for(layer)
    for out in (layer.run(data[:0]), layer.step(data[:0]), layer.step(data[:0], 0)):
        assert (out.dtype, len(out)) == (EVENT_DTYPE, 0)
    assert_same(layer, finish(layer, data), untouched, untouched.run(data))


@every_layer
def test_an_hour_of_stream_leaves_the_state_no_larger(kind):
    layer, sizes = make_layer(kind), []
    for start_us in range(0, 3_600_000_000, 20_000_000):
        layer.step(input_for(layer, start_us=start_us), start_us + SPAN_US)
        sizes.append(len(pickle.dumps(layer)))
    assert max(sizes[10:]) <= max(sizes[:10]) + 64  # larger times take more bytes


@every_layer
def test_bad_input_is_refused(kind):
    layer = make_layer(kind)
    data = input_for(layer)
    outside = make_events(0, SIZE[0], 0, 0)
    for bad in (data[::-1], outside, np.zeros(1, frame_dtype(3, 3)), np.zeros((5, 4))):
        with pytest.raises(InputError):
            layer.step(bad)
    layer.step(data[:0], FOREVER_US)
    with pytest.raises(InputError, match="time"):
        layer.step(data)


@every_layer
def test_a_chain_of_the_wrong_shape_is_refused_before_it_runs(kind):
    with pytest.raises(InputError, match="but is given 3 × 3 × 2"):
        Runner().stream([make_layer(kind)], Recording(join([]), (3, 3)).stream())


@every_layer
def test_an_unknown_keyword_is_refused(kind):
    if (params := getattr(make_layer(kind), "params", None)) is None:
        pytest.skip("it has no parameters")
    with pytest.raises(TypeError, match="treshold"):
        kind(SIZE, params, treshold=1)
    with pytest.raises(TypeError, match="treshold"):
        type(params)(treshold=1)
    with pytest.raises(InputError, match="treshold"):
        params.updated({"treshold": 1})


@pytest.mark.parametrize("kind", [kind for kind in LAYERS if hasattr(kind, "_aligned")])
def test_a_copy_keeps_its_arrays_aligned(kind):
    layers = [make_layer(kind) for _ in range(12)]  # one array in four is aligned by chance
    for own in (*layers, *(pickle.loads(pickle.dumps(layer)) for layer in layers)):
        assert not [n for n in own._aligned if getattr(own, n).ctypes.data % 64]
