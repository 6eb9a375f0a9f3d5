"""The main names have examples, which give what they show. Ruff's D417 checks `Args:`."""

import doctest
import importlib
import importlib.util
import inspect
import re
from pathlib import Path

import pytest

import lava_motion

ROOT = Path(lava_motion.__file__).parent
FILES = [file for file in sorted(ROOT.rglob("*.py")) if ">>> " in file.read_text(encoding="utf-8")]
MAIN = {
    *("predict", "track", "watch", "flow", "train", "evaluate", "load", "save", "denoise"),
    *("quantize", "lower", "check", "read_events", "write_events", "open_recording"),
    *("make_events", "Recording", "Runner", "Sequential", "LearningRule"),
    *("EncoderLayer", "DelayLayer", "ConvLIFLayer", "DenseLIFLayer", "HotsLayer"),
    *("BallNetwork", "TrajectoryNetwork", "HotsNetwork", "MotionNetwork", "DirectionNetwork"),
}


def public(module=lava_motion):
    """The classes and functions of a package, and of the packages without Lava that it lists."""
    for name in set(module.__all__) - {"deploy"}:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from public(thing)
        elif callable(thing):
            yield thing


def test_the_main_names_have_examples():
    assert MAIN - {thing.__name__ for thing in public() if ">>> " in (thing.__doc__ or "")} == set()


@pytest.mark.parametrize("file", FILES, ids=lambda file: str(file.relative_to(ROOT)))
def test_examples(file, tmp_path, monkeypatch):
    needs_lava = re.search(r"from lava\.|lava_motion\.processes", file.read_text(encoding="utf-8"))
    if needs_lava and not importlib.util.find_spec("lava"):
        pytest.skip("Lava is not installed")
    monkeypatch.chdir(tmp_path)
    name = ".".join(file.relative_to(ROOT.parent).with_suffix("").parts)
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried and not failed
