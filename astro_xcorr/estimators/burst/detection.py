"""The chance that either curve holds only noise."""

from __future__ import annotations

from dataclasses import dataclass
from math import log, sqrt

import numpy as np
from scipy.special import log_ndtr

from astro_xcorr.estimators.burst.events import Boxes, box_sizes, covered
from astro_xcorr.estimators.burst.window import Burst
from astro_xcorr.estimators.curves import Floats

# A box enters a curve's template by as many sigmas as it stands above this, so that
# noise adds little to the template.
_TEMPLATE_SIGMAS = 3.0


@dataclass(frozen=True)
class Detection:
    """The logarithms of the p-values of an event in x, in y, and in both."""

    x: float
    y: float
    both: float


def detect(burst: Burst, searched: int) -> Detection:
    """Test each curve for an event; the burst was sought in ``searched`` bins.

    A curve is tested twice: in its best box, allowing for all the boxes tried, and
    where the other curve is high, which needs no search. Each holds an event only if
    the worse of their two p-values says so (an intersection-union test).
    """
    if not burst.events.any():
        return Detection(0.0, 0.0, 0.0)
    boxes_tried = log(searched * searched.bit_length())
    net, noise = burst.bins.with_sum(burst.net)
    best = _best_boxes(net, noise)
    scans = [_log_p(burst, curve, best[curve]) + boxes_tried for curve in (0, 1)]
    guided = [_log_p(burst, curve, _template(burst, 1 - curve)) for curve in (0, 1)]
    x, y = (min(log(2) + min(pair), 0.0) for pair in zip(scans, guided, strict=True))
    # The window was put where the sum is high, which helps the guided tests. So
    # something must also stand out from the whole search.
    summed = _log_tail(best[2] @ net[2], best[2] @ noise[2])
    found = min(*scans, summed + boxes_tried, max(guided) + boxes_tried) + log(4)
    return Detection(x, y, min(max(x, y, found), 0.0))


def _best_boxes(net: Floats, noise: Floats) -> Floats:
    """Return, for each curve, weights of 1 in its most significant box."""
    boxes = Boxes(net, noise)
    best, weights = np.full(len(net), -np.inf), np.zeros_like(net)
    for width, stride in box_sizes(net.shape[1]):
        sigmas = np.divide(*boxes.sums(width, stride))
        for curve, box in enumerate(sigmas.argmax(axis=1).tolist()):
            if sigmas[curve, box] > best[curve]:
                best[curve], weights[curve] = sigmas[curve, box], 0.0
                weights[curve, box * stride : box * stride + width] = 1.0
    return weights


def _template(burst: Burst, curve: int) -> Floats:
    """Return weights that follow a curve's events, and not the other curve's noise."""
    bins = burst.bins
    net, noise = burst.net[curve], bins.noise[curve]
    if bins.shared is not None and bins.noise[1 - curve].any():
        share = bins.shared.sum() / bins.noise[1 - curve].sum()
        net = net - share * burst.net[1 - curve]
        noise = np.maximum(noise - share * bins.shared, 0.0)
    boxes = Boxes(net[None], noise[None])
    template = np.zeros(len(net))
    for width, stride in box_sizes(len(net)):
        above = np.divide(*boxes.sums(width, stride))[0] - _TEMPLATE_SIGMAS
        # Each width adds its boxes' mean flux, whatever the number that overlap.
        values = np.maximum(above, 0.0) * stride / width**1.5
        template += covered(values, width, stride, len(net))
    return template * burst.weight


def _log_p(burst: Burst, curve: int, weights: Floats) -> float:
    """Return the log of the chance that noise gives so high a weighted sum."""
    variance = float(weights**2 @ burst.bins.noise[curve])
    added = burst.backgrounds[curve].added_variance(burst.bins.time, weights)
    # A box in the quiet time loses some noise to the fit, but is given no credit.
    return _log_tail(weights @ burst.net[curve], variance + max(added, 0.0))


def _log_tail(excess: float | Floats, variance: float | Floats) -> float:
    return float(log_ndtr(-excess / sqrt(variance))) if variance > 0 else 0.0
