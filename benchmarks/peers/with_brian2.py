"""Brian2 in C++ standalone mode, on one thread. Every shared weight becomes many synapses."""

import tempfile
import time

import numpy as np
from workload import load, report

started = time.perf_counter()

import brian2 as b2  # noqa: E402

work = load()
steps, channels, width, height = work.spikes.shape
b2.set_device("cpp_standalone", build_on_run=False)
b2.prefs.core.default_float_dtype = np.float32
b2.defaultclock.dt = 1 * b2.ms  # one step, whatever it stands for


def unrolled(w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Source, target and weight, sorted by source. Neurons are numbered with channels last."""
    filters, inputs, size, _ = w.shape
    sources, targets, values = [], [], []
    for x, y in np.ndindex(width, height):
        i, j = np.mgrid[:size, :size].reshape(2, -1)
        to_x, to_y = x - i + size // 2, y - j + size // 2
        on = (to_x >= 0) & (to_x < width) & (to_y >= 0) & (to_y < height)
        reached = ((to_x * height + to_y)[on, None] * filters + np.arange(filters)).ravel()
        own = (x * height + y) * inputs + np.arange(inputs, dtype=np.int32)
        sources.append(own.repeat(len(reached)))
        targets.append(np.tile(reached.astype(np.int32), inputs))
        values.append(w[:, :, i[on], j[on]].transpose(1, 2, 0).ravel())
    return np.concatenate(sources), np.concatenate(targets), np.concatenate(values)


step, index = np.nonzero(work.spikes.transpose(0, 2, 3, 1).reshape(steps, -1))
group = b2.SpikeGeneratorGroup(channels * width * height, index, step * b2.ms)
network, monitors = b2.Network(group), []
for w, threshold, decay in zip(work.weights, work.thresholds, work.decays, strict=True):
    layer = b2.NeuronGroup(
        len(w) * width * height, "v : 1", threshold=f"v >= {threshold}", reset="v = 0"
    )
    layer.run_regularly(f"v *= {decay}", when="after_resets")
    synapses = b2.Synapses(group, layer, "weight : 1 (constant)", on_pre="v_post += weight")
    synapses.pre.when = "after_resets"
    synapses.pre.order = 1
    sources, targets, values = unrolled(w)
    synapses.connect(i=sources, j=targets)
    synapses.weight = values
    monitors.append(b2.SpikeMonitor(layer, record=False))
    network.add(layer, synapses, monitors[-1])
    group = layer
network.run((steps + len(monitors)) * b2.ms)  # each layer adds a step of latency
with tempfile.TemporaryDirectory() as folder:
    b2.device.build(directory=folder, with_output=False)
    run_s = b2.device._last_run_time  # the simulation loop alone, as its own program times it
    report(time.perf_counter() - started - run_s, run_s, [int(m.num_spikes) for m in monitors])
