"""Against the real lava-dl. Run with `make test-lava-dl`."""

import re
import subprocess
import sys

import numpy as np
import pytest

import lava_motion
from lava_motion.layers import to_dense
from tests.helpers import random_events
from tests.integers import FORMATS, run_stock, small_model, spikes_of

netx = pytest.importorskip("lava.lib.dl.netx", reason="needs lava-dl: make test-lava-dl")
pytestmark = pytest.mark.timeout(170)


def test_lava_dl_runs_our_export_spike_for_spike(tmp_path):
    model, throws = small_model()
    result = lava_motion.export(model, tmp_path / "model.net", to="netx", data=throws)
    delay, *layers = result.model.layers
    events = delay.run(random_events(12_000, delay.in_shape, span_us=20_000))
    network = netx.hdf5.Network(str(tmp_path / "model.net"))
    inputs = to_dense(events, delay.out_shape, 1000, start_us=0)
    spikes = run_stock(network.inp, network.out, inputs)[..., len(layers) :]
    assert 0.01 < spikes.mean() < 0.9
    assert np.array_equal(spikes, spikes_of(layers, events, spikes.shape[-1]))


def test_lava_dl_runs_our_direction_network(tmp_path):
    path = tmp_path / "direction.net"
    (layer,) = lava_motion.export(FORMATS / "direction_v1.npz", path, to="netx").model.layers
    events = random_events(600, layer.in_shape, span_us=15_000)
    counts = to_dense(events, layer.in_shape, layer.dt_us, start_us=0).sum(axis=2, keepdims=True)
    inputs = counts.repeat(len(layer.params.delays_us), axis=2).reshape(-1, counts.shape[-1])
    network = netx.hdf5.Network(str(path), input_message_bits=8)
    spikes = run_stock(network.inp, network.out, inputs)[:, 1:]
    assert spikes.sum() > 100
    assert np.array_equal(spikes, spikes_of([layer], events, spikes.shape[-1])[0, 0])


def test_a_slayer_readout_runs_after_our_processes():
    script = FORMATS.parents[1] / "processes" / "slayer_readout.py"
    output = subprocess.check_output([sys.executable, script], text=True, timeout=160)
    assert len(re.findall(r"truth (\w+), answer \1, 0 spikes differ", output)) == 4, output
