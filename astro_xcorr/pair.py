"""The pair of light curves that every analysis starts from."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

import astropy.units as u
from astropy.table import QTable
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries, TimeSeries
from numpy.typing import ArrayLike

from astro_xcorr import io, results, sampling
from astro_xcorr.analysis import cross_spectrum, ldccf, monte_carlo, stationarity
from astro_xcorr.analysis.classical import dcf, iccf, segment_ccf
from astro_xcorr.analysis.finishing import finish
from astro_xcorr.analysis.ldccf import MAX_SIZE
from astro_xcorr.analysis.methods import fitted
from astro_xcorr.analysis.monte_carlo import Spectra
from astro_xcorr.analysis.options import (
    FourierMethod,
    FreqRange,
    LagMethod,
    MaxLag,
    Method,
    Noise,
    SharedNoise,
    TimeOrigin,
    error_formula_of,
)
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.correlation import build_correlation, build_phase, build_phasor
from astro_xcorr.results.inputs import describe_inputs
from astro_xcorr.results.variance import build_variances
from astro_xcorr.sampling.report import reference_doubts
from astro_xcorr.utils.checks import Seed, bad_option
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.progress import Progress

__all__ = ["LightCurvePair"]

_Path = str | os.PathLike[str]
_Column = str | Literal[False] | None


class LightCurvePair:
    """Two light curves, matched by time. A positive lag means that y comes after x.

    Bad rows are gaps. The pair splits at the gaps of either curve, and each estimate
    combines the stretches; print the pair to see them. A pair copies its inputs and
    never changes. See :doc:`/sampling` and :doc:`/conventions`.

    Parameters
    ----------
    x, y : `~astropy.timeseries.TimeSeries` or `~astropy.timeseries.BinnedTimeSeries`
        The curves. Other astropy tables, pandas Series and DataFrames, and the curves
        of lightkurve and Stingray will do as well. Columns are found as in a file;
        see :doc:`/reading`.
    flux : str or pair of str, optional
        The flux column of both, or of x and of y. By default ``flux``, or the only
        candidate. Magnitudes are converted to flux.
    error : str, False or pair of them, optional
        The column of 1-sigma errors; by default one named after the flux, such as
        ``flux_err``. Counts with no errors get Poisson errors. False uses none.
    shared_noise : bool, float or "estimated", optional
        Whether the brighter curve holds the fainter one's photons, or what share of
        them, so that the noise they share is removed. By default ``meta`` decides.
        ``"estimated"`` fits noise of either sign that the curves share in a bin, as
        from a common background or dead time.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy.timeseries import TimeSeries
    >>> from astro_xcorr import LightCurvePair
    >>> x = TimeSeries(time_start="2020-01-01", time_delta=10 * u.s, n_samples=100)
    >>> x["flux"] = range(100)
    >>> LightCurvePair(x, x[20:])
    <LightCurvePair: 80 bins of 10 s in 1 stretch>
    """

    __slots__ = ("_aligned",)

    def __init__(
        self,
        x: TimeSeries | BinnedTimeSeries | Any,
        y: TimeSeries | BinnedTimeSeries | Any,
        *,
        flux: str | tuple[str | None, str | None] | None = None,
        error: _Column | tuple[_Column, _Column] = None,
        shared_noise: SharedNoise = None,
    ) -> None:
        (x_flux, y_flux), (x_error, y_error) = (
            _each(flux, "flux"),
            _each(error, "error"),
        )
        first = io.series_of(x, flux=x_flux, error=x_error, name="x")
        second = io.series_of(y, flux=y_flux, error=y_error, name="y")
        self._aligned = sampling.align(first, second, shared_noise=shared_noise)
        warn(reference_doubts(first, second))

    @classmethod
    def _wrap(cls, aligned: sampling.AlignedPair) -> Self:
        pair = cls.__new__(cls)
        pair._aligned = aligned
        return pair

    @classmethod
    def from_arrays(
        cls,
        time: Time | u.Quantity,
        x: ArrayLike,
        y: ArrayLike,
        *,
        x_error: ArrayLike | None = None,
        y_error: ArrayLike | None = None,
        shared_noise: SharedNoise = None,
    ) -> Self:
        """Make a pair from two fluxes that were measured at the same times.

        Parameters
        ----------
        time : `~astropy.time.Time` or `~astropy.units.Quantity`
            The centres of the bins. Lags are given in the unit of a Quantity. Dates
            can also be ``datetime64`` or a pandas ``DatetimeIndex``.
        x, y : array-like or `~astropy.units.Quantity`
            The fluxes; NaN and masked values are gaps.
        x_error, y_error : array-like or `~astropy.units.Quantity`, optional
            Their 1-sigma errors: one for each bin, or one for all.
        shared_noise : bool, float or "estimated", optional
            As for `LightCurvePair`.

        Returns
        -------
        `LightCurvePair`
            The pair.

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from astro_xcorr import LightCurvePair
        >>> t = np.arange(200.0)
        >>> LightCurvePair.from_arrays(t * u.min, np.sin(t), np.cos(t), x_error=0.1)
        <LightCurvePair: 200 bins of 1 min in 1 stretch>
        """
        columns = {"x": (x, x_error), "y": (y, y_error)}
        first, second = sampling.series_from_arrays(time, columns)
        return cls._wrap(sampling.align(first, second, shared_noise=shared_noise))

    @classmethod
    def read(
        cls,
        x_path: _Path | Sequence[_Path],
        y_path: _Path | Sequence[_Path] | None = None,
        *,
        shared_noise: SharedNoise = None,
        **options: Any,
    ) -> Self:
        """Read a pair from two files, or from two bands or columns of one.

        Parameters
        ----------
        x_path, y_path : str or path-like, or a list of them
            The files. Leave ``y_path`` out to take both curves from the first. A list
            holds the files of several detectors, whose counts are summed.
        shared_noise : bool, float or "estimated", optional
            As for `LightCurvePair`.
        **options
            Those of `~astro_xcorr.read_light_curve`. ``time``, ``flux``, ``error``,
            ``time_unit``, ``band``, ``band_column``, ``magnitudes`` and
            ``quality_mask`` are each one value for both curves, or x's and y's, such
            as ``band=([0.3, 2] * u.keV, [2, 10] * u.keV)``.

        Returns
        -------
        `LightCurvePair`
            The pair. Print it to see which bins it uses.

        Examples
        --------
        >>> import numpy as np
        >>> from astro_xcorr import LightCurvePair
        >>> rows = [(10 * i, i % 7, i % 5) for i in range(100)]
        >>> np.savetxt("bands.txt", rows, header="time soft hard")
        >>> LightCurvePair.read("bands.txt", flux=("soft", "hard"), time_unit="s")
        <LightCurvePair: 100 bins of 10 s in 1 stretch>
        """
        known = list(inspect.signature(io.read_light_curve).parameters)[1:]
        for name in options.keys() - known:
            raise bad_option(
                name, f"is not an option for reading; those are {', '.join(known)}"
            )
        x, y = io.read_pair(x_path, y_path, **options)
        # The readers have found the errors, but error=False also keeps Poisson off.
        given = _each(options.get("error"), "error")
        error: Any = [False if one is False else None for one in given]
        return cls(x, y, error=error, shared_noise=shared_noise)

    @classmethod
    def combine(cls, pairs: Iterable[LightCurvePair]) -> Self:
        """Join the pairs of several observations, whose segments are then combined.

        Parameters
        ----------
        pairs : iterable of `LightCurvePair`
            Pairs with one bin time, which do not overlap in time. Those that count
            time from their own start are laid one after another.

        Returns
        -------
        `LightCurvePair`
            One pair that holds them all.

        Examples
        --------
        >>> from astro_xcorr import LightCurvePair, simulate_pair
        >>> LightCurvePair.combine(simulate_pair(256, size=3, rng=1))
        <LightCurvePair: 768 bins of 1 s in 3 stretches>
        """
        given = list(pairs) if isinstance(pairs, Iterable) else None
        if given is None or not all(isinstance(one, LightCurvePair) for one in given):
            raise InputError("combine() takes a list of LightCurvePair")
        return cls._wrap(sampling.combine([pair._aligned for pair in given]))

    @property
    def x(self) -> TimeSeries:
        """A copy of the first curve: the bins used, or all points if it is uneven."""
        return sampling.table_from_series(self._aligned.used()[0])

    @property
    def y(self) -> TimeSeries:
        """A copy of the second curve: the bins used, or all points if it is uneven."""
        return sampling.table_from_series(self._aligned.used()[1])

    @property
    def dt(self) -> u.Quantity | None:
        """The bin time, or None if the curves are on no common even grid."""
        return self._aligned.bin_time if self._aligned.is_even else None

    @property
    def segments(self) -> QTable:
        """The ``start``, ``stop`` and ``bins`` of the segments that are combined."""
        return self._aligned.segment_table()

    @property
    def left_out(self) -> dict[str, int]:
        """The number of bins that are not used, by reason."""
        return self._aligned.left_out

    def __len__(self) -> int:
        aligned = self._aligned
        if aligned.is_even:
            return aligned.grid.bins
        return min(len(aligned.x), len(aligned.y))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._aligned.summary}>"

    def __str__(self) -> str:
        aligned = self._aligned
        lines = describe_inputs(aligned.inputs)
        if not aligned.is_even:
            lines += [f"They are on no common even grid. Reason: {aligned.refusal}."]
        lines += [f"Note: {note}" for note in aligned.notes]
        lines += [f"Warning: {doubt}" for doubt in aligned.doubts]
        return "\n".join(lines)

    def rebin(self, bin_time: u.Quantity) -> Self:
        """Return the pair averaged into wider bins, weighted by exposure.

        Errors add in quadrature. Curves of two cadences, or uneven ones, come out on
        one grid. :doc:`/sampling` says what becomes of bins that are partly filled.

        Parameters
        ----------
        bin_time : `~astropy.units.Quantity`
            The new bin time: a whole multiple of that of either even curve.

        Returns
        -------
        `LightCurvePair`
            A new pair, on the wider bins.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> simulate_pair(1024, rng=1).rebin(4 * u.s)
        <LightCurvePair: 256 bins of 4 s in 1 stretch>
        """
        return self._wrap(sampling.rebin(self._aligned, bin_time))

    def between(
        self,
        start: Time | u.Quantity | None,
        stop: Time | u.Quantity | None,
        *,
        origin: TimeOrigin = None,
    ) -> Self:
        """Return the bins that are centred from ``start`` to ``stop``, inclusive.

        Parameters
        ----------
        start, stop : `~astropy.time.Time`, `~astropy.units.Quantity` or None
            None leaves that end as it is. A Quantity is a time on the curves' own
            axis if they have no dates, and otherwise counts from the first bin.
        origin : {"trigger"}, optional
            Count a Quantity from the burst's trigger, which the files must give.

        Returns
        -------
        `LightCurvePair`
            A new pair, with only those bins.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> simulate_pair(1024, rng=1).between(100 * u.s, 300 * u.s)
        <LightCurvePair: 200 bins of 1 s in 1 stretch>
        """
        return self._wrap(sampling.between(self._aligned, start, stop, origin=origin))

    def subtract_background(
        self, intervals: Any = None, *, order: int = 1, origin: TimeOrigin = None
    ) -> Self:
        """Return the pair less a polynomial background, fitted to each curve.

        The fit's uncertainty enters the lag of ``method="burst"``, also after `between`
        and `rebin`. That method fits a background itself if none was subtracted. See
        :doc:`/bursts`.

        Parameters
        ----------
        intervals : list of (start, stop), optional
            The times to fit, such as ``[[-20, -5], [40, 90]] * u.s``; each end is as
            for `between`. By default, all the time in which neither curve has an event.
        order : int, optional
            The degree of the polynomial, from 0 to 6.
        origin : {"trigger"}, optional
            As for `between`.

        Returns
        -------
        `LightCurvePair`
            A new pair, whose fluxes are net of the background.

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from astro_xcorr import LightCurvePair
        >>> t = np.arange(400.0)
        >>> x = 5 + 0.01 * t + np.exp(-(((t - 150) / 10) ** 2))
        >>> pair = LightCurvePair.from_arrays(t * u.s, x, x, x_error=0.01, y_error=0.01)
        >>> print(pair.subtract_background().x["flux"].max().round(3))
        1.0
        """
        net = sampling.subtract_background(
            self._aligned, intervals, order=order, origin=origin
        )
        return self._wrap(net)

    def fill_gaps(
        self, max_gap: u.Quantity, *, max_bins: int = sampling.MAX_BINS
    ) -> Self:
        """Return the pair with its short gaps bridged by straight lines.

        A filled bin gets the smaller error that interpolation leaves it, so that the
        noise correction stays right.

        Parameters
        ----------
        max_gap : `~astropy.units.Quantity`
            The longest missing time to fill; one bin time fills single bins.
        max_bins : int, optional
            Refuse to make a curve of more bins than this.

        Returns
        -------
        `LightCurvePair`
            A new pair, whose report counts the filled bins.

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from astro_xcorr import LightCurvePair
        >>> t = np.delete(np.arange(200.0), 50)
        >>> pair = LightCurvePair.from_arrays(t * u.s, np.sin(t), np.cos(t))
        >>> pair.fill_gaps(1 * u.s)
        <LightCurvePair: 200 bins of 1 s in 1 stretch>
        """
        return self._wrap(sampling.fill_gaps(self._aligned, max_gap, max_bins))

    def split(self, segments: int | u.Quantity) -> Self:
        """Return the pair cut into equal segments, which its estimates then combine.

        No segment crosses a gap, and the bins that are left over are not used.

        Parameters
        ----------
        segments : int or `~astropy.units.Quantity`
            Their number, or the duration of each. Many gaps can raise the number.

        Returns
        -------
        `LightCurvePair`
            A new pair; its `segments` lists the pieces.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> simulate_pair(1024, rng=1).split(10)
        <LightCurvePair: 1,020 bins of 1 s in 1 stretch, cut into 10 segments>
        """
        return self._wrap(self._aligned.split(segments))

    def analyze(
        self,
        *,
        method: LagMethod = "auto",
        max_lag: MaxLag = None,
        freq_range: FreqRange = None,
        noise: Noise = "stated",
        segments: int | u.Quantity | None = None,
        progress: Progress = None,
    ) -> results.Analysis:
        """Measure the variances, correlation, phase and lag; print it for a report.

        Parameters
        ----------
        method : {"auto", "calibrated", "likelihood", "burst", "misra"}, optional
            :doc:`"calibrated" </calibrated>` is for evenly sampled, steadily varying
            curves, :doc:`"likelihood" </likelihood>` for gaps and uneven times, and
            :doc:`"burst" </bursts>` for single events. ``"auto"`` takes one of these
            three, as :doc:`/choosing` describes, and the report says why.
            :doc:`"misra" </published_method>` is the method as published.
        max_lag : `~astropy.units.Quantity` or pair of them, optional
            The longest lag to search for either way, or the lowest and the highest.
            By default it follows from the length of the curves.
        freq_range : pair of `~astropy.units.Quantity`, optional
            The lowest and highest frequency to use; None for either sets no limit.
        noise : {"stated", "estimated"}, optional
            Take the noise level from the errors, or from the high-frequency power.
        segments : int or `~astropy.units.Quantity`, optional
            Cut the pair into equal segments first, as `split` does.
        progress : bool or callable, optional
            Whether to show progress, or a function to call with the fraction done.
            By default it is shown in a terminal or notebook once the work is slow.

        Returns
        -------
        `~astro_xcorr.results.Analysis`
            Its ``variance``, ``cross_correlation``, ``phasor``, ``phase`` and ``lag``
            are what the methods of those names return.

        See Also
        --------
        ldccf : The correlation and its significance at every lag.
        astro_xcorr.plotting.plot_summary : All of it on one page.

        References
        ----------
        Misra, Bora & Dewangan (2018); see the :doc:`/bibliography`.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(1024, lag=3 * u.s, coupling=3, rng=1)
        >>> pair.analyze().lag.value.round()
        <Quantity 3. s>
        """
        aligned = self._aligned if segments is None else self._aligned.split(segments)
        with fitted(
            aligned,
            method,
            bursts=True,
            progress=progress,
            max_lag=max_lag,
            freq_range=freq_range,
            noise=noise,
        ) as fit:
            return finish(fit.analysis(), fit.aligned)

    def variance(
        self,
        *,
        method: Method = "auto",
        freq_range: FreqRange = None,
        noise: Noise = "stated",
    ) -> results.Variances:
        """Measure how much each curve varies beyond its noise, or set a limit.

        Parameters
        ----------
        method, freq_range, noise : optional
            As for `analyze`.

        Returns
        -------
        `~astro_xcorr.results.Variances`
            Its ``x`` and ``y`` each have the variance, the rms and the fractional rms,
            or their upper limits.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(1024, spectrum=0, fractional_rms=0.1, rng=1)
        >>> print(f"{pair.variance().x.fractional_rms:.2f}")
        0.10
        """
        with fitted(self._aligned, method, freq_range=freq_range, noise=noise) as fit:
            return fit.result(build_variances, *fit.estimator.variances())

    def cross_correlation(
        self,
        *,
        method: Method = "auto",
        freq_range: FreqRange = None,
        noise: Noise = "stated",
    ) -> results.Correlation:
        """Measure the signed correlation at zero lag, corrected for the noise.

        Parameters
        ----------
        method, freq_range, noise : optional
            As for `analyze`.

        Returns
        -------
        `~astro_xcorr.results.Correlation`
            The correlation, with its interval and significance, or an upper limit.

        See Also
        --------
        phasor : The correlation whatever the phase.
        ldccf : The correlation at every lag.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(1024, spectrum=0, coupling=1, rng=1)
        >>> print(f"{pair.cross_correlation().value:.1f}")
        0.7
        """
        with fitted(self._aligned, method, freq_range=freq_range, noise=noise) as fit:
            return fit.result(build_correlation, fit.estimator.cross_correlation())

    def phasor(
        self,
        *,
        method: Method = "auto",
        max_lag: MaxLag = None,
        freq_range: FreqRange = None,
        noise: Noise = "stated",
    ) -> results.Phasor:
        """Measure the correlation whatever the phase between the curves.

        Parameters
        ----------
        method, max_lag, freq_range, noise : optional
            As for `analyze`. The correlation counts as detected if it is at any of the
            lags searched.

        Returns
        -------
        `~astro_xcorr.results.Phasor`
            Its ``value`` is the modulus, and ``complex`` the phasor itself.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(999, spectrum=0, phase=2 * u.rad, oversample=1, rng=1)
        >>> print(f"{pair.phasor().value:.1f}")
        0.7
        """
        with fitted(
            self._aligned, method, max_lag=max_lag, freq_range=freq_range, noise=noise
        ) as fit:
            return fit.result(build_phasor, fit.estimator.phasor())

    def phase(
        self,
        *,
        method: Method = "auto",
        max_lag: MaxLag = None,
        freq_range: FreqRange = None,
        noise: Noise = "stated",
    ) -> results.Phase:
        """Measure the phase, in radians, by which y comes after x.

        Parameters
        ----------
        method, max_lag, freq_range, noise : optional
            As for `analyze`. The correlation counts as detected if it is at any of the
            lags searched.

        Returns
        -------
        `~astro_xcorr.results.Phase`
            The angle of the phasor; NaN if no correlation was detected.

        See Also
        --------
        lag : One delay in time, in place of one phase at all frequencies.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(4096, phase=0.5 * u.rad, coupling=10, rng=1)
        >>> pair.phase().value.round(1)
        <Quantity 0.5 rad>
        """
        with fitted(
            self._aligned, method, max_lag=max_lag, freq_range=freq_range, noise=noise
        ) as fit:
            return fit.result(build_phase, fit.estimator.phase())

    def lag(
        self,
        max_lag: MaxLag = None,
        *,
        method: LagMethod = "auto",
        freq_range: FreqRange = None,
        noise: Noise = "stated",
        progress: Progress = None,
    ) -> results.Lag:
        """Measure the time by which y comes after x, to a fraction of a bin.

        Parameters
        ----------
        max_lag, method, freq_range, noise, progress : optional
            As for `analyze`.

        Returns
        -------
        `~astro_xcorr.results.Lag`
            The lag with its interval, the significance of the correlation, and any
            rival lags. It is NaN if no correlation was detected: see its ``status``.

        See Also
        --------
        cross_spectrum : The lag against frequency.
        astro_xcorr.energy_spectrum : The lag against energy.
        astro_xcorr.plotting.plot_lag : How the lag and its limits were found.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(1024, lag=2.3 * u.s, coupling=3, rng=1)
        >>> pair.lag().value.round(1)
        <Quantity 2.3 s>
        """
        with fitted(
            self._aligned,
            method,
            bursts=True,
            progress=progress,
            max_lag=max_lag,
            freq_range=freq_range,
            noise=noise,
        ) as fit:
            return fit.result(fit.build_lag, fit.estimator.lag())

    def ldccf(
        self,
        max_lag: MaxLag = None,
        *,
        method: Method = "auto",
        noise: Noise = "stated",
        error_formula: Literal["method", "bartlett"] | None = None,
        progress: Progress = None,
        max_size: float = MAX_SIZE,
        error: str | None = None,
    ) -> results.Ldccf:
        """Measure the locally defined cross-correlation function.

        At each whole-bin lag it is the correlation of the parts that overlap, with its
        error and significance.

        Parameters
        ----------
        max_lag : `~astropy.units.Quantity` or pair of them, optional
            As for `analyze`; by default half of the longest segment.
        method, noise, progress : optional
            As for `analyze`.
        error_formula : {"method", "bartlett"}, optional
            The method's own errors (the default), or Bartlett's large-sample ones. The
            values and significances stay the method's.
        max_size : float, optional
            ``method="misra"`` refuses more work than this, counted as lags times
            sqrt(N log2 N) for N bins. The default is about a minute's.
        error : str, optional
            An older name of ``error_formula``.

        Returns
        -------
        `~astro_xcorr.results.Ldccf`
            The function, with the significance that its best peak must pass.

        See Also
        --------
        lag : The lag to a fraction of a bin, with its error.

        References
        ----------
        Misra, Bora & Dewangan (2018) and Bartlett (1955); see the :doc:`/bibliography`.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> result = simulate_pair(1024, lag=3 * u.s, rng=1).ldccf(20 * u.s)
        >>> result.lag[result.value.argmax()]
        <Quantity 3. s>
        """
        return ldccf.ldccf(
            self._aligned,
            max_lag,
            method=method,
            noise=noise,
            error=error_formula_of(error_formula, error, ("method", "bartlett")),
            progress=progress,
            max_size=max_size,
        )

    def stationarity(
        self,
        segments: int | u.Quantity | None = None,
        *,
        method: FourierMethod = "calibrated",
        freq_range: FreqRange = None,
        noise: Noise = "stated",
        averaged_power: bool = False,
    ) -> results.Stationarity:
        """Test whether the rms, correlation and phase are the same in every segment.

        Parameters
        ----------
        segments : int or `~astropy.units.Quantity`, optional
            As for `split`. By default the pair's own segments are compared.
        method : {"calibrated", "misra"}, optional
            One of the two methods that work segment by segment.
        freq_range, noise : optional
            As for `analyze`.
        averaged_power : bool, optional
            Take the errors of the rms from the power spectrum of all the segments,
            not from each one's own.

        Returns
        -------
        `~astro_xcorr.results.Stationarity`
            Each segment's values, and the test of each quantity against a constant.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> result = simulate_pair(1024, spectrum=0, rng=1).stationarity(4)
        >>> len(result.to_table())
        4
        """
        return stationarity.stationarity(
            self._aligned,
            segments,
            method=method,
            freq_range=freq_range,
            noise=noise,
            averaged_power=averaged_power,
        )

    def monte_carlo(
        self,
        *,
        trials: int = 1000,
        method: FourierMethod = "calibrated",
        max_lag: MaxLag = None,
        freq_range: FreqRange = None,
        noise: Noise = "stated",
        spectrum: Spectra = None,
        coherence: float | None = None,
        lag: u.Quantity | None = None,
        rng: Seed = None,
        progress: Progress = None,
    ) -> results.MonteCarlo:
        """Check the analytic errors on simulated pairs that resemble this one.

        They have its segments, gaps and error bars, and whatever is not given below is
        fitted to it. See :doc:`/simulating`.

        Parameters
        ----------
        trials : int, optional
            The number of simulated pairs, at most a million.
        method : {"calibrated", "misra"}, optional
            The method to check.
        max_lag, freq_range, noise : optional
            As for `analyze`.
        spectrum : float or callable, or a pair of them, optional
            The shape of the power spectra, as for `~astro_xcorr.simulate_pair`.
        coherence : float, optional
            The squared correlation of the two signals at every frequency, from 0 to 1.
        lag : `~astropy.units.Quantity`, optional
            The true lag.
        rng : `~numpy.random.Generator` or int, optional
            The source of random numbers, or its seed.
        progress : bool or callable, optional
            As for `analyze`.

        Returns
        -------
        `~astro_xcorr.results.MonteCarlo`
            The scatter of each estimate, beside its analytic error.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(512, coupling=3, rng=1)
        >>> lag = pair.monte_carlo(trials=50, rng=1).lag
        >>> bool(0.5 < lag.analytic_error / lag.error < 2)
        True
        """
        return monte_carlo.monte_carlo(
            self._aligned,
            trials=trials,
            method=method,
            max_lag=max_lag,
            freq_range=freq_range,
            noise=noise,
            spectrum=spectrum,
            coherence=coherence,
            lag=lag,
            rng=rng,
            progress=progress,
        )

    def cross_spectrum(
        self,
        *,
        method: Literal["averaged", "likelihood"] = "averaged",
        segment: u.Quantity | None = None,
        bins: u.Quantity | int | Literal["log", "linear"] = "log",
        normalization: Literal["absolute", "fractional"] = "absolute",
        taper: bool = False,
        error_formula: Literal["nowak", "summed"] | None = None,
        noise: Noise = "stated",
        progress: Progress = None,
        error: str | None = None,
    ) -> results.CrossSpectrum:
        """Measure power, coherence, phase and lag against frequency.

        See :doc:`/spectra`.

        Parameters
        ----------
        method : {"averaged", "likelihood"}, optional
            ``"averaged"`` averages the spectra of equal segments of an even pair.
            ``"likelihood"`` fits the whole curves, across gaps or at uneven times, down
            to 1 / span; it takes no ``segment``, ``taper`` or ``error_formula``.
        segment : `~astropy.units.Quantity`, optional
            The duration of the segments to average. By default they are those of
            `split`, or else about 20 that use most of the bins.
        bins : `~astropy.units.Quantity`, int or str, optional
            Frequency edges, one width, a number of logarithmic bins, ``"log"`` (bins
            of 20 modes or more; octaves for the likelihood) or ``"linear"`` (every
            Fourier frequency).
        normalization : {"absolute", "fractional"}, optional
            Whether the powers are divided by the square of the mean flux.
        taper : bool, optional
            Whether to taper each segment, as steep power spectra need.
        error_formula : {"nowak", "summed"}, optional
            ``"nowak"``, the default, takes the power to be flat across a bin;
            ``"summed"`` does not.
        noise, progress : optional
            As for `analyze`.
        error : str, optional
            An older name of ``error_formula``.

        Returns
        -------
        `~astro_xcorr.results.CrossSpectrum`
            The powers, coherence, phase and lag in each bin of frequency.

        See Also
        --------
        lag : One lag, from all frequencies or from a range of them.

        References
        ----------
        Vaughan & Nowak (1997) and Nowak et al. (1999); for the likelihood, Miller et
        al. (2010) and Zoghbi et al. (2013). See the :doc:`/bibliography`.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(16384, lag=2 * u.s, coupling=5, rng=1)
        >>> spectrum = pair.cross_spectrum(bins=[0.04, 0.06, 0.09] * u.Hz)
        >>> print(spectrum.lag.value.round())
        [2. 2.] s
        """
        return cross_spectrum.cross_spectrum(
            self._aligned,
            method=method,
            segment=segment,
            bins=bins,
            normalization=normalization,
            taper=taper,
            error_formula=error_formula,
            noise=noise,
            progress=progress,
            error=error,
        )

    def segment_ccf(
        self,
        *,
        segment: u.Quantity | None = None,
        max_lag: MaxLag = None,
        normalization: str | int = "variance",
    ) -> results.SegmentCcf:
        """Average the cross-correlation function over segments, as ``crosscor`` does.

        Parameters
        ----------
        segment : `~astropy.units.Quantity`, optional
            As for `cross_spectrum`.
        max_lag : `~astropy.units.Quantity` or pair of them, optional
            As for `analyze`; by default half a segment.
        normalization : str or int, optional
            What each segment's covariance is divided by: nothing (``"covariance"``
            or 0), its rms (``"variance"``, 1), its rms less the noise (``"excess"``,
            2), or that of all segments (``"mean_excess"``, 3).

        Returns
        -------
        `~astro_xcorr.results.SegmentCcf`
            The mean function and its standard error.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(4096, lag=3 * u.s, coupling=3, rng=1)
        >>> print(pair.segment_ccf(segment=256 * u.s).peak.value)
        3.0 s
        """
        return segment_ccf.segment_ccf(
            self._aligned, segment=segment, max_lag=max_lag, normalization=normalization
        )

    def iccf(
        self,
        lags: u.Quantity | None = None,
        *,
        max_lag: MaxLag = None,
        lag_step: u.Quantity | None = None,
        threshold: float = 0.8,
        trials: int = 1000,
        rng: Seed = None,
        progress: Progress = None,
    ) -> results.Iccf:
        """Measure the interpolated cross-correlation function, on any sampling.

        Its peak and centroid get intervals from flux randomisation and random subset
        selection, and its peak a p-value from simulated red noise. See :doc:`/uneven`.

        Parameters
        ----------
        lags : `~astropy.units.Quantity`, optional
            Rising lags, positive when y comes after x.
        max_lag : `~astropy.units.Quantity` or pair of them, optional
            In place of ``lags``: the longest lag either way, or the lowest and the
            highest. By default a third of the span, or 200 mean steps if that is less.
        lag_step : `~astropy.units.Quantity`, optional
            The step between those lags; by default the median step between points.
        threshold : float, optional
            The share of the peak above which the centroid is taken. With ``lags`` or
            ``lag_step`` it is the usual sum over the lags, and otherwise an integral.
        trials : int, optional
            The number of resamplings, and of simulations, up to a million; 0 for none.
        rng, progress : optional
            As for `monte_carlo`.

        Returns
        -------
        `~astro_xcorr.results.Iccf`
            The function, its ``peak`` and ``centroid`` lags, and the ``p_value``.

        See Also
        --------
        lag : A lag with an analytic error, on any sampling.

        References
        ----------
        Gaskell & Peterson (1987) and Peterson et al. (1998); see the
        :doc:`/bibliography`.

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
        >>> pair.iccf(np.arange(-40, 41) * u.s, trials=100, rng=1).peak.value
        <Quantity 3. s>
        """
        return iccf.iccf(
            self._aligned,
            lags,
            max_lag=max_lag,
            lag_step=lag_step,
            threshold=threshold,
            trials=trials,
            rng=rng,
            progress=progress,
        )

    def dcf(
        self,
        lags: u.Quantity | None = None,
        *,
        max_lag: MaxLag = None,
        lag_step: u.Quantity | None = None,
        normalization: str = "excess",
        simultaneous: bool = True,
        trials: int = 1000,
        rng: Seed = None,
        progress: Progress = None,
    ) -> results.Dcf:
        """Measure the discrete correlation function, on any sampling.

        Nothing is interpolated: pairs of points are binned by their separation. The
        peak gets a p-value from simulated red noise. See :doc:`/uneven`.

        Parameters
        ----------
        lags : `~astropy.units.Quantity`, optional
            Rising centres of the bins, positive when y comes after x.
        max_lag, lag_step : `~astropy.units.Quantity`, optional
            In place of ``lags``, as for `iccf`; ``lag_step`` is the width of a bin.
        normalization : {"excess", "variance", "local"}, optional
            Divide by the whole curves' rms less their noise, as Edelson and Krolik
            do; by their rms; or use each bin's own means and rms.
        simultaneous : bool, optional
            Whether to keep pairs of points taken at the same time. Leave them out if
            their errors are correlated, as when they come from one spectrum.
        trials : int, optional
            The number of simulations, at most a million; 0 for no p-value.
        rng, progress : optional
            As for `monte_carlo`.

        Returns
        -------
        `~astro_xcorr.results.Dcf`
            The function, its errors, and the ``p_value`` of its peak.

        References
        ----------
        Edelson & Krolik (1988); see the :doc:`/bibliography`.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astro_xcorr import simulate_pair
        >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
        >>> pair.dcf(max_lag=40 * u.s, trials=100, rng=1).peak.value
        <Quantity 3. s>
        """
        return dcf.dcf(
            self._aligned,
            lags,
            max_lag=max_lag,
            lag_step=lag_step,
            normalization=normalization,
            simultaneous=simultaneous,
            trials=trials,
            rng=rng,
            progress=progress,
        )


def _each(value: Any, name: str) -> tuple[Any, Any]:
    """Return x's and y's value of an option that may be one for both."""
    if not isinstance(value, tuple | list):
        return value, value
    if len(value) != 2:
        raise bad_option(
            name,
            f"must be one column for both curves, or x's and y's; got {len(value)}",
        )
    return value[0], value[1]
