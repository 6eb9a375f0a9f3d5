def test_the_quick_study_writes_its_tables_and_figures(cli, tmp_path):
    (report,) = cli("reproduce", "trajectory", "--quick", "--out", tmp_path, "--json").records
    errors = {(row["read-out"], row["input"]): row for row in report["errors"]}
    ours = errors["polynomial", "default"]
    assert ours["90%"] < ours["15%"] and ours["90%"] < ours["naive"] / 2
    assert errors["combined", "default"]["90%"] < 1 < errors["combined", "default"]["naive"]
    assert {"raw events", "untrained weights", "layer 1"} < {name for _, name in errors}
    trained, untrained = (row["direction (1: one only)"] for row in report["filters"][:2])
    assert trained > untrained
    assert {file.stem for file in tmp_path.glob("*.png")} == {"errors", "training", "filters"}
