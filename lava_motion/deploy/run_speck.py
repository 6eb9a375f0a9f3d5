"""Run the network in this folder in Sinabs, and check that it gives the expected spikes.

    python run.py           on the CPU, after DynapcnnNetwork has rounded it for the chip
    python run.py --chip    also on a Speck, from its own sensor, until Ctrl-C

It needs sinabs 3.1 and samna. The exit status is 0 if every spike is as expected.
"""

import argparse
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sinabs.activation import MultiSpike, SingleSpike
from sinabs.backend.dynapcnn import DynapcnnNetwork
from sinabs.layers import IAFSqueeze, SumPool2d

DEVICE = "speck2fdevkit:0"


def load(path: Path) -> list[dict[str, Any]]:
    """The layers of a network, from arrays that are named `number/field`."""
    layers: dict[int, dict[str, Any]] = defaultdict(dict)
    for key, value in np.load(path).items():
        number, field = key.split("/")
        layers[int(number)][field] = value if value.ndim else value.item()
    return list(layers.values())


def build(layers: list[dict[str, Any]], in_shape: tuple[int, ...]) -> Any:
    """The network as it goes to the chip. `in_shape` is (channels, height, width)."""
    modules = []
    for layer in layers:
        filters, channels, *kernel = layer["weights"].shape
        conv = torch.nn.Conv2d(
            channels, filters, kernel, layer["stride"], layer["padding"], bias=False
        )
        conv.weight.data = torch.tensor(layer["weights"], dtype=torch.float32)
        neurons = IAFSqueeze(
            batch_size=1,
            spike_threshold=torch.tensor(float(layer["threshold"])),
            min_v_mem=torch.tensor(float(layer["floor"])),
            spike_fn=SingleSpike if layer["payloads"] == 1 else MultiSpike,
        )
        modules += [SumPool2d(layer["pool"])] * (layer["pool"] > 1) + [conv, neurons]
    from_sensor = in_shape[0] <= 2
    network = DynapcnnNetwork(torch.nn.Sequential(*modules), in_shape, dvs_input=from_sensor)
    for built in network.dynapcnn_layers.values():  # Sinabs has tried them on random input
        built.spk.reset_states()
    return network


def watch(network: Any, cores: list[int]) -> None:
    """Put the network on the chip, and print how many spikes its last layer fires each second."""
    placed = dict(zip(sorted(network.dynapcnn_layers), cores, strict=True))
    network.to(device=DEVICE, layer2core_map=placed, monitor_layers=[-1])
    while True:
        time.sleep(1)
        print(len(network.samna_output_buffer.get_events()), "spikes")


def main() -> int:
    """Run the reference input, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chip", action="store_true", help="then run on a Speck")
    on_chip, folder = parser.parse_args().chip, Path(__file__).parent
    layers, reference = load(folder / "network.npz"), np.load(folder / "reference.npz")
    spikes, expected = reference["input"].T, reference["expected"].T
    network = build(layers, spikes.shape[1:])
    with torch.no_grad():
        fired = network(torch.tensor(spikes, dtype=torch.float32)).numpy()
    wrong = np.count_nonzero(fired != expected)
    print(f"{np.count_nonzero(expected)} spikes expected in {len(expected)} ticks, {wrong} differ")
    if on_chip and not wrong:
        watch(network, [layer["core"] for layer in layers])
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
