import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import InputError
from lava_motion.layers import ResidualEncoderLayer, ResidualEncoderParams
from lava_motion.layers.residual_encoder.layer import _as_frames
from tests.helpers import cut_points, run_in_pieces


def reference(images, threshold):
    residual, events = np.zeros_like(images[0]), []
    for step in range(1, len(images)):
        residual += images[step] - images[step - 1]
        for y, x in np.argwhere(np.abs(residual) > threshold):
            events.append((step * 1000, x, y, int(residual[y, x] > 0)))
            residual[y, x] -= np.sign(residual[y, x]) * threshold
    return events


@given(st.integers(0, 999), st.sampled_from([0.03125, 0.25, 2.0]), cut_points)
def test_any_chunking_gives_the_reference(seed, threshold, cuts):
    images = np.random.default_rng(seed).random((12, 4, 7), np.float32)
    layer = ResidualEncoderLayer((7, 4), ResidualEncoderParams(threshold=threshold))
    events = run_in_pieces(layer, _as_frames(images, 0, 1000), [cut // 25 for cut in cuts])
    assert events.tolist() == reference(images, np.float32(threshold))


def test_a_jump_is_paid_off_one_event_a_frame():
    images = np.r_[0, [0.35] * 9].reshape(-1, 1, 1)
    layer = ResidualEncoderLayer((1, 1), ResidualEncoderParams(threshold=0.1))
    assert layer.run(_as_frames(images, 0, 10)).tolist() == [(t, 0, 0, 1) for t in (10, 20, 30)]


def test_a_frame_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="finite"):
        ResidualEncoderLayer((2, 2)).run(_as_frames(np.full((2, 2, 2), np.nan), 0, 10))
