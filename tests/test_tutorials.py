"""The notebooks run in a real kernel, show what they say, and survive an impatient reader."""

import ast
import importlib
import importlib.util
import os
import re
import signal
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.timeout(400)

NOTEBOOKS = sorted((Path(__file__).parents[1] / "tutorials").glob("*.ipynb"))
EXAMPLES = sorted((Path(__file__).parents[1] / "processes").glob("*.py"))
HAS_LAVA = importlib.util.find_spec("lava") is not None
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

# What each notebook's text tells the reader, in terms of its variables.
CLAIMS = {
    "01": "same",
    "02": "score.mean_error_px < score.naive_error_px / 2 and len(flights) > 1",
    "03": "purity['trained'] > purity['untrained'] + 0.1",
    "04": "same and len(stock_spikes) and 0 < len(thinned) < len(recording)",
    "05": "accuracy['neighbours', 'trained'] > accuracy['neighbours', 'untrained']",
    "06": "right['trained'] > 0.4 > 0.15 > right['shuffled']",
    "07": "accuracy['STDP'] > accuracy['thresholds only'] > accuracy['untrained']",
    "08": "same and len(theirs) and lava_motion.check(model, 'loihi2').fits",
    "09": "same and score.accuracy > 0.7 and fatigue.values.any() and potentials.values.any()",
    "10": "np.nanmedian(off) < 0.005 and not known_in_noise and errors[0] == min(errors)",
    "11": "abs(answer.arrival_y - true_y) < throw.diameter_px / 2 and len(flights) == 1"
    " and chances[0] > 0.9 > 0.1 > chances[1]",
    "12": "same and len(theirs) and after.fits and not before.fits",
    "13": "same and min(accuracy['delays'], accuracy['lowered']) > 0.9"
    " and max(accuracy['no delays'], accuracy['random']) < 0.6",
    "14": "saved and first_ms < 500 * shot.duration_s",
}

# It makes a plain import of Lava fail, as in a session that has been at work for a while.
USED_SESSION = "import multiprocessing; multiprocessing.Lock()"

ENDLESS = """
import itertools, sys
import lava_motion
from lava_motion.layers import DelayLayer
from lava_motion.processes import Delay, Source, connect

def camera():
    for t in itertools.count(0, 100_000):
        if t == 500_000:
            open("running", "w").close()
        yield lava_motion.Chunk(lava_motion.make_events(t, 0, 0, 0), t)

stream, layer = lava_motion.Stream(chunks=camera, shape=lava_motion.Shape(1, 1)), DelayLayer((1, 1))
"""
GRAPH = "source = Source(stream)\nconnect([source, Delay(layer)])\nwith source:\n    "
ENDLESS_CELLS = [
    GRAPH + "source.run_to_end()",
    "with lava_motion.open_backend('lava') as runner:\n    runner.run([layer], stream)",
]


def code_of(path):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


class Kernel:
    """Runs cells as a notebook's reader does."""

    def __init__(self, client):
        self.client = client
        self.process = psutil.Process(client.km.provisioner.pid)

    def run(self, code):
        self.client.nb.cells[:] = [nbformat.v4.new_code_cell(code)]
        return self.client.execute_cell(self.client.nb.cells[0], 0).outputs

    def workers(self):
        """Python's own tracker of shared memory stays for as long as the kernel does."""
        children = self.process.children(recursive=True)
        return [child for child in children if "resource_tracker" not in str(child.cmdline())]


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # none of the user's kernels or settings
        monkeypatch.setenv(name, str(tmp_path / "settings"))
    (tmp_path / "work").mkdir()
    place = {"metadata": {"path": tmp_path / "work"}}
    client = NotebookClient(nbformat.v4.new_notebook(), timeout=300, resources=place)
    with client.setup_kernel():
        kernel = Kernel(client)
        kernel.run(USED_SESSION)
        yield kernel


@every_notebook
def test_it_runs_draws_and_shows_what_it_says(path, kernel, tmp_path):
    cells, outputs = code_of(path), []
    if not HAS_LAVA and re.search(r'lava_motion.processes|backend\("lava', "".join(cells)):
        pytest.skip("this notebook needs Lava")
    if "GradientParams" in "".join(cells):
        pytest.importorskip("torch")
    for code in cells:
        starts_lava = re.search(r"with source:|predict\((?!.*direct)", code)
        for _ in range(2 if starts_lava else 1):
            outputs += kernel.run(code)
            assert not kernel.workers()
    kernel.run(f"assert {CLAIMS[path.name[:2]]}")
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert not list((tmp_path / "work").iterdir())


@pytest.mark.skipif(not HAS_LAVA, reason="needs Lava")
def test_an_interrupted_cell_leaves_no_workers_and_can_run_again(kernel, tmp_path):
    kernel.run(ENDLESS)
    sign, channel = tmp_path / "work" / "running", kernel.client.kc
    for code in ENDLESS_CELLS * 2:
        sign.unlink(missing_ok=True)
        channel.execute(code, stop_on_error=False)
        while not sign.exists():
            time.sleep(0.05)
        assert kernel.workers()
        os.killpg(kernel.process.pid, signal.SIGINT)  # as Jupyter's stop button does
        kernel.run("assert sys.last_type is KeyboardInterrupt; del sys.last_type")
        assert not kernel.workers()


@every_notebook
def test_it_is_stored_small_with_its_outputs_and_uses_public_names_only(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert path.stat().st_size < 200_000
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [one for one in outputs if "ename" in one or one.get("name") == "stderr"]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert_public(re.sub(r"(?m)^%.*", "", "\n".join(code_of(path))))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_uses_public_names_only(path):
    assert_public(path.read_text(encoding="utf-8"))


def assert_public(code):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute):
            assert not re.match(r"_[a-z]", node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("lava_motion"):
            names, (_, *inner) = {alias.name for alias in node.names}, node.module.split(".")
            if len(inner) > 1:
                assert inner[0] == "plots" and names <= set(
                    importlib.import_module(node.module).__all__
                )
            elif HAS_LAVA or inner not in (["processes"], ["deploy"]):
                module = importlib.import_module(node.module)
                assert hasattr(module, "__path__") and names <= set(module.__all__)
