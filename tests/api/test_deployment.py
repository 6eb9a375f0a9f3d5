import itertools
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.core.events import Shape
from lava_motion.core.stock import IN, OUT, Neurons, Stage, Synapses
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.deploy.check import largest_fitting
from lava_motion.deploy.chips import CHIPS
from lava_motion.deploy.costs import activity_of
from lava_motion.deploy.plan import is_stock
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams, ball_for_chip
from tests.helpers import held_out, random_events
from tests.integers import FORMATS, small_model, stock_like
from tests.throws import TINY, write_table


def has_interneurons(layer):
    return "interneuron" in layer._stock().neurons


def stage(inputs, outputs, kernel=3, *, shared=True, **geometry):
    """Neurons like Speck's, behind synapses that all have the weight 1."""
    weights = np.ones((outputs[2], *np.broadcast_to(kernel, 2), inputs[2]), np.int8)
    neurons = Neurons(Shape(*outputs), 9, leak=0, subtracts=True, floor=-10)
    synapses = Synapses(IN, OUT, weights, shared=shared, **geometry)
    return Stage(Shape(*inputs), {OUT: neurons}, (synapses,), 1000, exact=True)


def unmet(target, stages, rates=None):
    limits = CHIPS[target].limits(stages, rates)
    return [limit.what for limit in limits if limit.binding and not limit.met]


def same(one, other):
    return all(map(np.array_equal, one._pack()[1].values(), other._pack()[1].values()))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("clips"), 6)


@pytest.fixture(scope="module")
def model(table):
    return lava_motion.train("trajectory", table, config=TINY)


def test_the_report_of_quantize_is_what_evaluate_measures(model, table):
    result = lava_motion.quantize(model, table)
    for network, scores in ((model, result.float_scores), (result.model, result.scores)):
        for name, readout in (("error px", "combined"), ("polynomial px", "polynomial")):
            measured = network.evaluate(held_out(model, table), readout=readout)
            assert scores[name] == pytest.approx(measured.mean_error_px)
    assert (model.precision, result.model.precision) == ("floating_pt", "fixed_pt")
    assert [row.layer for row in result.layers][:3] == ["Encoder", "Delay", "ConvLIF 1"]
    for row in result.layers:
        assert row.rounding_error < 0.01 and row.saturations == row.overflows == 0
        assert row.integer_spikes == pytest.approx(row.float_spikes, rel=0.2)


def test_calibration_lowers_the_exponent_until_nothing_saturates(table):
    config = {"layers": [{"filters": 4, "inhibition": "mean_square", "f_long": 8}], "epochs": 0}
    model = lava_motion.train("trajectory", table, config=config)
    result = lava_motion.quantize(model, table)
    uncalibrated = type(result.model.layers[1]).from_float(model.layers[1])
    assert result.model.layers[1].weight_exp < uncalibrated.weight_exp
    assert result.layers[-1].saturations == 0


def test_too_few_throws_leave_the_read_out_alone(model, table):
    result = lava_motion.quantize(model, iter(lava_motion.io.read_clips(table)[:2]))
    assert np.array_equal(result.model._polynomial.coefficients, model._polynomial.coefficients)
    assert "was kept" in str(result)


def test_training_in_integers_is_seeded(table):
    config = {**TINY, "fixed_point": {"dt_us": 2000}}
    first, again, other = (
        lava_motion.train("trajectory", table, config=config, seed=seed) for seed in (1, 1, 2)
    )
    assert same(first, again) and not same(first, other)
    assert not np.array_equal(
        first.layers[1].weights, TrajectoryNetwork(first.params, seed=1).layers[1].weights
    )
    assert lava_motion.evaluate(first, table, backend="direct").error_px[-1] < 1.5


def test_the_commands_lead_from_a_float_model_to_a_file(cli, model, table, tmp_path):
    float_, integer, lowered, net = (tmp_path / f for f in ("f.npz", "i.npz", "l.npz", "l.net"))
    lava_motion.save(model, float_)
    (record,) = cli("quantize", float_, "--out", integer, "--data", table, "--json").records
    assert len(record["layers"]) == 5
    assert (
        "i.npz: this is an integer" in cli("quantize", integer, "--out", lowered, status=1).output
    )
    assert "dt_us" in cli("quantize", float_, "--out", lowered, "--dt-us", 0, status=1).output
    assert "no adaptation" in cli("lower", integer, "--out", lowered, "--data", table).output
    assert all(map(is_stock, lava_motion.load(lowered).layers[1:]))
    assert (
        cli("evaluate", lowered, table, "--json", "--backend", "direct").records[0]["error_px"][-1]
        < 1.5
    )
    assert "recurrent" in cli("export", lowered, "--to", "netx", "--out", net, status=1).output
    assert (
        "model itself" in cli("export", integer, "--to", "netx", "--out", integer, status=1).output
    )
    assert not net.exists()
    (record,) = cli(
        "export", integer, "--to", "netx", "--out", net, "--data", table, "--json"
    ).records
    assert [row["on_host"] for row in record["layers"]] == [True, True, False, False, False]
    assert "no inhibition" in record["layers"][-1]["note"]
    with h5py.File(net) as file:
        assert file["layer/1/weight"].shape == (8, 6, 5, 5)
    assert "does not fit" in cli("check", lowered, "--target", "speck", "--data", table).output


