import av
import numpy as np
import pytest
from PIL import Image

from lava_motion.datasets import MovieParams, simulate_movies
from lava_motion.datasets.photographs import load_photographs

DIRECT = "--backend", "direct", "--json"


@pytest.fixture(scope="module")
def gravel():
    return (load_photographs(split="test")[2] * 255).astype(np.uint8)


def test_train_and_evaluate_on_a_folder(cli, tmp_path, gravel):
    Image.fromarray(gravel).save(tmp_path / "gravel.jpg")
    config, model = tmp_path / "small.toml", tmp_path / "model.npz"
    config.write_text(
        "samples = 30000\nmovies = 8\npruning = 2\nlearning_rate = 0.02\n[layer]\ndt_us = 250\n"
        "directions = 3\nspeeds_px_per_step = [1.0]\ndelays = 3\nkernel_size = 7\n"
    )
    picture = tmp_path / "kernels.pdf"
    cli("train", "motion", tmp_path, "--out", model, "--config", config, "--plot", picture)
    assert picture.stat().st_size
    (record,) = cli("evaluate", model, "held-out", "--movies", 3, *DIRECT).records
    assert record["accuracy"] == 1 and record["step_accuracy"] > 2 * record["chance"]
    assert "not a folder" in cli("evaluate", model, tmp_path / "none", *DIRECT[:2], status=1).output


def test_predict_events_with_a_picture(cli, tmp_path):
    file, picture = tmp_path / "$^$.npy", tmp_path / "flow.png"
    np.save(file, next(simulate_movies(1, MovieParams(size_px=40, saccade_steps=None)))[0].events)
    arguments = "predict", file, "--model", "motion", "--dt-us", 1000, *DIRECT
    (record,) = cli(*arguments, "--plot", picture).records
    assert abs((record["direction_deg"] + 180) % 360 - 180) < 15 and record["dt_us"] == 1000
    assert record["speed_px_per_ms"] == pytest.approx(0.25, rel=0.2)
    assert Image.open(picture).width > 500
    assert cli(*arguments, "--until", 0.05).records[0]["spikes"] < record["spikes"] / 2


def test_video_speed_is_in_the_files_pixels(cli, tmp_path, gravel):
    file = tmp_path / "pan.mp4"
    with av.open(str(file), "w") as container:
        video = container.add_stream("mpeg4", rate=25, width=400, height=200, bit_rate=10**7)
        for n in range(20):
            view = np.ascontiguousarray(gravel[:200, 2 * n : 2 * n + 400])
            container.mux(video.encode(av.VideoFrame.from_ndarray(view, "gray")))
        container.mux(video.encode())
    (record,) = cli("predict", file, "--model", "motion", *DIRECT).records
    assert record["direction_deg"] == pytest.approx(180, abs=15)
    assert record["speed_px_per_ms"] == pytest.approx(2 / 40, rel=0.3)
    refused = cli("predict", file, "--model", "motion", "--until", 0, *DIRECT[:2], status=1)
    assert "pan.mp4: motion needs at least two frames" in refused.output


def test_the_study_leaves_its_tables_and_figures(cli, tmp_path):
    (report,) = cli("reproduce", "motion", "--quick", "--out", tmp_path, "--json").records
    assert {"full", "pruned", "shortened", "untrained"} < {r["kernels"] for r in report["pruning"]}
    assert report["symmetry"][1]["correlation"] < 0
    for name in "pruning", "symmetry", "recovery", "clouds":
        assert (tmp_path / f"{name}.csv").exists() and (tmp_path / f"{name}.png").exists()
