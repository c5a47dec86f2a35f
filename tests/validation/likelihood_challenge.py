"""Score the likelihood on rung 0 of the Time Delay Challenge, with default options.

The curves are looked for in the folder that ``ASTRO_XCORR_DATA`` names.
"""

import os
from pathlib import Path

import numpy as np

from astro_xcorr import LightCurvePair


def main():
    folder = Path(os.environ.get("ASTRO_XCORR_DATA", "")) / "tdc1-rung0"
    if not folder.is_dir():
        print(f"skipped: there is no {folder}; set ASTRO_XCORR_DATA")
        return
    truths = np.genfromtxt(folder / "truth.txt", usecols=(0, 1), dtype=None)
    rows = []
    for name, truth in truths:
        pair = LightCurvePair.read(folder / name, flux=("lc_A", "lc_B"), time_unit="d")
        lag = pair.lag(method="likelihood")
        print(f"{name}: {truth:8.2f} {str(lag).splitlines()[0]}", flush=True)
        if lag.status == "measured":
            rows.append((lag.value.value - truth, lag.error.value, truth))
    miss, error, truth = np.transpose(rows)
    print(f"success {len(rows) / len(truths):.2f}")
    print(f"chi-square {np.mean((miss / error) ** 2):.2f}")
    print(f"precision {np.mean(error / np.abs(truth)):.4f}")
    bias = miss / truth
    print(f"bias {bias.mean():.4f} +/- {bias.std() / np.sqrt(len(bias)):.4f}")


if __name__ == "__main__":
    main()