def test_nir_reads_our_export_back(tmp_path):
    nir = pytest.importorskip("nir")
    model, throws = small_model()
    lowered = lava_motion.export(model, tmp_path / "m.nir", to="nir", data=throws).model
    graph = nir.read(tmp_path / "m.nir")
    assert graph.nodes["delay0"].delay[:, 0, 0].tolist() == [0, 0, 0.01, 0.01, 0.02, 0.02]
    assert graph.output_type["output"].tolist() == [5, 30, 32]
    loop = "lif2", "gather2", "interneuron2", "wait2", "inhibition2", "lif2"
    assert set(itertools.pairwise(loop)) <= set(graph.edges)
    assert same(lava_motion.lower(lowered, throws).model, lowered)


def test_a_missing_extra_names_its_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "nir", None)
    with pytest.raises(InputError, match=r'pip install "\.\[nir\]"'):
        lava_motion.export("trajectory", tmp_path / "m.nir", to="nir")


def test_layers_without_stock_parts_are_named():
    for system, kind in (("hots", "Hots"), ("motion", "DelayMotion")):
        with pytest.raises(InputError, match=rf"{system}_v1\.npz: no layer .* {kind}: "):
            lava_motion.lower(FORMATS / f"{system}_v1.npz", to="nir")
        assert not lava_motion.check(FORMATS / f"{system}_v1.npz", "loihi2").layers[0].obstacle


