"""The experiments of Grimaldi and Perrinet (2023), and a test on a real camera's saccades."""

from pathlib import Path

from lava_motion.networks.models import load
from lava_motion.plots.motion import plot_model
from lava_motion.studies.motion import _clouds, _nmnist, _saccades, _weights
from lava_motion.studies.report import Report, write_report

__all__: list[str] = []

_NOTES = (
    "All movies are simulated, from photographs that no model was trained on. Guessing gives 2.8%.",
    "`spikes` counts the layer's output; `evidence` is the paper's mean logit over all positions.",
    "Paper: 91%, near its peak with 31 times fewer weights, and half of it with 375 times fewer; "
    "shortening halves it at a third of the weights.",
)


def run(out: Path, *, quick: bool, progress: bool, data: str | None = None) -> Report:
    """Write the tables and figures to `out`. `data` is N-MNIST's folder, with Train and Test."""
    shipped = load("motion")
    tables = {} if data is None else {"nmnist": _nmnist.run(shipped, Path(data), quick, progress)}
    full, tables["pruning"] = _weights.run(shipped, quick, progress)
    tables["symmetry"] = _weights.symmetry({"full": full, "shipped": shipped})
    tables["saccades"], tables["recovery"] = _saccades.run(shipped, quick, progress)
    tables["clouds"] = _clouds.run(shipped, quick, progress)
    figures = {
        "pruning": _weights.draw(tables["pruning"]),
        "symmetry": _weights.draw_symmetry(full),
        "kernels": plot_model(full),
        "recovery": _saccades.draw(tables["recovery"]),
        "clouds": _clouds.draw(tables["clouds"]),
    }
    paper = {"pruning": "Figure 6", "clouds": "Figure 7"}
    paper |= dict.fromkeys(["kernels", "symmetry"], "Figure 4")
    paper |= dict.fromkeys(["saccades", "recovery"], "Figure 5")
    return write_report(out, tables, figures, _NOTES, paper=paper, quick=quick)
