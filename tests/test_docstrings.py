"""Docstrings describe every public parameter, and their examples give what they show."""

import doctest
import importlib
import importlib.util
import re
from pathlib import Path

import pytest

import lava_motion
from tests.surface import described, everything, public

ROOT = Path(lava_motion.__file__).parent
FILES = [file for file in sorted(ROOT.rglob("*.py")) if ">>> " in file.read_text(encoding="utf-8")]
MAIN = {
    *("predict", "track", "watch", "flow", "train", "evaluate", "load", "save", "denoise"),
    *("quantize", "lower", "check", "read_events", "write_events", "open_recording"),
    *("make_events", "Recording", "Runner", "Sequential", "LearningRule"),
    *("EncoderLayer", "DelayLayer", "ConvLIFLayer", "DenseLIFLayer", "HotsLayer"),
    *("BallNetwork", "TrajectoryNetwork", "HotsNetwork", "MotionNetwork", "DirectionNetwork"),
}


def test_every_public_parameter_is_described():
    """Give it a line `name: what it is.` under `Args:`, or for a dataclass under `Attributes:`."""
    found = everything()
    assert "until_s" in found["lava_motion.api:predict"][0]
    lacking = {
        name: set(parameters).difference(*map(described, docstrings))
        for name, (parameters, docstrings) in found.items()
    }
    assert {name: names for name, names in lacking.items() if names} == {}


def test_no_docstring_describes_an_argument_that_is_gone():
    gone = {
        name: described(docstrings[0], ["Args"]) - set(parameters)
        for name, (parameters, docstrings) in everything().items()
    }
    assert {name: names for name, names in gone.items() if names} == {}


def test_a_mention_in_passing_is_no_description():
    docstring = """Takes `a`, and b: more.

    Args:
        c, d: two at once, and a long text that goes
            on: and on.
        e:
    """
    assert described(docstring) == {"c", "d"}


def test_the_main_names_have_examples():
    assert MAIN - {thing.__name__ for thing in public() if ">>> " in thing.__doc__} == set()


@pytest.mark.parametrize("file", FILES, ids=lambda file: str(file.relative_to(ROOT)))
def test_examples(file, tmp_path, monkeypatch):
    needs_lava = re.search(r"from lava\.|lava_motion\.processes", file.read_text(encoding="utf-8"))
    if needs_lava and not importlib.util.find_spec("lava"):
        pytest.skip("Lava is not installed")
    monkeypatch.chdir(tmp_path)
    name = ".".join(file.relative_to(ROOT.parent).with_suffix("").parts)
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried and not failed
