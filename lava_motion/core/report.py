"""Tables of results, as text for people and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Table:
    """Rows of text, numbers or None. `str()` lines them up, with `decimals` after the point."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    decimals: int = 2

    def records(self) -> list[dict[str, Any]]:
        """One object a row, ready for JSON."""
        return [dict(zip(self.columns, map(_plain, row), strict=True)) for row in self.rows]

    def __str__(self) -> str:
        from tabulate import tabulate

        cells = [[self._cell(value) for value in row] for row in self.rows]
        text = tabulate(cells, self.columns, "plain", disable_numparse=True)
        return f"{self.title}\n{text}"

    def _cell(self, value: Any) -> str:
        value = _plain(value)
        if isinstance(value, float):
            return f"{value:.{self.decimals}f}"
        return "-" if value is None else str(value)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
