"""Time surfaces against equations 1 and 2, written out plainly."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.layers import TimeSurfaceLayer, TimeSurfaceParams
from lava_motion.layers.time_surface.kernel import exp
from tests.helpers import event_arrays

SHAPE = (5, 4, 2)
settings = st.builds(
    TimeSurfaceParams,
    radius=st.integers(0, 5),
    tau_us=st.sampled_from([1, 30, 20_000, 60_000_000]),
    decay=st.sampled_from(["exponential", "linear"]),
)


def plain_surface(events, t_us, params):
    surface = np.zeros(SHAPE)
    for t, x, y, p in events.tolist():
        taus = (t_us - t) / params.tau_us
        surface[x, y, p] = max(0, 1 - taus) if params.decay == "linear" else math.exp(-taus)
    return surface


@given(event_arrays(SHAPE, 60), settings)
def test_patches_follow_the_equations(events, params):
    patches = TimeSurfaceLayer(SHAPE, params).patches(events)
    r, size = params.radius, 2 * params.radius + 1
    assert patches.shape == (len(events), size, size, 2)
    for n, (t, x, y, _) in enumerate(events.tolist()):
        whole = np.pad(plain_surface(events[: n + 1], t, params), ((r, r), (r, r), (0, 0)))
        np.testing.assert_allclose(patches[n], whole[x : x + size, y : y + size], atol=1e-6)


@given(event_arrays(SHAPE, 60), settings, st.sampled_from([0, 7, 10**5, 10**13]))
def test_the_whole_surface_follows_the_equations(events, params, later_us):
    layer = TimeSurfaceLayer(SHAPE, params)
    np.testing.assert_array_equal(layer.step(events), events)
    t_us = int(events["t"].max(initial=0)) + later_us
    np.testing.assert_allclose(layer.surface(t_us), plain_surface(events, t_us, params), atol=1e-6)


def test_exp_is_accurate_and_never_overflows():
    x = np.linspace(-30, 30, 2001, dtype=np.float32)
    np.testing.assert_allclose([exp(v) for v in x], np.exp(x.astype(float)), rtol=3e-6)
    assert exp(np.float32(0)) == 1
    assert 0 < exp(np.float32(-1e9)) < exp(np.float32(1e9)) < np.inf
