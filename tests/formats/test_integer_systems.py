"""Integer models saved by the first release, trained on simulated data, must keep their spikes."""

import zlib
from pathlib import Path

import numpy as np
import pytest

import lava_motion

# The number of spikes, their checksum, and the answer.
KEPT = {
    "hots": (200, 1126124793, "7"),
    "motion": (822, 3794391044, None),
    "direction": (41, 2686590195, "right"),
}


def respond(system):
    model = lava_motion.load(Path(__file__).with_name(f"{system}_integer_v1.npz"))
    (width, height, _), (step, row) = model.layers[0].in_shape, np.indices((40, 5)).reshape(2, -1)
    events = lava_motion.make_events(step * 2000 + row * 90, step % width, row % height, row > 1)
    answer = lava_motion.predict(events, model, backend="direct")
    for layer in model.layers:
        events = layer.run(events)
    checksum = zlib.crc32(repr(events.tolist()).encode())
    return (
        len(events),
        checksum,
        None if system == "motion" else answer.label,  # its answer is the flow network's
    )


@pytest.mark.parametrize("system", KEPT)
def test_a_saved_model_answers_the_same(system):
    assert respond(system) == KEPT[system]
