import numpy as np
import pytest

import lava_motion
from lava_motion.datasets import BallScene, simulate_ball_throws
from lava_motion.processes import (
    BackgroundActivity,
    Ball,
    BallReadout,
    FrameSource,
    Source,
    connect,
    process_for,
)
from tests.contract.cases import example
from tests.throws import small_throw

from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.io.sink import RingBuffer

THROW = small_throw()


@pytest.mark.parametrize("precision", ["floating_pt", "fixed_pt"])
def test_both_back_ends_answer_alike(precision):
    network, video = example("ball", precision)
    answers = [lava_motion.predict(video, network, backend=name) for name in ("lava", "direct")]
    assert answers[0] == answers[1] and answers[0].arrival_y


def test_a_graph_of_single_layers_answers_as_predict_does():
    network, video = example("ball", "floating_pt")
    source = FrameSource(video, network)
    readout, sized = BallReadout(source, network, line_y=150), network.sized(source.size)
    connect([source, *map(process_for, [sized.encoder, *sized.layers]), readout])
    source.s_out.connect(readout.frames_in)
    with source:
        source.run_to_end()
    assert readout.prediction() == network.predict(video, line_y=150)
    assert readout.prediction().arrival_time_s


def test_the_read_out_sends_the_time_and_place_to_a_stock_process():
    network, steps = lava_motion.load("ball"), 2 * len(THROW.video)  # two packets a frame
    source = FrameSource(THROW.video, network)
    readout = BallReadout(source, network, line_x=THROW.arrival_x)
    sink = RingBuffer(shape=readout.a_out.shape, buffer=steps)
    connect([source, process_for(network.detector(source.size)), readout])
    source.s_out.connect(readout.frames_in)
    readout.a_out.connect(sink.a_in)
    with source:
        source.run(RunSteps(steps), Loihi2SimCfg(select_tag="floating_pt"))
        sent = dict(zip(readout.FIELDS, sink.data.get(), strict=True))
    last = np.flatnonzero(np.isfinite(sent["arrival_y"]))[-1]
    assert np.isnan(sent["arrival_y"][0]) and sent["flight"][last] == 1
    assert sent["arrival_y"][last] == pytest.approx(THROW.arrival_y, abs=THROW.diameter_px / 2)
    assert sent["earliest_s"][last] < THROW.start_s + THROW.duration_s < sent["latest_s"][last]


def test_a_cameras_events_go_through_a_filter_into_the_detector():
    scene = BallScene(size=(160, 120), events=True, fps=1000, launch_m_per_s=40, diameter_m=0.3)
    shot = next(simulate_ball_throws(1, scene))
    source, detector = Source(shot.video, step_us=5000), Ball((160, 120, 2))
    readout = BallReadout(source, line_x=shot.arrival_x)
    connect([source, BackgroundActivity(shape=(160, 120)), detector, readout])
    with source:
        source.run_to_end()
        assert detector.layer1_delays.get().max() == 3
    assert readout.prediction().outcome == "seen"
    assert readout.prediction().arrival_y == pytest.approx(shot.arrival_y, abs=3)


def test_the_demo_leaves_a_picture_and_a_film(cli, tmp_path):
    (record,) = cli("demo", "--out", tmp_path, "--json").records
    assert record["error_px"][-1] < 4 < record["naive_error_px"]
    assert all((tmp_path / name).stat().st_size > 10_000 for name in ("demo.png", "demo.mp4"))
