import re
from pathlib import Path

import lava_motion
from lava_motion.datasets import simulate_patterns
from lava_motion.networks import DirectionNetworkParams
from lava_motion.networks.models import NETWORKS, as_params, find_network


def test_every_preset_is_found_by_its_name_and_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "search.md").read_text(encoding="utf-8")
    listed, found = re.findall(r"\| `(\w+)` \| [^|]*\|\n", page.split("## Presets")[1]), []
    for system in NETWORKS:
        for name in find_network(system).params_type._presets:
            assert as_params(system, name) != as_params(system, None)
            found.append(name)
    assert sorted(found) == sorted(listed)


def test_train_takes_a_preset_unless_a_file_has_that_name(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, (recording, label) in enumerate(simulate_patterns(8)):
        lava_motion.write_events(f"lines/{label}/{number}.npz", recording)
    line = "train", "direction", "lines", "--config", "speed_tolerant", "--out", "model.npz"
    cli(*line)
    assert lava_motion.load("model.npz").params == DirectionNetworkParams.speed_tolerant()
    Path("speed_tolerant").write_text("presentations = 7")
    assert as_params("direction", "speed_tolerant").presentations == 7
