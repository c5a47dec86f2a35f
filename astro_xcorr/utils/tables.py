"""Tables that can be written safely, by us or by whoever gets them."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from astropy.table import QTable, Table

# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")
_TEXT_SUFFIXES = (".csv", ".dat", ".ecsv", ".tsv", ".txt")
_TEXT_FORMATS = ("ascii", "csv", "pandas.csv")


class ResultTable(QTable):
    """A QTable whose text stays text in a spreadsheet."""

    def write(self, *args: Any, **options: Any) -> Any:
        """Write the table as `astropy.table.Table.write` does.

        In a text file, a cell that would be taken for a formula gets an apostrophe.
        """
        # Astropy fails to write a QTable with a Quantity named "value".
        table = Table(self) if "value" in self.colnames else QTable(self)
        if _is_text(args[0] if args else None, options.get("format")):
            for name in table.colnames:
                if table[name].dtype.kind == "U":
                    table[name] = np.array(list(map(_as_text, table[name])), dtype=str)
        return table.write(*args, **options)


def _is_text(target: object, format_name: str | None) -> bool:
    if format_name is not None:
        return format_name.startswith(_TEXT_FORMATS)
    name = getattr(target, "name", target)
    return isinstance(name, str | os.PathLike) and str(name).lower().endswith(
        _TEXT_SUFFIXES
    )


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_SIGNS) else str(cell)
