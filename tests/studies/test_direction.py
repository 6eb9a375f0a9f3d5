import json

from lava_motion.datasets import PatternParams
from lava_motion.studies.direction import Experiment, Trial, run_experiment, run_trial


def test_a_quick_run_writes_every_table_and_figure(cli, tmp_path):
    (report,) = cli("reproduce", "direction", "--quick", "--out", tmp_path, "--json").records
    assert json.loads((tmp_path / "report.json").read_text()) == report
    assert {file.stem for file in tmp_path.glob("*.csv")} == set(report) - {"notes"}
    assert len(list(tmp_path.glob("*.png"))) == 3
    assert [row["verdict"] for row in report["paper_2019"]] == ["not judged"] * 16
    assert report["accuracy"][0]["trained"] > report["accuracy"][0]["untrained"]


def test_a_long_inhibition_leaves_one_output_and_a_short_one_tells_a_diagonal_s_directions():
    long, short = (run_experiment(Experiment(ms, "diagonal", "random", 6, 100)) for ms in (20, 5))
    assert len(set(long.spikes["p"][-100:])) == 1
    assert long.accuracy <= 0.5 and short.accuracy >= 0.9


def test_outputs_become_selective_for_speed():
    speeds = 240.0, 480.0, 960.0
    scores = run_trial(Trial(PatternParams(speeds_px_per_s=speeds), "trained", 9, speeds, False))
    assert min(scores.accuracies.values()) >= 85
    assert scores.selective > 30
