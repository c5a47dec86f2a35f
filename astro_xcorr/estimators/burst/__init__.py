"""The lag of a burst: one fixed shape on a background, plus noise.

``screening`` tells a burst from a steady source. ``window`` finds the burst, from a
``baseline`` and the ``events`` above it, and fits its ``background``; ``detection``
tests each curve for it. ``correlation`` carries each bin's error into the correlation
function, ``smoothing`` chooses its resolution, and ``peak`` finds the lag.
"""

from astro_xcorr.estimators.burst.estimator import BurstEstimate, Estimator

__all__ = ["BurstEstimate", "Estimator"]
