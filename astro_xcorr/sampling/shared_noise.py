"""The noise that two curves have in common when they count the same photons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import astropy.units as u
import numpy as np

from astro_xcorr.estimators.calibrated import with_fitted_shared_noise
from astro_xcorr.estimators.curves import Curves, Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option

Meta = Mapping[str, Any]

# Stored band edges are often float32.
_EDGE_TOLERANCE = 1e-6
# Bands cut as 300-2000 and 2000-10000 eV overlap by a share too small to matter.
_TOUCHING = 0.002


@dataclass(frozen=True)
class Sharing:
    """The ``share`` of one curve's photons that the other holds too.

    That curve is ``inner``, or the one with fewer photons if ``inner`` is None.
    ``known`` is False when neither the user nor the metadata could tell; it is
    ``possible`` if the curves are known to come from one detector even so. ``steps``
    are the curves' bin times before any rebinning, which counts still refer to. If the
    shared noise is to be ``estimated``, the share is 0.
    """

    share: float = 0.0
    inner: Literal["x", "y"] | None = None
    known: bool = True
    possible: bool = False
    estimated: bool = False
    steps: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def find_sharing(x_meta: Meta, y_meta: Meta, stated: object = None) -> Sharing:
    """Take the user's word on shared photons, or else work it out from metadata."""
    if stated is not None:
        return _stated_sharing(stated)
    same_detector = _same_detector(x_meta, y_meta)
    if same_detector is False:
        return Sharing()
    relation = _band_relation(x_meta, y_meta)
    if relation == "apart":
        return Sharing()
    if relation is None:
        return Sharing(known=False, possible=bool(same_detector))
    if same_detector is None:
        return _doubtful("The curves' bands overlap, and may come from one detector.")
    if relation == "partly":
        return _doubtful("The curves' bands overlap in part, so they share photons.")
    if relation == "equal":
        # Two regions of one detector look the same here as one curve given twice.
        return _doubtful("The curves come from the same band of the same detector.")
    inner: Literal["x", "y"] = "x" if relation == "x" else "y"
    outer = "y" if inner == "x" else "x"
    note = f"The band of {outer} holds that of {inner}; their shared noise is removed."
    return Sharing(1.0, inner, notes=(note,))


def with_steps(sharing: Sharing, x_time: Floats, y_time: Floats) -> Sharing:
    """Remember the bin times of the curves as they were given."""
    if not sharing.share or min(len(x_time), len(y_time)) < 2:
        return sharing
    x_step, y_step = (float(np.median(np.diff(time))) for time in (x_time, y_time))
    return replace(sharing, steps=(x_step, y_step))


def shared_covariance(
    sharing: Sharing,
    x_noise: Floats | None,
    y_noise: Floats | None,
    *,
    x_unit: u.UnitBase,
    y_unit: u.UnitBase,
    dt: float,
) -> Floats | None:
    """Return the covariance of the two noises in each bin of ``dt`` seconds.

    A photon that is in both adds to the covariance what it adds to either variance,
    provided that the curves are on one scale: both in counts, say.
    """
    if not sharing.share:
        return None
    if x_noise is None or y_noise is None:
        raise InputError(
            f"the curves share photons, but {'x' if x_noise is None else 'y'} has no "
            f"errors; give errors for both, or {option('shared_noise', False)} to "
            "leave the noise in"
        )
    ratio = _x_per_y(x_unit, y_unit, *(sharing.steps or (dt, dt)))
    from_x, from_y = x_noise / ratio, y_noise * ratio
    x_level, y_level = from_x.mean(), from_y.mean()
    if sharing.inner is None:
        return sharing.share * (from_x if x_level < y_level else from_y)
    inner, outer = (from_x, from_y) if sharing.inner == "x" else (from_y, from_x)
    # Corrections for area and dead time differ a little from band to band.
    if inner.mean() > 1.1 * outer.mean():
        raise InputError(
            f"by their metadata the band of {sharing.inner} lies within the other's, "
            "but its errors are the larger, so the curves are not the same photons on "
            f"one scale; give {_how_to_state()}"
        )
    return sharing.share * inner


def with_fitted_sharing(sharing: Sharing, curves: Curves) -> Curves:
    """Return the curves with their shared noise fitted, if the user asked for that."""
    if not sharing.estimated:
        return curves
    for curve, name in ((curves.x, "x"), (curves.y, "y")):
        if not curve.noise_unit:
            raise InputError(
                f"{option('shared_noise', 'estimated')} tells noise from the source by "
                f"the errors, but {name} has none; give errors for both curves"
            )
    return with_fitted_shared_noise(curves)


def unstated_sharing_doubts(sharing: Sharing, curves: Curves) -> tuple[str, ...]:
    """Doubt curves of one detector whose noise, by the data, is not independent.

    A signal adds to the scatter from bin to bin, so with independent noise no mixture
    of the curves scatters less than its errors. With shared noise a difference does.
    """
    x, y = curves.x, curves.y
    if not sharing.possible or x.noise is None or y.noise is None:
        return ()
    levels = np.sqrt([x.noise.mean(), y.noise.mean()])
    if not levels.all():
        return ()
    steps = np.delete(np.diff([x.flux, y.flux]), x.starts[1:] - 1, axis=1)
    steps /= levels[:, None]
    scatter = steps @ steps.T / (2 * steps.shape[1])
    # Errors that are merely too large lower the diagonal as well.
    floor = min(1, *scatter.diagonal()) * np.exp(-4 * np.sqrt(3 / steps.shape[1]))
    if scatter[0, 1] <= 0 or np.linalg.eigvalsh(scatter)[0] >= floor:
        return ()
    return _doubtful(
        "The curves' noise is correlated, as if they share photons."
    ).doubts


