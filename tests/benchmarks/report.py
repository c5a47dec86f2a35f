"""The rows of the benchmark's table, and the machine that they came from."""

import operator
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

_HEADINGS = ("Work", "Cost", "Beside", "Cost", "Ratio", "Target", "Met")
_PACKAGES = ("numpy", "scipy", "astropy", "stingray", "numba")
_TESTS = {
    "at most": operator.le,
    "under": operator.lt,
    "at least": operator.ge,
    "over": operator.gt,
}


class Row(NamedTuple):
    """A cost beside another. A target that is a floor is on the gain in speed."""

    work: str
    cost: float
    beside: str
    other_cost: float
    target: tuple[str, float] | None = None
    unit: str = "s"

    @property
    def is_gain(self):
        return self.target is not None and self.target[0] in ("at least", "over")

    @property
    def ratio(self):
        if self.is_gain:
            return self.other_cost / self.cost
        return self.cost / self.other_cost

    @property
    def met(self):
        return self.target is None or _TESTS[self.target[0]](self.ratio, self.target[1])

    def cells(self):
        return (
            self.work,
            _amount(self.cost, self.unit),
            self.beside,
            _amount(self.other_cost, self.unit),
            _figure(self.ratio) + (" x faster" if self.is_gain else " x"),
            "{} {:g}".format(*self.target) if self.target else "",
            ("yes" if self.met else "NO") if self.target else "",
        )


def as_text(rows):
    table = [_HEADINGS, *([c.replace("``", "") for c in r.cells()] for r in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in table)


def as_rst(rows):
    """Return the manual's table, which has the measurements and not our targets."""
    lines = [
        ".. csv-table::",
        "   :header-rows: 1",
        "   :delim: |",
        "",
        f"   {' | '.join(_HEADINGS[:-2])}",
    ]
    lines += ["   " + " | ".join(row.cells()[:-2]) for row in rows]
    return "\n".join(lines)


def machine():
    parts = [_processor(), f"{os.cpu_count()} cores"]
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        parts.append(f"{memory / 2**30:.0f} GiB")
    parts.append(f"{platform.system()} {platform.machine()}")
    installed = {d.name.lower(): d.version for d in metadata.distributions()}
    software = [f"Python {platform.python_version()}"]
    software += [f"{name} {installed[name]}" for name in _PACKAGES if name in installed]
    return f"{', '.join(parts)}.\n{', '.join(software)}."


def _processor():
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.+)", details.read_text())
    return named[1] if named else platform.processor() or "Unknown processor"


def _figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _amount(value, unit):
    if unit == "B":
        return f"{_figure(value / 1e6)} MB"
    return f"{_figure(value)} s" if value >= 1 else f"{_figure(value * 1e3)} ms"
