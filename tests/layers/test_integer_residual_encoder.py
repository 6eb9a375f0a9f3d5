import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import InputError
from lava_motion.layers import ResidualEncoderLayer, ResidualEncoderParams
from lava_motion.layers.residual_encoder.kernel import encode_residual
from lava_motion.layers.residual_encoder.layer import IntegerResidualEncoderLayer, _as_frames
from tests.helpers import run_in_pieces
from tests.integers import float_instructions

LIMIT = 2**23 - 1


@given(
    seed=st.integers(0, 99),
    contrast=st.sampled_from([0.1, 1e30]),
    dt_us=st.sampled_from([1, 700, 2500]),
    cuts=st.lists(st.integers(0, 12), max_size=4).map(sorted),
)
def test_any_chunking_gives_the_reference_events_and_saturates(seed, contrast, dt_us, cuts):
    frames = _as_frames(np.random.default_rng(seed).normal(0, contrast, (12, 3, 4)), 5, 1000)
    levels = np.rint(frames["image"].astype(float) * 4096).clip(-LIMIT, LIMIT)
    residual, expected = np.zeros((3, 4)), []
    for t, change in zip(frames["t"][1:], np.diff(levels, axis=0), strict=True):
        residual = (residual + change).clip(-LIMIT, LIMIT)
        for y, x in np.argwhere(np.abs(residual) > 256):
            expected.append((t - t % dt_us + dt_us - 1, x, y, residual[y, x] > 0))
            residual[y, x] -= 256 * np.sign(residual[y, x])
    layer = IntegerResidualEncoderLayer(
        (4, 3), ResidualEncoderParams(threshold=1 / 16), dt_us=dt_us
    )
    assert run_in_pieces(layer, frames, cuts).tolist() == expected
    assert (layer.saturations > 0) == (contrast > 1)


def test_it_emits_nearly_the_float_events_without_floats():
    frames = _as_frames(np.random.default_rng(0).normal(0, 0.03, (30, 8, 9)).cumsum(0), 0, 1000)
    exact = ResidualEncoderLayer((9, 8))
    twin = IntegerResidualEncoderLayer.from_float(exact, dt_us=1)
    wanted, found = (set(layer.run(frames).tolist()) for layer in (exact, twin))
    assert len(wanted ^ found) < 0.03 * len(wanted)
    assert not float_instructions(encode_residual)
    frames["image"][3, 0, 0] = np.nan
    with pytest.raises(InputError, match="finite"):
        twin.run(frames)
