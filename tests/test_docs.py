"""The manual's samples run, its links lead somewhere, and it leaves out no part of the surface."""

import importlib.util
import json
import re
import shlex
import sys
import types
from pathlib import Path

import click
import pytest

import lava_motion
from lava_motion.cli import main
from lava_motion.datasets import ThrowScene, simulate_patterns, simulate_throws
from tests.contract.cases import every_network, example
from tests.helpers import random_events
from tests.integers import FORMATS
from tests.throws import write_table, write_video

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))
HAS_LAVA = importlib.util.find_spec("lava") is not None


def text_of(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
    return text


def blocks(page, *languages):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.S | re.M)
    return [code for language, code in fenced if language in languages]


def by_name(paths):
    return pytest.mark.parametrize("page", paths, ids=lambda path: path.name)


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """A working folder with the files that the samples take for granted."""
    monkeypatch.chdir(tmp_path)
    rows = (" ".join(map(str, event)) for event in random_events(50, (8, 8)).tolist())
    Path("clip.txt").write_text("\n".join(rows))
    # A file's first bytes decide its format, so any camera's file can stand in.
    lava_motion.write_events(
        "clip.aedat4", lava_motion.Recording(random_events(50, (8, 8)), (8, 8))
    )
    Path("long.raw").write_bytes(Path("clip.aedat4").read_bytes())
    Path("lowered.npz").write_bytes((FORMATS / "trajectory_lowered_v1.npz").read_bytes())
    throw = next(simulate_throws(1, ThrowScene(fps=60)))
    write_video(Path("throw.mp4"), throw.video.events["image"], 60)


@by_name([page for page in PAGES if blocks(page, "python")])
@pytest.mark.timeout(170)
def test_the_python_samples_run(page, readers_folder, monkeypatch):
    """A page's samples run in order, and later ones may use the names of earlier ones."""
    samples = blocks(page, "python")
    if not HAS_LAVA and re.search(r"lava\.|\.processes|\.deploy", "".join(samples)):
        pytest.skip("these samples need Lava")
    if "lava_motion.training" in "".join(samples):
        pytest.importorskip("torch")
    script = types.ModuleType("samples")  # where pickle can find the samples' classes
    monkeypatch.setitem(sys.modules, script.__name__, script)
    for number, sample in enumerate(samples, 1):
        exec(compile(sample, f"{page.name}, sample {number}", "exec"), vars(script))


@by_name([page for page in PAGES if "lava-motion " in "".join(blocks(page, "sh", ""))])
def test_the_shell_samples_are_valid_command_lines(page):
    script = "".join(blocks(page, "sh", "")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\S*/)?lava-motion (.*)", script, re.M):
        name, *arguments = shlex.split(line, comments=True)
        main.commands[name].make_context(name, arguments)  # raises on a wrong flag or value


@by_name([*PAGES, *NOTEBOOKS, ROOT / "tutorials" / "README.md"])
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def section(name):
    return text_of(ROOT / "docs" / "command.md").split(f"\n## {name}\n")[1].split("\n## ")[0]


@pytest.mark.parametrize("name", main.commands)
def test_every_flag_is_in_the_manual(name):
    described = set(re.findall(r"--[\w-]+", section(name) + section("Shared flags")))
    options = [one for one in main.commands[name].params if isinstance(one, click.Option)]
    assert {option.opts[0] for option in options} <= described


@every_network
def test_the_keys_of_answers_and_summaries_are_in_the_manual(system, precision):
    network, recording = example(system, precision)
    assert [key for key in network.summary() if f"`{key}`" not in section("info")] == []
    for events in (recording.events, recording.events[:0]):
        source = lava_motion.Recording(events, recording.shape)
        for key, value in lava_motion.predict(source, network, backend="direct").to_dict().items():
            assert f"`{key}`{'†' * (value is None)}" in section("predict")


def keys_of(record):
    """The keys of a result and of its rows, with the manual's mark on those that are null."""
    for key, value in record.items():
        yield f"`{key}`{'†' * (value is None)}"
        for row in value if isinstance(value, list) else ():
            yield from keys_of(row) if isinstance(row, dict) else ()


@pytest.mark.parametrize(
    "line",
    [
        "info clip.aedat4 throw.mp4",
        "convert clip.aedat4 clip.csv --denoise",
        "show clip.aedat4 --out clip.png",
        "track throw.mp4 --backend direct",
        "evaluate trajectory clips.csv --backend direct",
        "evaluate motion held-out --movies 1 --backend direct",
        "evaluate motion clip.aedat4 --backend direct",
        "flow clip.aedat4 --out flow.npz --backend direct",
        "evaluate lines.npz lines --backend direct",
        "quantize lines.npz --data lines --out integer.npz",
        "lower lines.npz --data lines --out stock.npz",
        "check lines.npz --target speck",
    ],
)
def test_the_keys_of_other_results_are_in_the_manual(line, readers_folder, cli):
    write_table(Path(), 1)
    lava_motion.save(example("direction", "floating_pt").network, "lines.npz")
    for number, (recording, label) in enumerate(simulate_patterns(4)):
        lava_motion.write_events(f"lines/{label}/{number}.npz", recording)
    records, described = cli(*line.split(), "--json").records, section(line.split()[0])
    described += section("predict") if line.startswith("track") else ""
    assert records
    assert [key for record in records for key in keys_of(record) if key not in described] == []


def test_every_public_name_is_shown():
    """On a page, in a notebook or in a script. A layer's name stands for its integer twin too."""
    files = [*PAGES, *NOTEBOOKS, *(ROOT / "processes").glob("*.py")]
    shown = set(re.findall(r"\w+", " ".join(map(text_of, files))))
    package = ROOT / "lava_motion"
    stubs = [package / "__init__.pyi", *package.glob("*/__init__.pyi")]
    names = re.findall(r" as (?:Integer)?(\w+)", " ".join(map(text_of, stubs)))
    assert "predict" in names and set(names) - shown == set()


def test_every_process_is_in_the_manual():
    page = text_of(ROOT / "docs" / "processes.md")
    names = pytest.importorskip("lava_motion.processes").__all__
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []
