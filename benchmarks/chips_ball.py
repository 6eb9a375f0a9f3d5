"""`ball-speck` in Sinabs, after `DynapcnnNetwork` with its defaults, and fed one event at a time.

    python benchmarks/chips_ball.py [DARTS]

DARTS is the folder of real darts. It needs torch and Sinabs, as `make test-torch` installs them.
`ball_real.py` scores `ball-loihi2`.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import nir
import numpy as np
import sinabs
import torch

import lava_motion
from lava_motion.core.events import join
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.networks.ball.following import tracker_for
from lava_motion.networks.ball.footage import open_footage
from lava_motion.networks.ball.readout import Readout
from lava_motion.tracking.tables import point_labels

MODEL, THROWS, EVENTS_AT_ONCE = lava_motion.load("ball-speck"), 40, 16
SCENE = BallScene(size=(128, 128), events=True, fps=500, diameter_m=0.3)
DART_MARGIN_S = 0.1


def for_the_chip() -> Any:
    # Samna drives the hardware, and downloads itself when imported.
    for name in ("", ".speck2e", ".speck2e.configuration", ".speck2f", ".speck2f.configuration"):
        sys.modules[f"samna{name}"] = MagicMock()
    sys.modules["samnagui"] = MagicMock()
    from sinabs.backend.dynapcnn import DynapcnnNetwork

    with tempfile.TemporaryDirectory() as folder:
        lava_motion.export(MODEL, Path(folder) / "ball.nir", to="nir", importer="sinabs")
        graph = nir.read(Path(folder) / "ball.nir")
    module = sinabs.from_nir(graph, batch_size=1)
    chain = [getattr(module, name) for _, name in graph.edges[:-1]]
    return DynapcnnNetwork(torch.nn.Sequential(*chain), input_shape=(2, 128, 128))


@torch.no_grad()
def tracked(network: Any, source: Any, from_s: float, until_s: float, line_x: float) -> Any:
    """A tracker that has had the chip's spikes. Each event is a time step of its own."""
    footage, spikes = open_footage(source, MODEL.params, None, until_s, from_s), []
    events = footage.read().events
    for layer in network.dynapcnn_layers.values():
        layer.spk.reset_states()
    for part in np.array_split(events, len(events) // EVENTS_AT_ONCE + 1):
        steps = torch.zeros(len(part), 2, 128, 128)
        steps[np.arange(len(part)), part["p"].copy(), part["y"].copy(), part["x"].copy()] = 1
        step, p, y, x = network(steps).nonzero().numpy().T
        spikes.append(lava_motion.make_events(part["t"][step], x, y, p))
    tracker = tracker_for(footage, None, False, {"line_x": line_x})
    for observation in Readout(footage).add((), join(spikes), lava_motion.FOREVER_US):
        tracker.update(*observation)
    return tracker


def main(darts: Path | None) -> None:
    network, errors = for_the_chip(), []
    for throw in simulate_ball_throws(THROWS, SCENE, seed=2026):
        until_s = throw.start_s + 0.9 * throw.duration_s
        y = tracked(network, throw.video, 0, until_s, throw.arrival_x).prediction().arrival_y
        errors.append(np.inf if y is None else abs(y - throw.arrival_y) / throw.diameter_px)
        print(f"A throw is off by {errors[-1]:.1f} diameters", flush=True)
    print(f"Within a diameter at 90%: {sum(np.array(errors) <= 1)} of {THROWS}")
    for labels in point_labels(darts / "track.csv", None) if darts else ():
        (first_s, *_), (last_s, x, y, _) = labels.rows[[0, -1]]
        from_s, until_s = first_s - DART_MARGIN_S, first_s + 0.6 * (last_s - first_s)
        said = tracked(network, labels.source, from_s, until_s, x).prediction().arrival_y
        print(
            f"{labels.source.name} at 60%:", "no answer" if said is None else f"{said - y:+.1f} px"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
