"""The test of detection: the correlation of the whitened curves at every whole lag."""

from __future__ import annotations

from functools import cached_property
from math import sqrt

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated import tails
from astro_xcorr.estimators.calibrated.spectrum import Cross, Spectrum
from astro_xcorr.estimators.calibrated.unsteady import has_heavy_tails
from astro_xcorr.estimators.curves import MIN_BINS, Complexes, Floats

# Rice's formula is summed over this many of the lags.
_SAMPLED_LAGS = 64


def overlap_sums(rows: Floats, reach: int) -> Floats:
    """Sum the part of each row of x that overlaps, at lags ``-reach`` to ``reach``.

    For y, reverse the result.
    """
    length = rows.shape[1]
    sums = np.empty((len(rows), 2 * reach + 1))
    # Adding outward from the shortest overlap lets nothing outside cost precision.
    sums[:, 0] = rows[:, reach:].sum(axis=1, dtype=np.float64)
    sums[:, 1 : reach + 1] = rows[:, :reach][:, ::-1]
    np.cumsum(sums[:, : reach + 1], axis=1, out=sums[:, : reach + 1])
    positive = sums[:, : reach - 1 if reach else None : -1]
    positive[:, 0] = rows[:, : length - reach].sum(axis=1, dtype=np.float64)
    positive[:, 1:] = rows[:, length - reach :]
    np.cumsum(positive, axis=1, out=positive)
    return sums


def _analytic(
    modes: Complexes, length: int, padded: int, reach: int
) -> tuple[Complexes, Floats]:
    """Return the padded transform of an analytic signal, and its overlaps' energies.

    With these as norms no correlation can exceed 1, however short the overlap.
    """
    signal = np.zeros((len(modes), length), dtype=modes.dtype)
    signal[:, 1 : modes.shape[1] + 1] = modes
    signal = scipy.fft.ifft(signal, norm="ortho", overwrite_x=True)
    energies = overlap_sums(np.square(signal.real) + np.square(signal.imag), reach)
    return scipy.fft.fft(signal, padded, overwrite_x=True), energies


def detection_weights(cross: Cross) -> Floats:
    """Return the weight of each cell in the test: equation (5).

    It depends on the two power spectra alone, so it cannot favour a chance alignment.
    """
    grid = cross.grid
    shapes = np.zeros((2, len(grid.count)))
    shares = np.sqrt(cross.x.signal_shares * cross.y.signal_shares)
    shapes[:, grid.inside] = shares[:, grid.bands.of_cell[grid.inside]]
    # The second estimate counts in full once it amounts to a few modes of signal.
    modes = shapes**2 @ grid.count
    scales = 1 / np.sqrt(np.maximum(modes, [1e-200, const.FLAT_MODES]))
    if not (cross.curves.x.noise_unit and cross.curves.y.noise_unit):
        # With no errors to go by, a flat floor under a red spectrum is likely noise.
        scales[0] /= 1 + (modes[1] / const.FLAT_MODES) ** 2
    weight = scales @ shapes
    if cross.lines is not None:
        near, trust = cross.lines
        weight = np.where((near > 0) & (weight > 0), weight.max(), weight * trust)
    weight /= weight.max()
    square = weight**2
    typical = (square * weight) @ grid.count / (square @ grid.count)
    # A long faint tail adds little evidence, and its noise would drown a line.
    return np.asarray(weight * square / (square + (const.FADED_WEIGHT * typical) ** 2))


