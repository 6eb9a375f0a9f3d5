import pytest
from PIL import Image

from tests.throws import write_table

DIRECT = "--backend", "direct"
PAPERS = "--model", "trajectory", *DIRECT


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("throws"), 6)


def test_train_evaluate_predict_and_track(cli, table, tmp_path):
    config, model = tmp_path / "small.toml", tmp_path / "model.npz"
    config.write_text("[[layers]]\nfilters = 12\n[[layers]]\nfilters = 16\n")
    cli(
        "train",
        "trajectory",
        table,
        "--out",
        model,
        "--config",
        config,
        "--plot",
        tmp_path / "f.png",
    )
    assert cli("info", model, "--json").records[0]["filters"] == [12, 16]
    (score,) = cli("evaluate", model, table, "--json", *DIRECT).records
    assert score["error_px"][-1] < 1 < score["naive_error_px"]
    name, direction, _, y, _ = table.read_text().splitlines()[1].split(",")
    for command in ("predict", "track"):
        (record,) = cli(command, table.with_name(name), "--model", model, "--json", *DIRECT).records
        assert (record["file"], record["direction"]) == (str(table.with_name(name)), direction)
        assert record["arrival_y"] == pytest.approx(float(y), abs=1)


@pytest.mark.parametrize("until", [0, 0.4])
def test_predict_draws_with_or_without_a_flight(cli, table, tmp_path, until):
    picture = tmp_path / "picture.png"
    result = cli("predict", table.with_name("0.y4m"), "--until", until, "--plot", picture, *PAPERS)
    assert ("no flight" in result.stdout) == (until == 0)
    with Image.open(picture) as image:
        assert image.width > 1000


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_does_not_cost_the_others(cli, table, jobs):
    good = [table.with_name(f"{n}.y4m") for n in range(3)]
    result = cli("predict", "absent.mp4", *good, "--jobs", jobs, "--json", *DIRECT, status=1)
    assert result.records == cli("predict", *good, "--json", *DIRECT).records
    assert "absent.mp4" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--model", "trajectory", "--readout", "cubic"), "ballistic, polynomial"),
        (("--line-x", "nan"), "finite"),
        (("--model", "absent.npz"), "no such model"),
    ],
)
def test_mistakes_get_a_short_message(cli, table, flags, cause):
    assert cause in cli("predict", table.with_name("0.y4m"), *flags, *DIRECT, status=1).stderr
