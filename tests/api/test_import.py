"""`import_model` on graphs written by hand. tests/importers has those of the real tools."""

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError, Recording, make_events

nir = pytest.importorskip("nir")


def lif(count, tau=0.002):
    ones = np.ones(count)
    return nir.LIF(tau=tau * ones, r=2 * ones, v_leak=0 * ones, v_threshold=ones)


def imported(folder, *nodes, edges=(), **options):
    nodes = [nir.Input(np.array([2, 1, 2])), *nodes, nir.Output(np.array([2]))]
    edges = [*((f"n{n}", f"n{n + 1}") for n in range(len(nodes) - 1)), *edges]
    graph = nir.NIRGraph({f"n{n}": one for n, one in enumerate(nodes)}, edges, type_check=False)
    nir.write(folder / "net.nir", graph)
    return lava_motion.import_model(folder / "net.nir", 1000, **options)


DENSE = nir.Affine(np.array([[0, 0, 0, 1.5], [0, 0, 0, 0]]), np.array([0, 0.6]))


@pytest.mark.parametrize("start_us", [0, 16 * 10**14])
def test_a_bias_flows_from_the_start_to_the_last_event(tmp_path, start_us):
    """Half leaks in a tick, so the second neuron reaches 0.6, 0.9 and 1.05, and fires."""
    model = imported(tmp_path, DENSE, lif(2), labels=["event", "bias"])
    recording = Recording(make_events(start_us + np.array([0, 8500]), 1, 0, 1), (2, 1))
    answer = model.predict(recording)
    assert (answer.label, answer.spikes, answer.scores["event"]) == ("bias", 5, 0.4)
    pairs = [(recording, "bias")] * 4
    assert lava_motion.quantize(model, pairs).model.predict(recording) == answer


def test_delays_are_read(tmp_path):
    model = imported(tmp_path, DENSE, nir.Delay(np.array([0.003, 0])), lif(2))
    assert model.layers[0].delays.max(axis=(1, 2, 3)).tolist() == [3, 0]


def test_what_we_lack_is_refused_by_name(tmp_path):
    ones = np.ones(2)
    for nodes, options, message in [
        ([DENSE, nir.LI(tau=ones, r=ones, v_leak=0 * ones)], {}, "the LI node 'n2'"),
        ([DENSE, lif(2)], {"edges": [("n2", "n1")]}, "branches or loops"),
        ([DENSE], {}, "must end in spiking neurons"),
        ([DENSE, lif(2, 0.0001)], {}, "shorter than a tick"),
        ([nir.Linear(np.ones((2, 5))), lif(2)], {}, "its input is"),
        ([DENSE, lif(2)], {"labels": ["a"]}, "2 outputs"),
    ]:
        with pytest.raises(InputError, match=message):
            imported(tmp_path, *nodes, **options)
    (tmp_path / "other").write_text("no")
    with pytest.raises(InputError, match="not a NIR or netx file"):
        lava_motion.import_model(tmp_path / "other", 1000)
