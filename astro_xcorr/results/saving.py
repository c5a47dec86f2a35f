"""Reading a saved result back."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path
from typing import Any

from astro_xcorr.exceptions import ReadError, XcorrWarning
from astro_xcorr.results.base import Result
from astro_xcorr.results.storage.encoding import (
    ChangedColumnError,
    Decoder,
    UnknownTypeError,
)
from astro_xcorr.results.storage.files import (
    FORMAT_VERSION,
    check_result_path,
    read_file,
)
from astro_xcorr.utils.atomic import as_path

__all__ = ["check_result_path", "read_result"]


def read_result(path: str | os.PathLike[str]) -> Any:
    """Read a result that its ``write`` method saved.

    Nothing that the file names is imported or run.

    Parameters
    ----------
    path : str or path-like
        An ECSV or FITS file. The format is told from its contents.

    Returns
    -------
    `~astro_xcorr.results.Result`
        A result of the type that was saved, with the same values, units and settings.

    Raises
    ------
    ~astro_xcorr.exceptions.ReadError
        If the file is missing, is not a saved result, has been cut short or edited,
        or is in a format newer than this release knows.

    Examples
    --------
    >>> from astro_xcorr import read_result, simulate_pair
    >>> lag = simulate_pair(1024, rng=1).lag()
    >>> lag.write("lag.ecsv", overwrite=True)
    >>> bool(read_result("lag.ecsv").value == lag.value)
    True
    """
    source = as_path(path)
    if not source.is_file():
        problem = "it is a folder" if source.is_dir() else "there is no such file"
        raise ReadError(f"Cannot read {source}: {problem}.")
    try:
        result, skipped = _rebuild(source)
    except (ReadError, PermissionError, MemoryError):
        raise
    except ChangedColumnError as error:
        raise ReadError(
            f"Cannot read {source}: column {error.args[0]!r} is not what was saved, so "
            "the file has been cut short or edited. astropy's Table.read can still "
            "read what is there."
        ) from None
    except UnknownTypeError as error:
        raise ReadError(
            f"Cannot read {source}: it holds a {error.args[0]!r}, which this release "
            "of astro_xcorr does not have. Upgrade astro_xcorr."
        ) from None
    except Exception as error:
        # The parsers of FITS, YAML and JSON each have their own ways to fail.
        raise ReadError(
            f"Cannot read {source}: the file is damaged or cut short. Save the result "
            "again."
        ) from error
    if skipped:
        warnings.warn(
            f"{source} comes from a later release of astro_xcorr, and these fields "
            f"were not read: {', '.join(skipped)}. Upgrade astro_xcorr to read them.",
            XcorrWarning,
            stacklevel=2,
        )
    return result


def _rebuild(source: Path) -> tuple[Result, list[str]]:
    """Return the result in a file, and the fields that this release does not have."""
    contents = read_file(source)
    if contents is None:
        raise ReadError(
            f"Cannot read {source}: it is not a result saved by astro_xcorr. For a "
            "light curve use read_light_curve(), and for another table astropy's "
            "Table.read."
        )
    document = json.loads(contents[0])
    if document["format_version"] > FORMAT_VERSION:
        raise ReadError(
            f"Cannot read {source}: astro_xcorr {document['package_version']} saved it "
            f"in format version {document['format_version']}, and this release reads "
            f"up to version {FORMAT_VERSION}. Upgrade astro_xcorr."
        )
    decoder = Decoder(contents[1])
    result = decoder.decode(document["result"])
    if not isinstance(result, Result):
        raise TypeError("the record is not a result")
    return result, sorted(set(decoder.skipped))
