"""Lava's own Conv and LIF processes."""

import time

import numpy as np
from workload import load, report

started = time.perf_counter()

from lava.magma.core.run_conditions import RunSteps  # noqa: E402
from lava.magma.core.run_configs import Loihi2SimCfg  # noqa: E402
from lava.proc.conv.process import Conv  # noqa: E402
from lava.proc.io import source  # noqa: E402
from lava.proc.lif.process import LIF  # noqa: E402

COUNTED_PIXELS = 1000  # reading a larger layer's spikes back takes far longer than the run

work = load()
steps, _, width, height = work.spikes.shape
counted = width * height <= COUNTED_PIXELS
total = steps + len(work.weights) * counted  # each Conv adds a step of latency
data = np.pad(work.spikes.transpose(2, 3, 1, 0), [(0, 0)] * 3 + [(1, total - steps)])
stage, sinks = source.RingBuffer(data=data.astype(float)), []
for w, threshold, decay in zip(work.weights, work.thresholds, work.decays, strict=True):
    conv = Conv(
        weight=w.transpose(0, 2, 3, 1), input_shape=stage.s_out.shape, padding=w.shape[2] // 2
    )
    stage.s_out.connect(conv.s_in)
    stage = LIF(shape=conv.output_shape, du=1, dv=1 - decay, vth=threshold)
    conv.a_out.connect(stage.a_in)
    if counted:
        # A LIF that neither leaks nor fires adds up its input.
        sinks.append(LIF(shape=conv.output_shape, du=1, dv=0, vth=1e9))
        stage.s_out.connect(sinks[-1].a_in)
try:
    stage.run(RunSteps(1), Loihi2SimCfg(select_tag="floating_pt"))
    ready = time.perf_counter()
    stage.run(RunSteps(total))
    run_s = (time.perf_counter() - ready) * steps / total
    report(ready - started, run_s, [int(counter.v.get().sum()) for counter in sinks])
finally:
    stage.stop()
