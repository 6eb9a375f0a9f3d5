"""Networks that other tools have trained and exported, each by its default path."""

import numpy as np
import pytest

import lava_motion
from lava_motion import Recording
from lava_motion.datasets import simulate_glyphs

torch, nir = (pytest.importorskip(name) for name in ("torch", "nir"))
nn = torch.nn
SIZE, DT_US, TICKS, CLASSES = (12, 10), 20_000, 15, 3


def digits(count, seed):
    """Recordings, their counts (batch, ticks, 2, height, width), and their classes."""
    pairs = [one for one in simulate_glyphs(count, size=SIZE, seed=seed) if int(one[1]) < CLASSES]
    counts, recordings = np.zeros((len(pairs), TICKS, 2, *SIZE[::-1]), np.float32), []
    for (recording, _), out in zip(pairs, counts, strict=True):
        events = recording.events.copy()
        events["t"] = events["t"] * (TICKS * DT_US - 1) // events["t"][-1]
        np.add.at(out, (events["t"] // DT_US, events["p"], events["y"], events["x"]), 1)
        recordings.append(Recording(events, SIZE, 0))
    return recordings, torch.tensor(counts), torch.tensor([int(label) for _, label in pairs])


def trained(network, count_spikes, rate=0.01):
    _, counts, labels = digits(80, 0)
    optimiser = torch.optim.Adam(network.parameters(), rate)
    for _ in range(30):
        optimiser.zero_grad()
        nn.functional.cross_entropy(count_spikes(counts) / 3, labels).backward()
        optimiser.step()
    return network.eval()


def assert_same_answers(model, count_spikes, slack=0):
    """`slack` is the spikes by which an output's count may differ."""
    recordings, counts, labels = digits(60, 1)
    with torch.no_grad():
        expected = count_spikes(counts).numpy()
    assert np.mean(expected.argmax(1) == labels.numpy()) > 0.7
    answers = [model.predict(one) for one in recordings]
    assert [one.label for one in answers] == list(map(str, expected.argmax(1)))
    shares = [[one.scores[str(n)] for n in range(CLASSES)] for one in answers]
    np.testing.assert_allclose(shares * expected.sum(1, keepdims=True), expected, atol=slack + 1e-3)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def test_snntorch(cli, tmp_path):
    snn = pytest.importorskip("snntorch")
    from snntorch.export_nir import export_to_nir

    def constants(shape, **values):
        return {name: torch.full(shape, value) for name, value in values.items()}

    network = nn.Sequential(
        nn.Conv2d(2, 4, 3),
        nn.AvgPool2d(2),
        snn.Leaky(**constants((4, 4, 5), beta=0.8, threshold=1.0), init_hidden=True),
        nn.Flatten(),
        nn.Linear(80, CLASSES),
        snn.Synaptic(**constants((CLASSES,), alpha=0.5, beta=0.9, threshold=1.0), init_hidden=True),
    )

    def count_spikes(counts):
        network[2].reset_mem(), network[5].reset_mem()
        return sum(network(tick) for tick in counts.unbind(1))

    trained(network, count_spikes)
    graph = export_to_nir(network, torch.zeros(1, 2, *SIZE[::-1]), ignore_dims=[0])
    nir.write(tmp_path / "net.nir", graph)
    cli("import", tmp_path / "net.nir", "--dt-us", DT_US, "--out", tmp_path / "model.npz")
    assert_same_answers(lava_motion.load(tmp_path / "model.npz"), count_spikes)


def test_sinabs(tmp_path):
    sinabs = pytest.importorskip("sinabs")
    network = nn.Sequential(
        nn.Conv2d(2, 4, 3, padding=1, bias=False),
        sinabs.layers.IAFSqueeze(num_timesteps=TICKS),
        sinabs.layers.SumPool2d(2),
        nn.Flatten(),
        nn.Linear(120, CLASSES, bias=False),
        sinabs.layers.IAFSqueeze(num_timesteps=TICKS),
    )

    def count_spikes(counts):
        sinabs.reset_states(network)
        return network(counts.flatten(0, 1)).unflatten(0, (-1, TICKS)).sum(1)

    trained(network, count_spikes, 0.003)
    graph = sinabs.to_nir(network, torch.zeros(TICKS, 2, *SIZE[::-1]))
    graph.infer_types()
    nir.write(tmp_path / "net.nir", graph)
    assert_same_answers(lava_motion.import_model(tmp_path / "net.nir", DT_US), count_spikes)


def test_norse_with_the_nir_that_sinabs_needs(tmp_path):
    """Later releases of `nir` cannot write what either exports."""
    norse = pytest.importorskip("norse.torch")
    network = norse.SequentialState(
        nn.Linear(240, 16), norse.LIFCell(), nn.Linear(16, CLASSES), norse.LIFBoxCell()
    )

    def count_spikes(counts):
        state, total = None, 0
        for tick in counts.flatten(2).unbind(1):
            spikes, state = network(tick, state)
            total = total + spikes
        return total

    network[2].weight.data *= 10
    network[2].bias.data += 2
    trained(network, count_spikes, 0.05)
    nir.write(tmp_path / "net.nir", norse.to_nir(network, torch.zeros(1, 240)))
    model = lava_motion.import_model(tmp_path / "net.nir", DT_US, size=SIZE)
    assert_same_answers(model, count_spikes)


def test_slayer(tmp_path):
    slayer, h5py = pytest.importorskip("lava.lib.dl.slayer"), pytest.importorskip("h5py")
    neuron = {"threshold": 1.0, "current_decay": 0.5, "voltage_decay": 0.1, "scale_grad": 3}
    network = nn.Sequential(
        slayer.block.cuba.Conv(neuron, 2, 4, 3, stride=2, padding=1, weight_scale=2),
        slayer.block.cuba.Flatten(),
        slayer.block.cuba.Dense(neuron, 120, 16, weight_scale=2, delay=True),
        slayer.block.cuba.Dense(neuron, 16, CLASSES, weight_scale=2),
    )

    def count_spikes(counts):
        # Each block hands its spikes on a step later, which the file does not say.
        return network(nn.functional.pad(counts.permute(0, 2, 3, 4, 1), (0, 3))).sum(-1)

    count_spikes(digits(10, 0)[1])  # it makes the delays
    network[2].delay.delay.data += torch.arange(16) % 3
    trained(network, count_spikes)
    with h5py.File(tmp_path / "net.net", "w") as file:
        for number, block in enumerate(network):
            block.export_hdf5(file.create_group(f"layer/{number}"))
    model = lava_motion.import_model(tmp_path / "net.net", DT_US, size=SIZE)
    assert_same_answers(model, count_spikes, slack=1)
