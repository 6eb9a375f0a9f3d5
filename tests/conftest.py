import importlib.util
import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from lava_motion.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

collect_ignore = [] if importlib.util.find_spec("lava") else ["processes"]


@pytest.fixture(scope="session")
def real_data():
    """Look up a folder of real recordings, or skip: they are not part of the repository."""

    def find(name):
        folder = Path(__file__).parents[2] / "shared" / "data" / name
        if not folder.exists():
            pytest.skip(f"the real recordings ../shared/data/{name} are absent")
        return folder

    return find


@pytest.fixture(scope="session")
def cli():
    """Run the command in this process. The result has `records`, the parsed `--json` lines."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments:
            result.records = [json.loads(line) for line in result.stdout.splitlines()]
        return result

    return run
