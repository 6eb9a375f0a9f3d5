import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from lava_motion import InputError
from lava_motion.datasets import MovieParams, motion_cloud, simulate_movies
from lava_motion.datasets.movies import CloudParams
from lava_motion.datasets.photographs import load_photographs
from lava_motion.layers import DelayMotionParams, to_dense
from lava_motion.layers.residual_encoder.kernel import whiten

TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).random((90, 70)), 1)


def shift_over(recording, steps):
    """By cross-correlation: the whole pixels (x, y) that the events move in `steps`."""
    dense = to_dense(recording.events, recording.shape, 1000, start_us=0)
    spectra = np.fft.fft2(dense[:, :, 1] - dense[:, :, 0], axes=(0, 1))
    match = np.fft.ifft2((spectra[..., steps:] * spectra[..., :-steps].conj()).sum(axis=-1)).real
    peak = np.unravel_index(np.fft.fftshift(match).argmax(), match.shape)
    return np.subtract(peak, len(match) // 2)


def test_movies_move_as_labelled():
    layer = DelayMotionParams(directions=4, speeds_px_per_step=(0.5,))
    params = MovieParams(size_px=32, steps=30, saccade_steps=None)
    movies = list(simulate_movies(4, params, layer=layer, photographs=[TEXTURE]))
    assert [movie.labels[0] for movie in movies] == [0, 1, 2, 3]
    shifts = [shift_over(movie.recording, 8).tolist() for movie in movies]
    assert shifts == [[4, 0], [0, 4], [-4, 0], [0, -4]]


def test_saccades_and_density_are_the_papers_and_seeded():
    params = MovieParams(size_px=16, steps=600)
    first, again = (next(simulate_movies(1, params, photographs=[TEXTURE], seed=3)) for _ in "12")
    np.testing.assert_array_equal(first.recording.events, again.recording.events)
    assert 21 < np.diff(np.flatnonzero(np.diff(first.labels))).mean() < 28
    assert 0.3 < len(first.recording) / (600 * 16**2) < 0.8


def test_a_cameras_faults_lose_and_add_events():
    def count(**faults):
        params = MovieParams(size_px=24, steps=40, **faults)
        return len(next(simulate_movies(1, params, photographs=[TEXTURE])).recording)

    assert count(jitter_steps=2) == count()
    assert count(dropout=0.5) == pytest.approx(count() / 2, rel=0.05)
    assert count(dropout=1, noise=0.1) == pytest.approx(0.1 * 40 * 24**2, rel=0.1)


@pytest.mark.parametrize("frequency", [0, 0.1, 0.45])
def test_whitening_has_its_gain(frequency):
    wave = np.tile(np.cos(2 * np.pi * frequency * (np.arange(40) + 0.5)), (6, 1))
    gain = frequency / 0.4 * np.exp(-((frequency / 0.4) ** 4))
    np.testing.assert_allclose(whiten(wave), gain * wave, atol=1e-5)


def test_a_cloud_moves_at_its_velocity():
    params = CloudParams(size_px=32, steps=30, orientation_spread_deg=90)
    assert shift_over(motion_cloud((0.5, -0.25), params), 8).tolist() == [4, -2]


def test_the_bundled_splits_share_no_photograph():
    images = [i for split in ("train", "validation", "test") for i in load_photographs(split=split)]
    assert len({image.tobytes() for image in images}) == len(images) == 11


def test_a_folder_of_photographs_and_its_faults(tmp_path):
    with pytest.raises(InputError, match="holds no photographs"):
        load_photographs(tmp_path)
    Image.fromarray((TEXTURE * 65535).astype(np.uint16)).save(tmp_path / "deep.png")
    (tmp_path / "._deep.png").write_bytes(b"hidden")
    (image,) = load_photographs(tmp_path)
    np.testing.assert_allclose(image, (TEXTURE - TEXTURE.min()) / np.ptp(TEXTURE), atol=1e-3)
    Image.new("RGB", (40, 40)).save(tmp_path / "bad.png")
    with pytest.raises(InputError, match=r"bad\.png.*blank"):
        load_photographs(tmp_path)
    (tmp_path / "bad.png").write_bytes(b"no picture")
    with pytest.raises(InputError, match=r"bad\.png: cannot be read"):
        load_photographs(tmp_path)
