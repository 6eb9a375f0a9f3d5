import importlib.util
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import lava_motion
from lava_motion import InputError, Recording, read_events, write_events
from lava_motion.io import _assemble, open_recording
from lava_motion.io._formats.base import Decoded
from lava_motion.layers import DelayLayer, DelayParams
from tests.helpers import cut_points, random_events
from tests.io.cameras import at_times


def streamed(events, cuts, **facts):
    """The chunks of a decoder's batches, as if the file were large."""
    pieces = [tuple(piece[name] for name in "txyp") for piece in np.split(events, cuts)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_assemble, "_SMALL_EVENTS", 0)
        return list(_assemble.assemble("a", Decoded(columns=lambda: pieces, **facts), None, None))


@given(st.integers(1, 300), cut_points, st.sampled_from([1, 20, 10**4]), st.integers(0, 99))
def test_any_disorder_is_sorted_stably_and_promises_hold(count, cuts, jitter_us, seed):
    events = random_events(count, (9, 5), span_us=200, seed=seed)
    events["t"] += np.random.default_rng(seed).integers(jitter_us, size=count)
    chunks = streamed(events, cuts)
    found = np.concatenate([chunk.events for chunk in chunks])
    assert_array_equal(found, events[np.argsort(events["t"], kind="stable")])
    done = 0
    for part, until_us in chunks:
        done += len(part)
        assert np.all(found["t"][:done] <= until_us) and np.all(found["t"][done:] >= until_us)


def test_a_camera_may_jitter_but_not_reset_its_clock():
    camera = {"size": (30, 8), "in_order": True}
    chunks = streamed(at_times(1, 5, 4, 8, 7, 9), [2, 4], **camera)
    assert [t for chunk in chunks for t in chunk.events["t"]] == [1, 4, 5, 7, 8, 9]
    with pytest.raises(InputError, match="a: time steps back from 8 to 2"):
        streamed(at_times(1, 5, 8, 9, 2, 3), [2, 4], **camera)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".h5", ".aedat4"])
def test_memory_does_not_grow_with_the_file(tmp_path, suffix):
    peaks = []
    for count in (300_000, 300_000, 1_200_000):
        path = tmp_path / f"{count}{suffix}"
        write_events(path, Recording(random_events(count, (4, 4), span_us=10**5), (4, 4)))
        tracemalloc.start()
        assert sum(len(events) for events, _ in open_recording(path)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.timeout(60)
@pytest.mark.parametrize("backend", ["direct", "lava"])
def test_idle_time_is_skipped(tmp_path, backend):
    """Stepping through the decade would outlast the timeout many times over."""
    if backend == "lava" and not importlib.util.find_spec("lava"):
        pytest.skip("Lava is not installed")
    start, hour = 1_600_000_000_000_000, 3600 * 10**6
    write_events(tmp_path / "a.aedat4", at_times(start, start + hour, start + 87_600 * hour))
    stream = open_recording(tmp_path / "a.aedat4")
    with lava_motion.open_backend(backend) as runner:
        out = runner.run([DelayLayer(stream.shape, DelayParams(delays_us=(5,)))], stream)
    assert_array_equal(out["t"], read_events(tmp_path / "a.aedat4").events["t"] + 5)
