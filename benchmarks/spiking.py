"""The spiking layers beside the same network in snnTorch, on one core. It needs torch and snnTorch.

python benchmarks/spiking.py RECORDING    # a camera's file; its first 200 ms are used
"""

import argparse
import itertools

import numpy as np
import snntorch
import torch
from common import best_time_s, peak_memory_mb, processor, time_ratio
from torch import nn

import lava_motion
from lava_motion.layers import SpikingConvLayer, SpikingConvParams
from lava_motion.training import SpikingStack, train

GEOMETRY = (16, 5, 2), (32, 3, 2), (32, 3, 1)  # filters, kernel and stride
DT_US, TICKS, RATE = 1000, 200, 0.01  # the share of neurons that fire in a tick
BATCH = 16, 16, 2, 34, 34  # of a training step: recordings, ticks, channels, height, width
STEPS = 10


def ours(size: tuple[int, int], counts: torch.Tensor) -> SpikingStack:
    layers, shape = [], (*size, 2)
    for filters, kernel_px, stride in GEOMETRY:
        params = SpikingConvParams(filters=filters, kernel_px=kernel_px, stride=stride, dt_us=DT_US)
        layers.append(SpikingConvLayer(shape, params))
        shape = layers[-1].out_shape
    stack = SpikingStack(layers)
    stack.balance(counts, RATE)
    return stack


def theirs(layers: list[SpikingConvLayer]) -> nn.Sequential:
    """The same weights, leaks and thresholds."""
    modules = []
    for layer in layers:
        (filters, channels, side, _), stride = layer.weights.shape, layer.params.stride
        conv = nn.Conv2d(channels, filters, side, stride, side // 2, bias=False)
        conv.weight.data = torch.tensor(layer.weights / layer.thresholds[:, None, None, None])
        beta = 1 - float(layer.leaks[0])
        modules += [conv, snntorch.Leaky(beta, reset_mechanism="zero", init_hidden=True)]
    return nn.Sequential(*modules)


def rest(network: nn.Sequential) -> None:
    for neurons in network[1::2]:
        neurons.reset_mem()


def inference(file: str) -> None:
    recording = lava_motion.read_events(file)
    events, (width, height, _) = recording.events.copy(), recording.shape
    events["t"] -= events["t"][0]
    events = events[events["t"] < TICKS * DT_US]
    ticks = np.split(events, events["t"].searchsorted(np.arange(1, TICKS) * DT_US))

    def frame(tick: np.ndarray) -> torch.Tensor:
        places = (tick["p"] * height + tick["y"]) * width + tick["x"]
        counts = np.bincount(places, minlength=2 * height * width).astype(np.float32)
        return torch.from_numpy(counts).view(1, 2, height, width)

    layers = ours((width, height), torch.stack(list(map(frame, ticks[:10])), 1)).to_layers()
    network = theirs(layers)

    def with_ours() -> int:
        spikes = 0
        for layer in layers:
            layer.reset()
        for number, tick in enumerate(ticks, 1):
            for layer in layers:
                tick = layer.step(tick, number * DT_US)
            spikes += len(tick)
        return spikes

    @torch.inference_mode()
    def with_theirs() -> int:
        rest(network)
        return sum(int(network(frame(tick)).sum()) for tick in ticks)

    print(f"{len(events):,} events of {width} × {height} in {TICKS} ticks, given tick by tick")
    print(f"Output spikes: {with_ours():,}, and {with_theirs():,} in snnTorch")
    times_ms = [1e3 * best_time_s(job, 1) / TICKS for job in (with_ours, with_theirs)]
    print("A tick: {:.3f} ms, and {:.3f} in snnTorch".format(*times_ms), end=", ")
    print(f"{times_ms[1] / times_ms[0]:.1f} times as fast")


def training() -> None:
    counts = torch.poisson(torch.full(BATCH, 0.1), torch.Generator().manual_seed(0))
    stack = ours(BATCH[:2:-1], counts)
    network = theirs(stack.to_layers())
    optimiser = torch.optim.Adam(network.parameters())

    def with_ours() -> None:
        train(stack, itertools.repeat((counts, 0)), lambda spikes, _: spikes.mean(), STEPS)

    def with_theirs() -> None:
        for _ in range(STEPS):
            rest(network)
            optimiser.zero_grad()
            torch.stack([network(tick) for tick in counts.unbind(1)]).mean().backward()
            optimiser.step()

    print(f"A training step on {BATCH}: {time_ratio(with_ours, with_theirs, 3):.2f} of snnTorch's")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    torch.set_num_threads(1)
    print(processor())
    inference(parser.parse_args().recording)
    training()
    print(f"Peak memory, with torch: {peak_memory_mb():.0f} MB")