def common_band(x_meta: Meta, y_meta: Meta) -> tuple[Any, Any] | None:
    """Return the channels or energies in both of two bands that overlap in part."""
    if _band_relation(x_meta, y_meta) != "partly":
        return None
    key = "channels" if _channels(x_meta) and _channels(y_meta) else "band"
    x, y = x_meta[key], y_meta[key]
    return max(x[0], y[0]), min(x[1], y[1])


def _stated_sharing(stated: object) -> Sharing:
    if isinstance(stated, str) and stated == "estimated":
        return Sharing(estimated=True)
    if not isinstance(stated, Real | np.bool_) or not 0 <= float(stated) <= 1:
        raise InputError(
            f"{option('shared_noise', stated)} is not valid; give {_how_to_state()}"
        )
    share = float(stated)
    if not share:
        return Sharing()
    part = "the" if share == 1 else f"{100 * share:.3g}% of the"
    note = f"The noise of {part} fainter curve's photons is removed as shared."
    return Sharing(share, notes=(note,))


def _doubtful(reason: str) -> Sharing:
    doubt = (
        f"{reason} Shared noise raises the correlation and pulls the lag toward zero, "
        f"and it was not removed: give {_how_to_state()}."
    )
    return Sharing(doubts=(doubt,))


def _same_detector(x_meta: Meta, y_meta: Meta) -> bool | None:
    """Say whether one detector made both curves; None if the metadata cannot tell."""

    def agree(key: str) -> bool | None:
        values = [str(meta.get(key) or "").strip().lower() for meta in (x_meta, y_meta)]
        return values[0] == values[1] if all(values) else None

    if agree("source"):
        return True
    if any(
        agree(key) is False
        for key in ("mission", "instrument", "detector", "observation")
    ):
        return False
    return agree("instrument")


def _band_relation(x_meta: Meta, y_meta: Meta) -> str | None:
    """Return "apart", "partly", "equal", the inner curve's name, or None if unknown."""
    x, y = _channels(x_meta), _channels(y_meta)
    if x is None or y is None:
        x, y = _energies(x_meta), _energies(y_meta)
    if x is None or y is None:
        return None
    narrower = min(x[1] - x[0], y[1] - y[0])
    if min(x[1], y[1]) - max(x[0], y[0]) < _TOUCHING * narrower:
        return "apart"
    # Some headers lose a band's top. Only an event list as a whole surely has none.
    one_file = x_meta.get("source") and x_meta.get("source") == y_meta.get("source")
    if not one_file and any(low > 0 and np.isinf(high) for low, high in (x, y)):
        return None
    slack = 1 + _EDGE_TOLERANCE
    x_inside = y[0] <= x[0] * slack and x[1] <= y[1] * slack
    y_inside = x[0] <= y[0] * slack and y[1] <= x[1] * slack
    if x_inside:
        return "equal" if y_inside else "x"
    return "y" if y_inside else "partly"


def _channels(meta: Meta) -> tuple[float, float] | None:
    """Return the channels as a range that stops short of its upper end."""
    if meta.get("channels") is None:
        return None
    low, high = meta["channels"]
    return float(low), float(high) + 1


def _energies(meta: Meta) -> tuple[float, float] | None:
    band = meta.get("band")
    # Other programs use this key for a filter's name.
    if not isinstance(band, u.Quantity) or band.shape != (2,):
        return None
    low, high = np.sort(band.to_value(u.keV, u.spectral()))
    return float(low), float(high)


def _x_per_y(
    x_unit: u.UnitBase, y_unit: u.UnitBase, x_step: float, y_step: float
) -> float:
    """Return what a photon adds to x over what it adds to y."""
    x_rate, y_rate = _as_rate(x_unit, x_step), _as_rate(y_unit, y_step)
    if x_rate is not None and y_rate is not None:
        return y_rate / x_rate
    if y_unit.is_equivalent(x_unit):
        return float(y_unit.to(x_unit))
    raise InputError(
        f"the curves share photons, but their units ({x_unit} and {y_unit}) do not "
        "say what one photon adds to each; give both as counts or count rates, or "
        f"{option('shared_noise', False)} to leave the shared noise in"
    )


def _as_rate(unit: u.UnitBase, step: float) -> float | None:
    """Return the counts per second that one ``unit`` of flux stands for."""
    for counted in (u.ct, u.ph, u.one):
        if unit.is_equivalent(counted / u.s):
            return float(unit.to(counted / u.s))
        if unit.is_equivalent(counted):
            return float(unit.to(counted)) / step
    return None


def _how_to_state() -> str:
    return (
        f"{option('shared_noise', True)} if one holds all the other's photons, the "
        "share of the fainter curve's photons that are in both, "
        f"{option('shared_noise', 'estimated')} to fit it, or "
        f"{option('shared_noise', False)} if they have none in common"
    )
