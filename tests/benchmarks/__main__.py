"""Measure speed and memory against the targets, and print one table."""

import argparse
import os
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.benchmarks import report

BENCHMARKS = {
    "short": "even:short_curves",
    "long": "even:long_curves",
    "prime": "even:prime_length",
    "scaling": "even:scaling",
    "memory": "even:memory",
    "ldccf-misra": "ldccf:exact",
    "ldccf": "ldccf:calibrated",
    "resampling": "uneven:resampling",
    "dcf": "uneven:dcf_memory",
    "likelihood": "likelihood:likelihood",
    "burst": "burst:lag",
    "burst-test": "burst:screening",
    "gapped-spectrum": "gapped_spectra:likelihood_spectrum",
    "reading": "reading:linearity",
    "start": "processes:starting",
    "batch": "processes:batch",
}
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def measure(name):
    """Run one benchmark in a new process, so that no other has warmed or filled it."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        benchmark = f"tests.benchmarks.{BENCHMARKS[name]}"
        return pool.submit(_run, benchmark).result()


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"any of {', '.join(BENCHMARKS)} (default: all)"
    )
    parser.add_argument("--rst", action="store_true", help="print reStructuredText")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {unknown[0]!r}; use {', '.join(BENCHMARKS)}")
    # Threads that spin while they wait would count as CPU time.
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS})
    rows, failed = [], []
    for name in options.names or BENCHMARKS:
        print(f"measuring {name}", file=sys.stderr, flush=True)
        try:
            rows += measure(name)
        except Exception as error:
            failed.append(f"{name} did not run: {error!r}{error.__cause__ or ''}")
    print((report.as_rst if options.rst else report.as_text)(rows))
    print(f"\n{report.machine()}")
    return "\n".join(failed) or int(not all(row.met for row in rows))


def _run(benchmark):
    return list(pkgutil.resolve_name(benchmark)())


if __name__ == "__main__":
    # A spawned process cannot find functions in a package's __main__ by that name.
    from tests.benchmarks.__main__ import main

    sys.exit(main())
