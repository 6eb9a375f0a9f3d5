"""Train a lava-dl SLAYER read-out on our spikes, and run it after our processes in one graph.

It tells which way a simulated ball flies. Needs `pip install ".[lava-dl]"` in a checkout.
"""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import torch

import lava_motion
from lava_motion.datasets import ThrowScene, simulate_throws
from lava_motion.layers import RescaleLayer, RescaleParams, Runner, to_dense
from lava_motion.networks import TrajectoryNetworkParams
from lava_motion.processes import Pipeline, Source, ToDense, connect

# isort: split
from lava.lib.dl import netx, slayer
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.io.sink import RingBuffer

DIRECTIONS = ("left", "right")
STEP_US, STEPS = 10_000, 30


def features(layers: list, video: lava_motion.Recording) -> np.ndarray:
    """Which pooled neurons fire in each step, as (neurons, steps)."""
    counts = to_dense(Runner().run(layers, video), layers[-1].out_shape, STEP_US, start_us=0)
    return (counts[..., :STEPS] > 0).reshape(-1, STEPS)


def train_readout(inputs: np.ndarray, labels: list[int], path: Path) -> torch.nn.Module:
    """Fit one dense layer of SLAYER neurons, and write it for netx."""
    torch.manual_seed(0)
    neuron = {"threshold": 1.0, "current_decay": 0.5, "voltage_decay": 0.1}
    block = slayer.block.cuba.Dense(neuron, inputs.shape[1], len(DIRECTIONS), delay_shift=False)
    error = slayer.loss.SpikeRate(true_rate=0.5, false_rate=0.02, reduction="sum")
    optimiser = torch.optim.Adam(block.parameters(), lr=0.02)
    for _ in range(60):
        optimiser.zero_grad()
        error(block(torch.tensor(inputs).float()), torch.tensor(labels)).backward()
        optimiser.step()
    with h5py.File(path, "w") as file:
        block.export_hdf5(file.create_group("layer/0"))
    return block


def run_in_lava(layers: list, path: Path, video: lava_motion.Recording) -> np.ndarray:
    """The read-out's spikes, as (directions, steps)."""
    source, pipeline = Source(video, step_us=STEP_US), Pipeline(layers)
    binned = ToDense(layers[-1].out_shape, dt_us=STEP_US)
    readout, sink = netx.hdf5.Network(str(path)), RingBuffer(shape=(2,), buffer=STEPS + 1)
    connect([source, pipeline, binned])
    binned.s_out.flatten().connect(readout.inp)
    readout.out.connect(sink.a_in)
    with source:
        source.run(RunSteps(STEPS + 1), Loihi2SimCfg(select_tag="fixed_pt"))
        return sink.data.get()[:, 1:]  # a stock synapse takes one step


def main() -> None:
    """Train on 24 throws, and try 4 others."""
    throws = list(simulate_throws(28, ThrowScene(fps=100), seed=0))
    seen, unseen = throws[:24], throws[24:]
    model = lava_motion.train("trajectory", seen, config=TrajectoryNetworkParams.loihi2())
    pool = RescaleLayer(model.layers[-1].out_shape, RescaleParams(size=(4, 4), refractory_us=0))
    layers = [model.encoder, *model.layers, pool]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readout.net"
        inputs = np.array([features(layers, throw.video) for throw in seen])
        block = train_readout(inputs, [DIRECTIONS.index(t.direction) for t in seen], path)
        for throw in unseen:
            spikes = run_in_lava(layers, path, throw.video)
            expected = block(torch.tensor(features(layers, throw.video)[None]).float())[0]
            print(
                f"truth {throw.direction}, answer {DIRECTIONS[spikes.sum(axis=1).argmax()]}, "
                f"{np.sum(spikes != expected.detach().numpy())} spikes differ from SLAYER's own"
            )


if __name__ == "__main__":
    main()
