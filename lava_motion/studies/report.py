"""A study's measurements, the tables and curves made of them, and the files that it leaves."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.io._atomic import replacing
from lava_motion.io._table import write_csv
from lava_motion.plots.figure import save_figure

_QUICK = "This quick run shows the outputs only: it is too small to confirm or refute anything."


Column = Callable[["Records"], Any]
"""A table's column: from the records of a row to its cell."""


class Records(list[dict[str, Any]]):
    """A dictionary for each measurement, with its conditions and its results by name."""

    def where(self, **wanted: Any) -> "Records":
        """Those that have all these values."""
        return Records(one for one in self if all(one.get(k) == v for k, v in wanted.items()))

    def values(self, name: str) -> np.ndarray:
        """One entry of each."""
        return np.array([one[name] for one in self])

    def mean(self, name: str, **wanted: Any) -> float:
        """An entry's mean over those with the `wanted` values, or NaN without any."""
        values = self.where(**wanted).values(name)
        return float(values.mean()) if len(values) else np.nan

    def groups(self, *names: str) -> dict[tuple[Any, ...], "Records"]:
        """Split by the values of some entries, in the order in which those first appear."""
        groups: dict[tuple[Any, ...], Records] = {}
        for one in self:
            groups.setdefault(tuple(one[name] for name in names), Records()).append(one)
        return groups

    def table(
        self, title: str, by: Sequence[str], columns: Mapping[str, Column], decimals: int = 2
    ) -> Table:
        """A row for each group."""
        rows = [
            [*key, *(cell(group) for cell in columns.values())]
            for key, group in self.groups(*by).items()
        ]
        return Table(title=title, columns=[*by, *columns], rows=rows, decimals=decimals)

    def draw(self, axes: Axes, x: str, y: str, by: str, style: str = "o-") -> None:
        """The mean of `y` against `x`, as a labelled curve for each value of `by`."""
        for (label,), curve in self.groups(by).items():
            points = [(at, group.mean(y)) for (at,), group in curve.groups(x).items()]
            axes.plot(*zip(*points, strict=True), style, label=label)
        axes.set(xlabel=x, ylabel=y)


def mean(name: str, **wanted: Any) -> Column:
    """The column of `Records.mean`."""
    return lambda records: records.mean(name, **wanted)


@dataclass(frozen=True, kw_only=True)
class Report:
    """Tables by name, and the notes that a reader needs beside them."""

    tables: Mapping[str, Table]
    notes: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        tables = {name: table.records() for name, table in self.tables.items()}
        return {**tables, "notes": list(self.notes)}

    def __str__(self) -> str:
        return "\n\n".join([*map(str, self.tables.values()), *self.notes])


def write_report(
    folder: Path,
    tables: Mapping[str, Table],
    figures: Mapping[str, Figure],
    notes: Sequence[str],
    *,
    paper: Mapping[str, str],
    quick: bool,
) -> Report:
    """Write `report.json`, `report.txt`, a CSV for each table and a PNG for each figure.

    `paper` has the paper's own figure or table, by the name of ours.
    """

    def beside(name: str) -> str:
        return f"In the paper: {paper[name]}" if name in paper else "Not in the paper"

    titled = {
        name: replace(one, title=f"{one.title}\n({beside(name)})") for name, one in tables.items()
    }
    pairs = "; ".join(f"{name}: {theirs}" for name, theirs in paper.items())
    report = Report(tables=titled, notes=[*notes, f"In the paper, {pairs}.", *[_QUICK] * quick])
    texts = {"report.json": json.dumps(report.to_dict(), indent=1), "report.txt": str(report)}
    for name, text in texts.items():
        with replacing(folder / name) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table.columns, table.rows)
    for name, figure in figures.items():
        figure.supxlabel(f"{beside(name)}. {_QUICK * quick}", fontsize="small")
        save_figure(figure, folder / f"{name}.png")
    return report


def verdict(holds: object, quick: bool) -> str:
    """Whether a run confirms one of a paper's findings. A quick one is too small to say."""
    return "not judged" if quick else "confirmed" if holds else "not confirmed"
