import numpy as np
import pytest

from lava_motion.studies.parameters import (
    Setting,
    run_setting,
    score_codes,
)


@pytest.mark.parametrize(
    ("codes", "score"),
    [("00 00 00 00", 0), ("11 11 11 11", 1), ("10 10 01 00", 2), ("100 010 110 001", 4)],
)
def test_the_score_counts_different_codes_and_not_silence(codes, score):
    assert score_codes(np.array([[bit == "1" for bit in code] for code in codes.split()])) == score


def test_the_extremes_score_as_in_the_paper():
    settings = Setting(threshold_mv=0), Setting(threshold_mv=50, pixels=1), Setting(0.5)
    zero, silent, low = (run_setting(setting, runs=2, phases=10).score for setting in settings)
    assert (zero, silent) == (1, 0)
    assert low > 3


def test_a_quick_run_shows_the_sweeps_and_judges_nothing(cli, tmp_path):
    (report,) = cli("reproduce", "parameters", "--quick", "--out", tmp_path, "--json").records
    sweeps = set(report) - {"notes", "findings"}
    assert len(sweeps) == 6
    assert {file.stem for file in tmp_path.glob("*.png")} == {*sweeps, "learning"}
    assert [row["pixels"] for row in report["pixels"]] == list(range(1, 25))
    assert {row["verdict"] for row in report["findings"]} == {"not judged"}
    assert "In the paper: Figure 10" in (tmp_path / "report.txt").read_text()
    scores = {row["threshold_mv"]: row["score"] for row in report["threshold"]}
    assert scores[0] == 1 < scores[0.5] and scores[50] < scores[0.5]
    assert report["pixels"][0]["score"] < report["pixels"][11]["score"]
