"""Each importer's own entry point on our files, with no module of ours. `make test-importers`."""

import functools

import numpy as np
import pytest

import lava_motion
from lava_motion.datasets import simulate_glyphs
from lava_motion.layers import (
    ConvLIFLayer,
    ConvLIFParams,
    DenseLIFLayer,
    DenseLIFParams,
    SpikingConvParams,
    SpikingDenseParams,
)
from tests.helpers import random_events
from tests.integers import FORMATS, small_model, spiking_classifier

WHY = "needs an importer: make test-importers"
torch, nir = (pytest.importorskip(name, reason=WHY) for name in ("torch", "nir"))


def step_through(module, spikes):
    state, output = None, []
    for tick in spikes:
        fired, state = module(tick[None], state)
        output.append(fired[0])
    return torch.stack(output)


def with_sinabs(package, graph, spikes):
    return package.from_nir(graph, batch_size=1)(spikes)[0]


def with_snntorch(package, graph, spikes):
    return step_through(package.import_from_nir(graph), spikes)


def with_norse(package, graph, spikes):
    return step_through(package.from_nir(graph), spikes)


IMPORTERS = {
    "sinabs": ("sinabs", with_sinabs),
    "snntorch": ("snntorch.import_nir", with_snntorch),
    "norse": ("norse.torch", with_norse),
}


@functools.cache
def example(system):
    """A model, its data, and a recording."""
    if system == "trajectory":
        model, throws = small_model()
        return model, throws, random_events(6000, model.layers[0].in_shape, span_us=60_000)
    if system == "direction":
        return FORMATS / "direction_v1.npz", None, random_events(600, (5, 5, 2), span_us=15_000)
    if system == "spiking":  # a neuron that forgets at once cannot magnify a rounding
        plain = {"leak": "total", "dt_us": 5000}
        first, second = (SpikingConvParams(filters=4, stride=2, **plain) for _ in range(2))
        model, glyphs = spiking_classifier(first, second, SpikingDenseParams(dt_us=5000))
        return model, glyphs, glyphs[0][0].events
    glyphs = simulate_glyphs(20)
    # The first layer forgets at once. The second would magnify any difference in its rounding.
    quick = ConvLIFParams(filters=4, threshold=1.0, tau_us=100)
    first = ConvLIFLayer(glyphs[0][0].shape, quick).quantized()
    window = DenseLIFParams(window=first.in_shape[:2], outputs=12, delays_us=(0,), threshold_mv=1.0)
    model = lava_motion.Sequential(
        [first, DenseLIFLayer(first.out_shape, window).quantized()], epochs=0
    )
    return model.fit(glyphs), glyphs, glyphs[0][0].events


@pytest.mark.parametrize("system", ["trajectory", "direction", "sequential", "spiking"])
@pytest.mark.parametrize("importer", IMPORTERS)
def test_an_importer_gives_the_lowered_models_spikes(importer, system, tmp_path):
    name, run = IMPORTERS[importer]
    package, (model, data, events) = pytest.importorskip(name, reason=WHY), example(system)
    if (importer, system) == ("sinabs", "spiking"):
        pytest.skip("its neurons subtract; see test_speck.py")
    file, saved = tmp_path / "m.nir", tmp_path / "m.npz"
    result = lava_motion.export(model, file, to="nir", importer=importer, data=data)
    lava_motion.save(result.model, saved)
    given = lava_motion.nir_input(saved, events, importer=importer)
    with torch.no_grad():
        theirs = given.events(run(package, nir.read(file), torch.tensor(given.spikes)))
    for layer in lava_motion.load(saved).layers:
        events = layer.run(events)
    events = events[events["t"] <= given.times_us[-1]]
    kinds = np.unique(np.concatenate([events, theirs]), return_inverse=True)[1]
    differ = np.abs(np.bincount(kinds, np.repeat([1, -1], [len(events), len(theirs)]))).sum()
    print(f"{importer}, {system}: {len(events)} spikes, {differ:.0f} differ")
    assert len(events) > 50
    assert differ < 0.02 * len(events)  # they do not round their voltages
