import importlib.util
import json
import signal
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from lava_motion.cli import main
from lava_motion.core import registry

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A run that is started in the background inherits an ignored Ctrl-C, and would hand that on.
signal.signal(signal.SIGINT, signal.default_int_handler)

collect_ignore = [] if importlib.util.find_spec("lava") else ["processes"]


@pytest.fixture(scope="module", autouse=True)
def class_names_restored():
    """A sample in the manual may define a class with the name of a test's own."""
    before = {kind: dict(classes) for kind, classes in registry._classes.items()}
    yield
    for kind, classes in before.items():
        registry._classes[kind].update(classes)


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
