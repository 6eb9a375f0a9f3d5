import ast
import importlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lava_motion

ROOT = Path(lava_motion.__file__).parent
# A module may import from its own level and from those after it.
LEVELS = [
    {"__init__", "__main__", "cli"},
    {"studies"},
    {"api", "live", "testing", "search", "plots"},
    {"deploy"},
    {"processes"},
    {"networks"},
    {"tracking", "parallel"},
    {"datasets", "recordings", "training"},
    {"layers", "rules", "readouts"},
    {"optical_flow"},
    {"io"},
    {"core"},
]
LEVEL_OF = {name: level for level, names in enumerate(LEVELS) for name in names}


def imports():
    """(file, its top-level part, imported name) for the whole package."""
    for file in ROOT.rglob("*.py"):
        part = file.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                yield file, part, node.module


def test_imports_point_down():
    upward = [
        f"{file.relative_to(ROOT)} imports {name}"
        for file, part, name in imports()
        if name.partition(".")[0] == "lava_motion"
        and LEVEL_OF[[*name.split("."), "__init__"][1]] < LEVEL_OF[part]
    ]
    assert not upward, "\n".join(upward)


def test_a_papers_network_imports_no_other():
    papers = {"ball", "trajectory", "hots", "motion", "direction"}
    for file, part, name in imports():
        if part == "networks" and name.startswith("lava_motion.networks."):
            assert (
                len(
                    {file.relative_to(ROOT).parts[1].removesuffix(".py"), name.split(".")[2]}
                    & papers
                )
                < 2
            ), file


def test_nothing_of_ours_is_imported_by_a_string():
    pattern = re.compile(r"import_module\(f?.lava_motion")
    assert [file for file in ROOT.rglob("*.py") if pattern.search(file.read_text("utf-8"))] == []


def test_only_processes_and_deploy_import_lava():
    for file, part, name in imports():
        assert name.partition(".")[0] != "lava" or part in ("processes", "deploy"), file


def test_the_package_and_its_help_load_nothing_heavy():
    code = "import sys, lava_motion.cli; print(*{'lava', 'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


@pytest.mark.parametrize("stub", sorted(ROOT.rglob("__init__.pyi")), ids=lambda p: p.parent.name)
def test_every_public_name_exists(stub):
    if stub.parent.name in ("processes", "deploy") and not importlib.util.find_spec("lava"):
        pytest.skip("Lava is not installed")
    package = importlib.import_module(".".join(stub.parent.relative_to(ROOT.parent).parts))
    assert package.__all__
    assert [name for name in package.__all__ if not hasattr(package, name)] == []