def test_the_preset_fits_one_loihi_2_and_the_default_does_not():
    preset = lava_motion.check(TrajectoryNetwork(TrajectoryNetworkParams.loihi2()), "loihi2")
    assert preset.fits
    assert [row.synapses // (128 * 120) for row in preset.layers] == [6, 17 * 152]
    assert not lava_motion.check(TrajectoryNetwork(), "loihi2").fits


def test_synaptic_operations_are_counted_on_the_data():
    model, throws = small_model()
    whole = lava_motion.check(model, "spinnaker2", throws)
    delay, first, _ = whole.layers
    assert first.synaptic_ops_per_s == pytest.approx(delay.synaptic_ops_per_s * 25 * 4, rel=0.02)
    assert whole.synaptic_ops_per_s == sum(row.synaptic_ops_per_s for row in whole.layers)


@pytest.mark.parametrize(("layers", "homeless"), [(3, 0), (5, 2)])
def test_speck_has_three_cores_for_large_layers(layers, homeless):
    stages = [stage((64, 64, 2), (64, 64, 16))] * layers
    assert CHIPS["speck"].limits(stages, None)[-1].needed == homeless


def test_speck_rounds_each_side_of_a_map_up():
    fitting, spilling = (stage((side, side, 2), (side, side, 17)) for side in (32, 33))
    assert not unmet("speck", [fitting])
    assert unmet("speck", [stage((136, 8, 2), (34, 2, 4))]) == ["side of the input"]
    assert CHIPS["speck"].limits([spilling], None)[0].needed == 17 * 64 * 64


def test_speck_has_one_fast_core_and_a_narrow_bias():
    small = stage((8, 8, 2), (8, 8, 4))
    assert not unmet("speck", [small] * 2, [20 * 10**6, 90 * 10**6])
    assert unmet("speck", [small] * 2, [40 * 10**6] * 2) == ["layers that no free core holds"]
    assert "synaptic operations a second in a core" in unmet("speck", [small], [2 * 10**8])
    biased = replace(small, neurons={OUT: replace(small.out, bias=np.array([0, 0, 0, -300]))})
    assert unmet("speck", [biased]) == ["bias bits with the sign"]


def test_a_graded_spike_counts_as_the_spikes_that_it_becomes():
    graded = replace(stage((1, 1, 2), (1, 1, 4), kernel=1), in_payloads=9)
    seven = lava_motion.make_events(0, 0, 0, 1 + 2 * 6)
    activity = activity_of(graded, seven, seven[:0], 0)
    assert (activity.effective_operations, activity.operations) == (4, 7 * 4)


def test_pilotnet_takes_the_cores_that_intels_compiler_gave_it():
    """The log is in lava-dl's tutorials/lava/lib/dl/netx/pilotnet_snn/benchmark.ipynb."""
    maps = (200, 66, 3), (99, 32, 24), (49, 15, 36), (24, 7, 48), (22, 4, 64), (20, 2, 64)
    vectors = maps[-1], (1, 1, 100), (1, 1, 50), (1, 1, 10), (1, 1, 1)
    stages = [stage(*pair) for pair in itertools.pairwise(maps)]
    stages += [stage(a, b, a[:2], shared=False) for a, b in itertools.pairwise(vectors)]
    plain = [replace(one, neurons={OUT: Neurons(one.out.shape, 9, 100)}) for one in stages]
    assert list(map(CHIPS["loihi2"].cores, plain)) == [25, 13, 3, 3, 2, 12, 1, 1, 1]


def test_parts_whose_support_is_unknown_are_named():
    assert "not known to work on the chip: GradedReluVec" in str(
        lava_motion.check("ball", "loihi2")
    )
    assert not lava_motion.check(FORMATS / "direction_v1.npz", "loihi2").unknown


def test_spinnaker_splits_no_feature_map_and_has_few_neurons_in_a_core():
    assert CHIPS["spinnaker2"].cores(stage((10, 10, 1), (10, 10, 10), 1, shared=False)) == 4
    assert unmet("spinnaker2", [stage((128, 120, 2), (128, 120, 1))]) == [
        "bytes of one feature map"
    ]


@pytest.mark.parametrize(("stride", "dilation"), [(1, 1), (2, 1), (1, 2), (3, 2)])
def test_reach_counts_the_weights_that_each_input_meets(stride, dilation):
    shape, geometry = (7, 5, 2), {"stride": (stride, stride), "dilation": dilation}
    conv = stage(shape, (-(-7 // stride), -(-5 // stride), 4), padding=dilation, **geometry)
    weights, plain = conv.synapses[0].weights, np.zeros(shape, int)
    weights[...] = np.random.default_rng(0).integers(0, 2, weights.shape)
    for x, y, a, b in np.ndindex(*shape[:2], 3, 3):
        at = x * stride + (a - 1) * dilation, y * stride + (b - 1) * dilation
        if x * stride < 7 and y * stride < 5 and 0 <= at[0] < 7 and 0 <= at[1] < 5:
            plain[at] += weights[:, a, b].sum(axis=0)
    assert np.array_equal(conv.reach(), plain)


def test_costs_are_estimated_for_loihi_only():
    model, throws = small_model()
    loihi, speck = (lava_motion.check(model, target, throws[:2]) for target in ("loihi2", "speck"))
    assert 0 < loihi.costs.effective_ops_per_s <= loihi.synaptic_ops_per_s
    at_rest_mw = sum(row.neurons for row in loihi.layers) * 1000 * 72.8e-9
    assert at_rest_mw < loihi.costs.power_mw < 2 * at_rest_mw
    assert "mW" in str(loihi) and "mW" not in str(speck)
    assert speck.costs.activation_sparsity == loihi.costs.activation_sparsity < 1


def test_a_file_for_an_importer_has_no_delays_and_its_input_has(cli, tmp_path):
    nir = pytest.importorskip("nir")
    file, saved, source = tmp_path / "m.nir", tmp_path / "m.npz", FORMATS / "direction_v1.npz"
    cli("export", source, "--to", "nir", "--for", "norse", "--out", file, "--save-model", saved)
    graph, events = nir.read(file), lava_motion.make_events(10_100, 1, 2, 1)
    assert not any(isinstance(node, nir.Delay) for node in graph.nodes.values())
    given = lava_motion.nir_input(saved, events, importer="norse")
    assert list(given.spikes.shape[1:]) == graph.input_type["input"].tolist()
    delays_us = lava_motion.load(saved).layers[0].params.delays_us
    expected = [[us // given.dt_us, line, 2, 1] for line, us in enumerate(delays_us)]
    assert np.argwhere(given.spikes).tolist() == expected
    with pytest.raises(InputError, match="lower --to nir --for sinabs"):
        lava_motion.nir_input(saved, events, importer="sinabs")
    refused = cli("export", source, "--to", "netx", "--for", "norse", "--out", file, status=1)
    assert "imports nir" in refused.output


def test_an_export_can_be_repeated_but_not_saved_over_its_source(cli, tmp_path):
    source, saved = tmp_path / "m.npz", tmp_path / "lowered.npz"
    source.write_bytes((FORMATS / "direction_v1.npz").read_bytes())
    words = "export", source, "--to", "netx", "--out", tmp_path / "m.net", "--save-model"
    for _ in range(2):
        cli(*words, saved)
    assert lava_motion.load(saved).precision == "fixed_pt"
    (tmp_path / "link.npz").hardlink_to(source)
    assert "is the input too" in cli(*words, tmp_path / "link.npz", status=1).stderr


def test_a_model_for_sinabs_subtracts_and_is_for_nothing_else(tmp_path):
    pytest.importorskip("nir")
    source, file = FORMATS / "direction_v1.npz", tmp_path / "m.nir"
    model = lava_motion.export(source, file, to="nir", importer="sinabs").model
    with h5py.File(file) as opened:
        assert "v_reset" not in opened["node/nodes/lif0"]
    with pytest.raises(InputError, match="lowered for sinabs"):
        lava_motion.lower(model)
    dense, conv = model.layers[0], stock_like((5, 5, 2), seed=0, kernel_size=1)
    conv.lowered[0], burst = 2, lava_motion.make_events(np.zeros(1000, int), 0, 0, 0)
    for layer, weight in ((dense, 50), (conv, 100)):  # a stock weight with a sign counts twice
        layer.weights[...], layer.thresholds[...] = 0, 30
        layer.weights[0, ..., 0] = weight
        assert len(layer.run(burst[:1])) == 3
    conv.thresholds[...] = 10
    assert len(conv.run(burst)) == 1000 * 100 * 64 // (10 * 64 + 1)


def test_a_lowered_hots_model_is_saved_whole_and_minds_no_chunking(tmp_path):
    model = lava_motion.lower(FORMATS / "hots_v1.npz").model
    lava_motion.save(model, tmp_path / "m.npz")
    loaded, events = lava_motion.load(tmp_path / "m.npz"), random_events(900, model.shape)
    assert loaded.summary()["lowered"]
    parts = [loaded.layers[0].step(part) for part in np.array_split(events, 37)]
    parts.append(loaded.layers[0].step(events[:0], 10**12))
    assert np.array_equal(np.concatenate(parts), model.layers[0].run(events))
    loaded.layers[0].learning = True
    with pytest.raises(InputError, match="does not learn"):
        loaded.layers[0].run(events)


def test_the_ball_fits_loihi_2_on_a_smaller_grid_and_speck_as_a_variant():
    verdict = lava_motion.check("ball", "loihi2")
    assert not verdict.fits and "lower --target loihi2" in str(verdict)
    setting, smaller = largest_fitting(lava_motion.load("ball"), "loihi2")
    assert setting == verdict.fits_with and lava_motion.check(smaller, "loihi2").fits
    assert np.array_equal(smaller.layers[2].weights, lava_motion.load("ball").layers[2].weights)
    with pytest.raises(InputError, match=r"cannot be made to fit speck: .*ball-speck"):
        lava_motion.lower("ball", target="speck")
    with pytest.raises(InputError, match=r"no layer of this model .* ball-speck"):
        lava_motion.lower("ball", to="nir", importer="sinabs")


@pytest.mark.parametrize("name", ["ball-loihi2", "ball-speck", "trajectory-loihi2"])
def test_a_model_that_is_shipped_for_a_chip_fits_it(name):
    assert lava_motion.check(name, name.partition("-")[2]).fits
    assert all(map(is_stock, lava_motion.load(name).layers))


@pytest.mark.parametrize("camera", [{"size": (128, 128), "events": True}, {"size": (256, 256)}])
def test_the_variant_for_speck_finds_a_ball_in_events_and_in_fast_video(camera):
    scene = BallScene(fps=500 if "events" in camera else 120, diameter_m=0.3, **camera)
    throw = next(simulate_ball_throws(1, scene))
    until_s = throw.start_s + 0.9 * throw.duration_s
    how = {"until_s": until_s, "line_x": throw.arrival_x, "backend": "direct"}
    answer = lava_motion.predict(throw.video, "ball-speck", **how)
    assert abs(answer.arrival_y - throw.arrival_y) < throw.diameter_px


def test_a_variant_is_made_from_a_float_ball_model_only():
    for name in ("motion", "ball-loihi2"):
        with pytest.raises(InputError, match="ball model in floats"):
            ball_for_chip("speck", name)
    with pytest.raises(InputError, match="loihi2 or speck"):
        ball_for_chip("spinnaker2")


def test_norse_gets_inhibition_without_interneurons():
    model, throws = small_model()
    relayed = lava_motion.lower(model, throws).model
    direct = lava_motion.lower(relayed, throws, to="nir", importer="norse").model
    assert all(map(has_interneurons, relayed.layers[1:]))
    assert all(one.feedback[0] and not has_interneurons(one) for one in direct.layers[1:])
