import re
from pathlib import Path

import lava_motion
from lava_motion.api import _as_params
from lava_motion.datasets import simulate_patterns
from lava_motion.networks import DirectionNetworkParams
from lava_motion.networks.system import SYSTEMS, find_system


def test_every_preset_is_found_by_its_name_and_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "search.md").read_text(encoding="utf-8")
    listed, found = re.findall(r"\| `(\w+)` \| [^|]*\|\n", page.split("## Presets")[1]), []
    for system in SYSTEMS:
        for name in find_system(system).params._presets:
            assert _as_params(system, name) != _as_params(system, None)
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
    assert _as_params("direction", "speed_tolerant").presentations == 7
