"""What a study returns, and the files that it leaves."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lava_motion.core.report import Table
from lava_motion.io._atomic import replacing
from lava_motion.io._table import write_csv
from lava_motion.plots.figure import save_figure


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

    def save(self, folder: Path, figures: Mapping[str, Figure]) -> None:
        """Write `report.json`, `report.txt`, a CSV for each table and a PNG for each figure."""
        texts = {"report.json": json.dumps(self.to_dict(), indent=1), "report.txt": str(self)}
        for name, text in texts.items():
            with replacing(folder / name) as temporary:
                temporary.write_text(text + "\n", encoding="utf-8")
        for name, table in self.tables.items():
            write_csv(folder / f"{name}.csv", table.columns, table.rows)
        for name, figure in figures.items():
            save_figure(figure, folder / f"{name}.png")
