"""The limit on the number of simulations or resamplings in one call."""

from __future__ import annotations

from astro_xcorr.utils.checks import bad_option

# Enough for a p-value near 5 sigma; this many take from minutes to hours.
MOST_TRIALS = 10**6


def limited_trials(trials: int) -> int:
    """Return ``trials`` if it is within the limit."""
    if trials > MOST_TRIALS:
        raise bad_option(
            "trials", f"may be at most {MOST_TRIALS:,}; 1,000 are usually enough"
        )
    return trials
