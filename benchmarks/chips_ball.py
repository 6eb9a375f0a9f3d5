"""The ball models for chips on real flights: chips_ball.py FOLDER, which has the flights.

The last rows take spikes one by one, as Speck does. Sinabs and our layers sum a whole frame first.
"""

import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
from ball_real import flights_in, network, score
from lava_motion.deploy.payloads import from_payloads, to_payloads
from lava_motion.tracking.readout import Readout

import lava_motion
from lava_motion.core.report import Table
from lava_motion.networks.ball.footage import open_footage
from lava_motion.tracking.targets import Question

SPECK = lava_motion.load("ball-speck")


@numba.njit
def fire(spikes: Any, columns: Any, rows: Any, weights: Any, v: Any, threshold: int) -> Any:
    """A neuron fires as soon as it reaches the threshold, whatever inhibition is still to come."""
    counts = np.zeros_like(v)
    for x, y, channel in spikes:
        for a in range(columns[x, 0]):
            for b in range(rows[y, 0]):
                at = columns[x, 1 + 2 * a], rows[y, 1 + 2 * b]
                own, fired = v[at], counts[at]
                added = weights[channel, rows[y, 2 + 2 * b], columns[x, 2 + 2 * a]]
                for f in range(len(own)):
                    own[f] = max(own[f] + added[f], -(2**15))
                    if own[f] >= threshold:
                        own[f] -= threshold
                        fired[f] += 1
    return counts


def one_by_one(flight: Any, until_s: float) -> Any:
    """Each layer takes a frame's spikes in a random order, and starts from its biases."""
    footage = open_footage(flight.file, SPECK.params, None, until_s, flight.from_s)
    readout = Readout(footage.placement, Question(line_x=flight.arrival_x))
    model, rng = SPECK.sized(footage.placement.scaled), np.random.default_rng(0)
    for frames, until_us in footage:
        counts = to_payloads(model.encoder.step(frames, until_us), model.layers[0])[0].sum(axis=-1)
        for layer in model.layers:
            spikes = rng.permutation(np.repeat(np.argwhere(counts), counts[counts > 0], axis=0))
            v = np.tile(layer.bias, (*layer.out_shape[:2], 1))
            weights = layer.weights.transpose(1, 2, 3, 0).copy()
            counts = fire(spikes, *layer._geometry, weights, v, 2 ** int(layer.shift[0]))
        readout.add(frames[0], from_payloads(counts.clip(0, 255)[..., None], frames["t"]))
    return readout.prediction()


def main(folder: Path) -> None:
    flights = list(flights_in(folder))
    models = {name: lava_motion.load(name) for name in ("ball", "ball-loihi2", "ball-speck")}
    answers = {name: network(model) for name, model in models.items()}
    answers["ball-speck, spike by spike"] = one_by_one
    rows = [
        [name, *score(flights, own, seen)[:3]]
        for name, own in answers.items()
        for seen in (0.6, 0.9)
    ]
    columns = "", "seen", "within a diameter", "median error"
    print(Table(title=f"{len(flights)} flights", columns=columns, rows=rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
