"""What every result has and does."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Mapping
from dataclasses import field
from typing import Any, NotRequired, TypedDict

import numpy as np
from astropy.table import QTable

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.results.inputs import Inputs
from astro_xcorr.results.records import NOTHING, Record, record
from astro_xcorr.results.storage.files import write_file
from astro_xcorr.utils.formatting import format_settings
from astro_xcorr.utils.tables import ResultTable

_UNNAMED = Inputs()


class Origin(TypedDict):
    """The fields that say where a result came from."""

    method: str
    reason: NotRequired[str]
    inputs: Inputs
    settings: Mapping[str, Any]


@record
class Result(Record):
    """The base of every result: read-only, printable, picklable and saveable.

    Attributes
    ----------
    method : str
        The method that gave it.
    reason : str
        Why ``method="auto"`` chose that method; empty if you named it.
    status : `~astro_xcorr.Status`
        Whether it was measured, and if not, why.
    notes : tuple of str
        Remarks that are printed with it.
    doubts : tuple of str
        The warnings that were raised while it was made.
    inputs : `Inputs`
        The light curves, and the part of them that was used.
    settings : `~collections.abc.Mapping`
        The options that it was made with.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> result = simulate_pair(1024, rng=1).analyze(method="misra")
    >>> result.method
    'misra'
    """

    method: str
    reason: str = ""
    status: Status = Status.MEASURED
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    inputs: Inputs = _UNNAMED
    settings: Mapping[str, Any] = field(default_factory=lambda: NOTHING)

    def to_table(self) -> QTable:
        """Return the numbers as a table, with their units.

        Returns
        -------
        `~astropy.table.QTable`
            A copy, with one row, or one for each lag, frequency or segment. Its
            ``meta`` holds the method, the status, the curves' names and the settings.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> simulate_pair(1024, rng=1).phase().to_table().colnames
        ['value', 'error', 'low', 'high', 'status']
        """
        columns = {name: np.atleast_1d(data) for name, data in self._columns().items()}
        meta = {
            "result": type(self).__name__,
            "method": self.method,
            "status": str(self.status),
            "x_name": self.inputs.x_name,
            "y_name": self.inputs.y_name,
            "settings": format_settings(self.settings),
        }
        return ResultTable(columns, meta=meta)  # type: ignore[no-untyped-call]

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the whole result, to be read back by `~astro_xcorr.read_result`.

        To other programs the file is the table of `to_table`. It appears complete or
        not at all.

        Parameters
        ----------
        path : str or path-like
            A name that ends in ``.ecsv`` or ``.fits``.
        overwrite : bool, optional
            Whether to replace a file that exists.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> simulate_pair(1024, rng=1).lag().write("lag.fits", overwrite=True)
        """
        write_file(self, self.to_table(), str(self), path, overwrite=overwrite)

    def _columns(self) -> dict[str, Any]:
        """Return the table's columns; scalars make one row."""
        raise NotImplementedError

    def _lines(self) -> list[str]:
        """Return the printed form, less the notes and doubts."""
        raise NotImplementedError

    def _method_lines(self) -> list[str]:
        """Say which method was chosen, unless the user named it."""
        return [f"Method: {self.method}{because(self.reason)}"] if self.reason else []

    def __str__(self) -> str:
        notes = (f"Note: {note}" for note in self.notes)
        doubts = (f"Warning: {doubt}" for doubt in self.doubts)
        return "\n".join([*self._lines(), *self._method_lines(), *notes, *doubts])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'


def because(reason: str) -> str:
    """Return the words that follow the name of a method that was chosen."""
    return f", chosen because {reason}" if reason else ""


def distinct(*groups: Iterable[str]) -> tuple[str, ...]:
    """Return the sentences of all groups, once each and in order."""
    return tuple({sentence: None for group in groups for sentence in group})


def noise_remark(result: Result, curves: str = "xy") -> list[str]:
    """Say so if any of ``curves`` could not be corrected for its noise."""
    # These two methods measure the noise of a curve that has no errors, and say so.
    measures_noise = result.method in ("likelihood", "burst")
    if measures_noise or result.settings.get("noise") == "estimated":
        return []
    has_errors = {"x": result.inputs.x_has_errors, "y": result.inputs.y_has_errors}
    without = [curve for curve in curves if not has_errors[curve]]
    if not without:
        return []
    return [f"For {' and '.join(without)}: no errors given, so no noise correction."]
