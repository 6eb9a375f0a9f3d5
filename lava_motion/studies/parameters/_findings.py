"""The paper's findings, each as a test on our scores."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lava_motion.core.report import Table
from lava_motion.studies.parameters._protocol import Course, Setting

NEAR = 0.5
"""Scores within this of each other count as alike, so 3.5 is close to 4."""

_Where = Callable[[Setting], bool]


def judge(sweeps: Mapping[str, Sequence[Setting]], courses: Mapping[Setting, Course]) -> Table:
    """Each finding with its section, what we measured, and whether that confirms it."""
    rows: list[tuple[str, str, str, str]] = []

    def scores(sweep: str, where: _Where = lambda _: True) -> np.ndarray:
        return np.array([courses[s].score for s in sweeps[sweep] if where(s)])

    def add(section: str, claim: str, ours: str, holds: object) -> None:
        rows.append((section, claim, ours, "confirmed" if holds else "not confirmed"))

    def lower(section: str, claim: str, sweep: str, low: _Where, high: _Where) -> None:
        a, b = scores(sweep, low).mean(), scores(sweep, high).mean()
        add(section, claim, f"{a:.2f} against {b:.2f}", a < b - NEAR)

    def near(section: str, claim: str, sweep: str, where: _Where, target: float) -> None:
        found = scores(sweep, where)
        ours = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (found.min(), found.max())))
        add(section, claim, ours, np.all(abs(found - target) <= NEAR))

    def best_threshold(where: _Where) -> float:
        levels = sorted({s.threshold_mv for s in sweeps["pixels_threshold"]})
        chosen = [s for s in sweeps["pixels_threshold"] if where(s)]
        return max(
            levels, key=lambda v: np.mean([courses[s].score for s in chosen if s.threshold_mv == v])
        )

    near("4.1", "a threshold of 0 scores 1", "threshold", lambda s: s.threshold_mv == 0, 1)
    zero = courses[Setting(threshold_mv=0)]
    add(
        "4.1",
        "at 0, weights sink to their minimum and their spread falls",
        f"mean {zero.means[0]:.2f} → {zero.means[-1]:.2f}, "
        f"spread {zero.spreads[0]:.2f} → {zero.spreads[-1]:.2f}",
        zero.means[-1] < 0.25 and zero.spreads[-1] < zero.spreads[0],
    )
    near("4.1", "0.1 to 0.9 mV score 4", "threshold", lambda s: 0 < s.threshold_mv < 1, 4)
    lower(
        "4.1",
        "50 mV scores lower than 10 to 20 mV",
        "threshold",
        lambda s: s.threshold_mv == 50,
        lambda s: 10 <= s.threshold_mv <= 20,
    )
    fast, slow = (lambda s: s.tau_ms <= 1), (lambda s: s.tau_ms >= 9)
    lower("4.2", "τ up to 1 ms scores lower than from 9 ms", "leak", fast, slow)
    near("4.2", "from τ = 9 ms the score stays near 4", "leak", slow, 4)
    few, many = (lambda s: s.pixels <= 3), (lambda s: s.pixels > 3)
    lower("4.3", "1 to 3 pixels score lower than more", "pixels", few, many)
    lower(
        "4.4",
        "at τ up to 1 ms, 20 to 35 mV score lower than up to 10 mV",
        "threshold_leak",
        lambda s: fast(s) and s.threshold_mv >= 20,
        lambda s: fast(s) and s.threshold_mv <= 10,
    )
    lower(
        "4.4",
        "at 20 to 35 mV, τ under 4 ms scores lower than from 9 ms",
        "threshold_leak",
        lambda s: s.tau_ms < 4 and s.threshold_mv >= 20,
        lambda s: slow(s) and s.threshold_mv >= 20,
    )
    lower(
        "4.5",
        "1 to 3 pixels at 20 mV or more score lower than the rest",
        "pixels_threshold",
        lambda s: few(s) and s.threshold_mv >= 20,
        lambda s: many(s) or s.threshold_mv < 20,
    )
    best = best_threshold(lambda _: True)
    add("4.5", "the best threshold on average is 10 mV", f"{best:g} mV", best == 10)
    sparse, dense = best_threshold(few), best_threshold(lambda s: s.pixels >= 16)
    ours = f"best: {sparse:g} mV for 1 to 3, {dense:g} mV from 16"
    add("1", "the threshold must follow the number of pixels", ours, sparse < dense)
    share = np.mean(scores("pixels_leak", lambda s: s.tau_ms >= 4 and s.pixels >= 2) >= 4 - NEAR)
    add("4.6", "from τ = 4 ms and 2 pixels, most scores are near 4", f"{share:.0%}", share > 0.5)
    near("4.6", "1 to 3 pixels at τ = 1 ms score 0", "pixels_leak", lambda s: few(s) and fast(s), 0)
    effects = {name: scores(name).std() for name in ("threshold", "leak", "pixels")}
    ours = "spread of scores: " + ", ".join(f"{name} {v:.2f}" for name, v in effects.items())
    add("1", "the threshold matters most", ours, effects["threshold"] == max(effects.values()))
    columns = "section", "finding", "ours", "verdict"
    return Table(title="The paper's findings", columns=columns, rows=rows)
