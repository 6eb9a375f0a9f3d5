"""Our verdict on Speck's memories against Sinabs's mapper. Run with `make test-importers`."""

import sys
from unittest.mock import MagicMock

import numpy as np
import pytest

import lava_motion
from lava_motion.datasets import simulate_ball_throws
from lava_motion.layers import ConvLIFLayer, ConvLIFParams
from lava_motion.networks.trials import outputs_of

sinabs = pytest.importorskip("sinabs", reason="needs Sinabs: make test-importers")
torch = pytest.importorskip("torch")


@pytest.fixture
def mapper(monkeypatch):
    """Gives the core of each layer of a chain of modules, or raises a ValueError."""
    # Samna drives the hardware, and downloads itself when imported. The mapper is plain Python.
    for name in ("", ".speck2e", ".speck2e.configuration", ".speck2f", ".speck2f.configuration"):
        monkeypatch.setitem(sys.modules, f"samna{name}", MagicMock())
    monkeypatch.setitem(sys.modules, "samnagui", MagicMock())
    from sinabs.backend.dynapcnn import DynapcnnNetwork
    from sinabs.backend.dynapcnn.chip_factory import ChipFactory

    def cores(modules, shape):
        network = DynapcnnNetwork(torch.nn.Sequential(*modules), input_shape=shape)
        builder = ChipFactory("speck2fdevkit").get_config_builder()
        return builder.map_layers_to_cores(network.dynapcnn_layers)

    return cores


def test_the_variant_of_ball_gives_our_spikes_in_sinabs_and_is_mapped(mapper, tmp_path):
    nir, throw = pytest.importorskip("nir"), next(simulate_ball_throws(1))
    lava_motion.export("ball-speck", tmp_path / "m.nir", to="nir", importer="sinabs", data=[throw])
    graph, model = nir.read(tmp_path / "m.nir"), lava_motion.load("ball-speck")
    given = lava_motion.nir_input(model, throw.video, importer="sinabs")
    module = sinabs.from_nir(graph, num_timesteps=1)
    with torch.no_grad():
        theirs = given.events(module(torch.tensor(given.spikes))[0])
    ours = outputs_of(model.layers, model._chain_input(throw.video, None))[-1]
    assert len(ours) > 1000 and np.array_equal(theirs, ours)
    chain = [getattr(module, f"{kind}{n}") for n in range(7) for kind in ("conv", "if")]
    cores = mapper(chain, given.spikes.shape[1:])
    print(f"{len(ours)} spikes; cores {cores}")
    assert len(set(cores.values())) == 7


def test_check_and_the_mapper_agree_on_what_the_cores_hold(mapper):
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
