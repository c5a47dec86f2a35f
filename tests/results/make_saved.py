"""Save a result of each kind, from simulated data, as samples of the file format.

    python -m tests.results.make_saved [--overwrite]

This adds the samples that are missing: run it after adding a kind of result or a format
version. The samples of a released format stand for users' files, so never replace them.
"""

import argparse
from pathlib import Path

from astro_xcorr.results.storage.files import FORMAT_VERSION
from tests.results.examples import CALLS, example

SAVED = Path(__file__).parent / "saved"
# The two methods' results have the same fields.
SAMPLES = [call for call in CALLS if not call.endswith("_misra")]
SUFFIXES = (".ecsv", ".fits")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overwrite", action="store_true")
    overwrite = parser.parse_args().overwrite
    folder = SAVED / f"format{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    for call in SAMPLES:
        for suffix in SUFFIXES:
            path = folder / (call + suffix)
            if overwrite or not path.exists():
                example(call).write(path, overwrite=overwrite)
                print(path)


if __name__ == "__main__":
    main()
