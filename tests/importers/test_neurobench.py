"""Our counts against NeuroBench's, on the same spikes. Run with `make test-importers`."""

import numpy as np
import pytest

import lava_motion
from lava_motion.datasets import simulate_ball_throws
from lava_motion.deploy.costs import activity_of
from lava_motion.deploy.plan import to_ticks
from lava_motion.layers import to_dense
from lava_motion.networks.trials import Examples
from tests.helpers import random_events
from tests.integers import stock_like

macs = pytest.importorskip("neurobench.metrics.utils.layers", reason="make test-importers")
torch = pytest.importorskip("torch")


def test_effective_operations_are_neurobenchs():
    layer, events = stock_like((9, 6, 2), seed=0, kernel_size=5), random_events(900, (9, 6, 2))
    layer.weights[layer.weights < 100] = 0
    conv = torch.nn.Conv2d(2, 3, 5, padding=2, bias=False)
    conv.weight.data = torch.tensor(layer.weights.transpose(0, 3, 2, 1).astype("f4"))
    inputs = torch.tensor(to_dense(events, layer.in_shape, 1000, start_us=0).T).float()
    ours = activity_of(layer._stock(), events, layer.run(events), int(events["t"][-1]))
    assert ours.effective_operations == macs.single_layer_MACs(inputs, conv)[0] > 0


class Synapses(torch.nn.Module):
    """A layer's arrays in their own precision, as a framework would hold them."""

    def __init__(self, layer):
        super().__init__()
        self.register_buffer("weights", torch.tensor(layer.weights))
        self.register_buffer("bias", torch.tensor(layer.bias))


class Fire(torch.nn.Module):
    def __init__(self, layer):
        super().__init__()
        self.threshold, self.most = 2 ** int(layer.shift[0]), layer.params.payloads

    def forward(self, sums):
        return (sums / self.threshold).floor().clamp(0, self.most)


def test_the_costs_of_a_whole_model_are_those_of_neurobenchs_benchmark():
    from neurobench.benchmarks import Benchmark
    from neurobench.metrics.static import Footprint
    from neurobench.metrics.workload import ActivationSparsity, SynapticOperations
    from neurobench.models import TorchModel

    model, throws, chain = lava_motion.load("ball-loihi2"), list(simulate_ball_throws(1)), []
    for layer in model.layers:
        p, (filters, channels, side, _) = layer.params, layer.weights.shape
        conv = torch.nn.Conv2d(channels, filters, side, p.stride, p.dilation, p.dilation)
        conv.weight.data = torch.tensor(layer.weights).float()
        conv.bias.data = torch.tensor(layer.bias).float()
        chain += [conv, Fire(layer)]
    (trial,) = Examples(model, throws, None, False)
    payloads, times_us = to_ticks(trial.events, model.layers[0]._stock())
    frames = torch.tensor(payloads.T).float()
    wrapped = TorchModel(torch.nn.Sequential(*chain))
    wrapped.add_activation_module(Fire)
    loader = torch.utils.data.DataLoader(torch.utils.data.TensorDataset(frames, frames[:, 0, 0, 0]))
    metrics = [[], [ActivationSparsity, SynapticOperations]]
    theirs = Benchmark(wrapped, loader, [], [], metrics).run(quiet=True)
    ours = lava_motion.check(model, "loihi2", throws).costs
    operations = sum(theirs["SynapticOperations"][f"Effective_{kind}"] for kind in ("MACs", "ACs"))
    per_second = operations * len(frames) * 1e6 / np.ptp(times_us)
    assert ours.effective_ops_per_s == pytest.approx(per_second, rel=1e-6)
    assert ours.activation_sparsity == pytest.approx(theirs["ActivationSparsity"], abs=1e-6)
    stored = TorchModel(torch.nn.ModuleList(map(Synapses, model.layers)))
    assert ours.footprint_bytes == Footprint()(stored)
