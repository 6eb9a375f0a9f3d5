"""PyTorch convolutions and Sinabs's LIF, on one thread, without gradients."""

import time

import numpy as np
from workload import load, report

started = time.perf_counter()

import sinabs  # noqa: E402
import torch  # noqa: E402

STEPS_AT_ONCE = 8

torch.set_num_threads(1)
work = load()
neurons = [
    sinabs.layers.LIF(
        tau_mem=float(-1 / np.log(decay)),
        spike_threshold=torch.tensor(threshold),
        spike_fn=sinabs.activation.SingleSpike,
        reset_fn=sinabs.activation.MembraneReset(),
        norm_input=False,
    )
    for threshold, decay in zip(work.thresholds, work.decays, strict=True)
]
weights = [torch.from_numpy(w).contiguous(memory_format=torch.channels_last) for w in work.weights]


def run(spikes: np.ndarray) -> list[int]:
    counts = [0] * len(neurons)
    for layer in neurons:
        layer.reset_states()
    for x in torch.from_numpy(spikes).split(STEPS_AT_ONCE):
        x = x.float()
        for n, (w, layer) in enumerate(zip(weights, neurons, strict=True)):
            x = layer(torch.nn.functional.conv2d(x, w, padding="same")[None])[0]
            counts[n] += int(x.sum())
    return counts


with torch.no_grad():
    run(work.spikes[:2])
    ready = time.perf_counter()
    counts = run(work.spikes)
report(ready - started, time.perf_counter() - ready, counts)
