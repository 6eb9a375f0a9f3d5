"""What we write for Speck, and our verdict on its memories, against Sinabs: `make test-torch`."""

import runpy
import sys
from unittest.mock import MagicMock

import numpy as np
import pytest

import lava_motion
from lava_motion.layers import ConvLIFLayer, ConvLIFParams, SpikingConvParams, SpikingDenseParams
from lava_motion.networks.trials import outputs_of
from tests.integers import spiking_classifier

sinabs = pytest.importorskip("sinabs", reason="needs Sinabs: make test-importers")
torch = pytest.importorskip("torch")


@pytest.fixture(autouse=True)
def without_samna(monkeypatch):
    """Samna drives the hardware, and downloads itself when imported. The rest is plain Python."""
    for name in ("", ".speck2e", ".speck2e.configuration", ".speck2f", ".speck2f.configuration"):
        monkeypatch.setitem(sys.modules, f"samna{name}", MagicMock())
    monkeypatch.setitem(sys.modules, "samnagui", MagicMock())


def for_the_chip(modules, shape):
    from sinabs.backend.dynapcnn import DynapcnnNetwork

    network = DynapcnnNetwork(torch.nn.Sequential(*modules), input_shape=shape)
    for layer in network.dynapcnn_layers.values():  # Sinabs has tried them on random input
        layer.spk.reset_states()
    return network


def mapper(modules, shape):
    """The core of each layer of a chain of modules, or a ValueError."""
    from sinabs.backend.dynapcnn.chip_factory import ChipFactory

    builder = ChipFactory("speck2fdevkit").get_config_builder()
    return builder.map_layers_to_cores(for_the_chip(modules, shape).dynapcnn_layers)


def stack(payloads):
    speck = {"leak": "none", "reset": "subtract", "floor": -1.0, "payloads": payloads}
    first = SpikingConvParams(filters=4, stride=2, **speck)
    second = SpikingConvParams(filters=6, pool=2, **speck)
    return spiking_classifier(first, second, SpikingDenseParams(filters=5, **speck))


@pytest.mark.parametrize("payloads", [1, 255], ids=["one spike a tick", "as many as go"])
def test_an_exported_stack_gives_our_spikes_after_dynapcnn_network(tmp_path, payloads):
    nir, (model, glyphs) = pytest.importorskip("nir"), stack(payloads)
    report = lava_motion.export(model, tmp_path / "m.nir", to="nir", importer="sinabs", data=glyphs)
    events = glyphs[0][0].events
    given = lava_motion.nir_input(report.model, events, importer="sinabs")
    graph = nir.read(tmp_path / "m.nir")
    module, order = sinabs.from_nir(graph, batch_size=1), [target for _, target in graph.edges]
    chain = [getattr(module, name) for name in order[:-1]]
    for neurons in chain if payloads == 1 else ():
        neurons.spike_fn = sinabs.activation.SingleSpike
    with torch.no_grad():
        theirs = given.events(
            for_the_chip(chain, given.spikes.shape[1:])(torch.tensor(given.spikes))
        )
    ours = outputs_of(report.model.layers, events)[-1]
    assert len(ours) > 20 and np.array_equal(theirs, ours[ours["t"] <= given.times_us[-1]])


def test_a_bundle_for_speck_checks_itself(tmp_path, monkeypatch):
    model, glyphs = stack(1)
    lava_motion.export(model, tmp_path, to="speck", data=glyphs)
    monkeypatch.setattr(sys, "argv", ["run.py"])
    main = runpy.run_path(tmp_path / "run.py")["main"]
    assert main() == 0
    arrays = dict(np.load(tmp_path / "network.npz"))
    np.savez(tmp_path / "network.npz", **{**arrays, "0/weights": -arrays["0/weights"]})
    assert main() == 1


def test_check_and_the_mapper_agree_on_what_the_cores_hold():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(60):
        width, height = rng.choice([8, 16, 17, 32, 33, 34, 64], 2).tolist()
        layers, modules, shape = [], [], (width, height, 2)
        for _ in range(rng.integers(1, 7)):
            filters, side = int(rng.choice([4, 8, 16, 17, 33, 64])), int(rng.choice([1, 3, 5, 7]))
            params = ConvLIFParams(filters=filters, kernel_size=side, f_inst=0, f_long=0)
            conv = torch.nn.Conv2d(shape[2], filters, side, padding=side // 2, bias=False)
            layers.append(ConvLIFLayer(shape, params))
            modules += [conv, sinabs.layers.IAFSqueeze(batch_size=1)]
            shape = layers[-1].out_shape
        try:
            mapper(modules, (2, height, width))
            verdicts.append(True)
        except ValueError as error:
            assert "No valid mapping" in str(error)
            verdicts.append(False)
        limits = lava_motion.check(lava_motion.Sequential(layers), "speck").limits
        unmet = {limit.what for limit in limits if limit.binding and not limit.met}
        assert verdicts[-1] == (unmet <= {"layers that decay"})
    print(f"{sum(verdicts)} of {len(verdicts)} are mapped")
    assert 15 <= sum(verdicts) <= 45