class Whitened:
    """One curve, filtered so that its spectrum is ``weight``.

    ``modes`` has an array for each length of segment, and ``power`` is their sum in
    each cell. If the curve ``flares``, its loud stretches have been turned down by
    ``damping``, and ``energy`` holds the square of each bin before that.
    """

    def __init__(self, cross: Cross, spectrum: Spectrum, weight: Floats) -> None:
        grid = self.grid = cross.grid
        total = spectrum.total[grid.bands.of_cell]
        if cross.lines is not None:
            total = np.where(cross.lines.near > 0, cross.lines.near, total)
        self.gain = np.sqrt(weight / total)
        self.power = spectrum.power * weight / total
        self.modes = [
            modes.values * layout.repeated(self.gain)
            for layout, modes in zip(grid.layouts, spectrum.modes, strict=True)
        ]
        series = [k.series(m) for k, m in zip(grid.layouts, self.modes, strict=True)]
        dof = 2 * float(grid.count @ weight) ** 2 / float(grid.count @ weight**2)
        self.flares = has_heavy_tails(series, dof)
        self.damping: list[Floats | float] = [1.0] * len(series)
        if self.flares:
            self.energy = np.empty(grid.bins, dtype=series[-1].dtype)
            for block, rows in zip(spectrum.curve.blocks, series, strict=True):
                first = spectrum.curve.starts[block.segments, None]
                self.energy[first + np.arange(block.length)] = rows * rows
            self._level(series, round(const.LEVEL_WINDOW * grid.bins / sqrt(dof)) | 1)

    def _level(self, series: list[Floats], window: int) -> None:
        """Divide by the running rms: equation (6).

        Unrelated curves correlate most easily where their flares meet. With this window
        one such meeting is worth under 1 sigma, however bright the flares are.
        """
        running = [uniform_filter1d(rows * rows, window) for rows in series]
        every = self.grid.bins // const.SAMPLE + 1
        sample = np.concatenate([rows.ravel()[::every] for rows in running])
        least = max(
            const.QUIET_SHARE * float(np.median(sample)), 1e-6 * float(sample.max())
        )
        powers = []
        for index, layout in enumerate(self.grid.layouts):
            self.damping[index] = np.maximum(running[index], least or 1.0) ** -0.5
            modes = scipy.fft.rfft(series[index] * self.damping[index], norm="ortho")
            self.modes[index] = modes[:, 1 : (layout.length + 1) // 2]
            powers.append(layout.cell_powers(self.modes[index]))
        self.power = self.grid.gather(powers)


class Scan:
    """The complex ``correlation`` at lags ``-reach`` to ``reach``, and its ``dof``.

    For unrelated curves, ``dof_per_bin`` is the share of the bins that count as
    independent, and ``neighbour`` the correlation of the statistic at adjacent lags.
    If the ``searched`` lags are given, long curves that plainly match near zero lag
    are scanned only there.
    """

    def __init__(
        self, cross: Cross, reach: int, searched: tuple[int, int] | None = None
    ) -> None:
        self.cross, self.reach = cross, reach
        weight = detection_weights(cross)
        self.x, self.y = (Whitened(cross, s, weight) for s in (cross.x, cross.y))
        self._null_statistics(weight)
        if searched is None or not self._scan_near_zero(searched):
            self._scan_all(float(cross.grid.count @ weight))
        if cross.grid.bins > const.LONG:
            self.x.modes = self.y.modes = []
        self.square = np.square(self.correlation.real)
        self.square += np.square(self.correlation.imag)

    def _null_statistics(self, weight: Floats) -> None:
        """Work out the terms of equations (7) to (9) from the whitened powers."""
        cross, grid = self.cross, self.cross.grid
        modes = const.RESOLVED_MODES if cross.lines is None else 2 * const.LINE_WIDTH
        count, group = grid.count, grid.groups(modes)
        share = weight + 1e-30
        share /= np.bincount(group, count * share)[group]
        x, y = (share * np.bincount(group, c.power)[group] for c in (self.x, self.y))
        power = count * x * y
        if cross.curves.shared_noise is not None:
            levels = sum(map(self._shared_level, range(len(grid.layouts)))) / grid.bins
            power += count * (levels * self.x.gain * self.y.gain) ** 2
        total = power.sum() + 1e-300
        self.dof_per_bin = float(2 * (count @ x) * (count @ y) / total / grid.bins)
        self.neighbour = complex(power @ np.exp(2j * np.pi * grid.frequency) / total)
        first, second, third, fourth = weight ** np.arange(1, 5)[:, None] @ count
        skew = float(third * first / second**2)
        self._dof_bonus = 4 * (skew - 1)
        self._light_tail = max(4 * skew - float(fourth * first**2 / second**3) - 3, 0.0)

    def _shared_level(self, index: int) -> float:
        """Return the shared noise of the segments of one length, summed over bins."""
        curves = self.cross.curves
        assert curves.shared_noise is not None
        rows = curves.x.rows(curves.shared_noise, curves.x.blocks[index].segments)
        total = (rows * self.x.damping[index] * self.y.damping[index]).sum()
        return float(total) / (self.cross.x.scale * self.cross.y.scale)

    def _to_lags(self, product: Complexes, index: int, size: int) -> Complexes:
        """Turn a one-sided cross spectrum into the complex correlation."""
        if self.cross.curves.shared_noise is not None:
            gains = self.cross.grid.spread(self.x.gain * self.y.gain, size)
            product[1 : (size + 1) // 2] -= self._shared_level(index) * gains
        return np.asarray(scipy.fft.ifft(product, overwrite_x=True))

    def _scan_near_zero(self, searched: tuple[int, int]) -> bool:
        """Try the circular correlation, which is quicker; return whether it will do."""
        layouts = self.cross.grid.layouts
        if len(layouts) > 1 or layouts[0].length <= const.LONG:
            return False
        size, x, y = layouts[0].length, self.x, self.y
        product = np.zeros(size, dtype=layouts[0].precision)
        for own, other in zip(x.modes[0], y.modes[0], strict=True):
            term = own.conj()
            term *= other
            term *= size
            product[1 : len(own) + 1] += term
        analytic = self._to_lags(product, 0, size)
        peak = int(np.abs(analytic).argmax())
        norm, dof = sqrt(x.power.sum() * y.power.sum()), self.dof_per_bin * size
        sigmas = abs(analytic[peak]) / norm * sqrt(dof * layouts[0].rows)
        peak -= size * (2 * peak > size)
        near = min(int(const.NEAR_SHARE * size), self.reach)
        inside = max(searched[0], -near // 2) <= peak <= min(searched[1], near // 2)
        if not inside or sigmas < const.OBVIOUS_SIGMAS:
            return False
        self.reach, self.dof = near, np.full(2 * near + 1, dof * layouts[0].rows)
        window = analytic[np.arange(-near, near + 1)]
        self.correlation: Complexes = window.astype(np.complex128) / norm
        return True

    def _scan_all(self, energy: float) -> None:
        """Add up the segments' products, norms and variances at each lag."""
        self.correlation = np.zeros(2 * self.reach + 1, dtype=np.complex128)
        # Rounding, all that is left of a straight line, must not be scaled up to 1.
        least = 1e-14 * energy
        norm, variance = np.full((2, 2 * self.reach + 1), [[least], [least**2]])
        for index, layout in enumerate(self.cross.grid.layouts):
            length = layout.length
            reach = min(self.reach, length - MIN_BINS)
            lags, padded = (
                self.between((-reach, reach)),
                scipy.fft.next_fast_len(length + reach),
            )
            (x, x_energy), (y, energies) = (
                _analytic(c.modes[index], length, padded, reach)
                for c in (self.x, self.y)
            )
            wrapped = self._to_lags(np.vecdot(x.T, y.T), index, padded)
            self.correlation[lags][:reach] += wrapped[padded - reach :]
            self.correlation[lags][reach:] += wrapped[: reach + 1]
            del x, y, wrapped
            energies = x_energy * energies[:, ::-1]
            variance[lags] += energies.sum(axis=0) / self._segment_dof(length, reach)
            norm[lags] += np.sqrt(energies, out=energies).sum(axis=0)
        self.correlation *= 1 / norm
        self.dof = np.square(norm, out=norm)
        self.dof /= variance

    def _segment_dof(self, length: int, reach: int) -> Floats:
        """Return the degrees of freedom of one segment at each lag."""
        dof = self.dof_per_bin * np.arange(length, length - reach - 1.0, -1)
        dof += self._dof_bonus
        np.maximum(dof, 1, out=dof)
        return np.concatenate([dof[:0:-1], dof])

    def between(self, lags: tuple[int, int]) -> slice:
        """Return the lags from the first of ``lags`` to the last."""
        return slice(max(self.reach + lags[0], 0), self.reach + lags[1] + 1)

    @cached_property
    def log_p(self) -> Floats:
        """The log chance of the modulus at each lag, taken alone."""
        return tails.modulus_log_p(self.square, self.dof, self._light_tail)

    def significance(self, lags: slice) -> Floats:
        """Return the significance of the real part at each of these lags alone."""
        real = self.correlation.real[lags]
        return tails.real_sigmas(real, self.dof[lags], self._light_tail)

    def modulus_test(self, lags: tuple[int, int]) -> float:
        """Return the log chance of so large a modulus anywhere within ``lags``."""
        best = float(self.log_p[self.between(lags)].min())
        return self.log_p_anywhere(best, lags, real=False)

    def real_test(self, significance: Floats, lags: tuple[int, int]) -> float:
        """Return the log chance of the largest of all the lags' significances."""
        best = tails.log_p_of(float(significance.max()))
        return self.log_p_anywhere(best, lags, real=True)

    def log_p_anywhere(
        self, log_p: float, lags: tuple[int, int], *, real: bool
    ) -> float:
        """Return the log chance that some lag within ``lags`` is as rare as this."""
        dof = self.dof[self.between(lags)]
        step = (len(dof) - 1) // _SAMPLED_LAGS + 1
        runs = tails.expected_excursions(
            log_p, dof[step // 2 :: step], lags[1] - lags[0], self.neighbour, real=real
        )
        return tails.anywhere(log_p, runs)
