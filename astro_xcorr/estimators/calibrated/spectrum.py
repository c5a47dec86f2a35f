"""Fourier modes freed of leakage, their smooth spectra, and the cross spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.grid import Grid, Layout, make_grid
from astro_xcorr.estimators.calibrated.smoothing import fit_signal
from astro_xcorr.estimators.curves import (
    Block,
    Complexes,
    Curve,
    Curves,
    Floats,
    FrequencyRange,
)

# Power below this share of the variance is taken for rounding.
POWER_FLOOR = 1e-13


@dataclass(frozen=True, eq=False)
class Modes:
    """The segments of one length: transform = ``values`` + ``jump`` x ``ramp``.

    Power from beyond the window leaves a segment's two ends at different levels, which
    the transform sees as a sawtooth, in phase at every frequency. Without it the modes
    are close to independent. ``noise_gain`` is what that does to white noise in each
    cell, and ``jump_noise`` the variance that unit white noise gives the jump.
    """

    values: Complexes
    jump: Floats
    ramp: Ramp
    noise_gain: Floats
    jump_noise: float


class Ramp:
    """The modes of a sawtooth of unit height, and their power in each cell."""

    def __init__(self, layout: Layout) -> None:
        self.layout, length = layout, layout.length
        self.values = np.empty((length - 1) // 2, dtype=layout.precision)
        self.values.real = -0.5 / sqrt(length)
        angle = np.arange(1, len(self.values) + 1, dtype=self.values.real.dtype)
        angle *= np.pi / length
        np.divide(0.5 / sqrt(length), np.tan(angle, out=angle), out=self.values.imag)
        self.power = layout.cell_powers(self.values)

    def remove(self, raw: Complexes, precision: Floats) -> Modes:
        """Fit and remove each row's jump, by equation (3) with 1/P = ``precision``."""
        precision = precision / (precision @ self.power)
        real = raw.real.dtype
        fitted = self.values * np.repeat(precision.astype(real), self.layout.sizes)
        jump = np.vecdot(raw.view(real), fitted.view(real))
        if len(raw) == 1:
            raw[0] -= np.multiply(self.values, jump[0], out=fitted)
        else:
            raw -= jump[:, None] * self.values
        jump_noise = 0.5 * float(precision**2 @ self.power)
        gain = self.layout.sizes + self.power * (jump_noise - precision)
        return Modes(raw, jump.astype(np.float64), self, gain, jump_noise)


class Spectrum:
    """A curve in units of its rms, ``scale``: white noise of variance v has power v.

    ``raw_power`` is summed in each cell, leakage included. A pair's two curves can
    share their ``ramps``.
    """

    def __init__(
        self, curve: Curve, grid: Grid, ramps: list[Ramp] | None = None
    ) -> None:
        self.curve, self.grid, self.bands = curve, grid, grid.bands
        self.ramps = ramps or [Ramp(layout) for layout in grid.layouts]
        pairs = zip(grid.layouts, curve.blocks, strict=True)
        power = grid.gather([k.cell_powers(self.raw(b)) / b.length for k, b in pairs])
        # Even lengths have one more mode, which is real.
        self.nyquist = [
            b.transform[:, -1].real * (1 - b.length % 2) / sqrt(b.length)
            for b in curve.blocks
        ]
        nyquist = sum(float(mode @ mode) for mode in self.nyquist)
        self.scale = sqrt((2 * power.sum() + nyquist) / grid.bins)
        self.raw_power: Floats = power / (self.scale**2 or 1.0)

    def raw(self, block: Block) -> Complexes:
        """Return the modes of equation (1), unscaled and with their leakage."""
        return block.transform[:, 1 : (block.length + 1) // 2]

    def _rough(self) -> Floats:
        """Return the spectrum, in bands, that weights the fit of the jumps."""
        return self.bands.rough_fit(self.bands.mean(self.raw_power) + POWER_FLOOR)

    @cached_property
    def modes(self) -> list[Modes]:
        """The modes of each length of segment."""
        precision = 1 / self._rough()[self.bands.of_cell]
        modes = []
        for ramp, block in zip(self.ramps, self.curve.blocks, strict=True):
            raw = np.empty((len(block.flux), len(ramp.values)), ramp.layout.precision)
            np.multiply(self.raw(block), 1 / (self.scale * sqrt(block.length)), out=raw)
            if block.length > const.LONG:
                block.forget_transform()
            modes.append(ramp.remove(raw, precision[ramp.layout.cells]))
        return modes

    @cached_property
    def power(self) -> Floats:
        """Summed power in each cell, free of leakage."""
        sums = [m.ramp.layout.cell_powers(m.values) for m in self.modes]
        return self.grid.gather(sums) + POWER_FLOOR * self.grid.count

    @cached_property
    def levels(self) -> list[Floats]:
        """The stated noise power of each segment, by length."""
        return [block.mean_noise / self.scale**2 for block in self.curve.blocks]

    @cached_property
    def noise(self) -> Floats:
        """What the stated errors add to ``power``."""
        pairs = zip(self.modes, self.levels, strict=True)
        return self.grid.gather([m.noise_gain * level.sum() for m, level in pairs])

    @cached_property
    def floor(self) -> Floats:
        """Noise power in each band: as stated, unless the data show that it is less."""
        count = self.grid.count[::-1].cumsum()
        margin = const.FLOOR_SIGMAS / np.sqrt(count)
        seen = self.power[::-1].cumsum() / count * (1 + margin + margin**2)
        stated = self.noise[::-1].cumsum() / count + POWER_FLOOR
        enough = count >= const.FLOOR_BAND * count[-1]
        share = min(float((seen / stated)[enough].min()), 1.0)
        return share * self.bands.mean(self.noise) + 0.5 * POWER_FLOOR

    @cached_property
    def signal(self) -> Floats:
        """The smooth power above the floor, in each band."""
        bands = self.bands
        return fit_signal(bands, bands.mean(self.power), self.floor, bands.count).signal

    @cached_property
    def total(self) -> Floats:
        """The smooth power, noise included, in each band."""
        return self.signal + self.floor

    @cached_property
    def signal_shares(self) -> Floats:
        """Two estimates of the share of each band's power that is the source's.

        The first trusts the stated errors. The second takes any flat part of the
        spectrum for noise too, which is right when errors are missing or too small.
        """
        stated = self.signal / self.total
        count = self.bands.count
        upper = self.bands.frequency >= min(0.25, self.bands.frequency[-1])
        flat = self.total[upper] @ count[upper] / count[upper].sum()
        flat = flat * (1 + const.FLAT_SIGMAS / np.sqrt(count.cumsum()))
        above = np.maximum(1 - flat / self.total, 0)
        return np.array([stated, np.minimum(above, stated)])


class TrimmedSpectrum(Spectrum):
    """Part of a curve, which keeps the smooth spectrum fitted to the ``whole``.

    Its jumps are fitted with the weights of ``both`` whole curves, so that two parts
    that match exactly still do so afterwards.
    """

    def __init__(
        self,
        curve: Curve,
        grid: Grid,
        ramps: list[Ramp] | None,
        whole: Spectrum,
        both: Floats,
    ) -> None:
        super().__init__(curve, grid, ramps)
        places = self.bands.log_frequency, whole.bands.log_frequency
        self._both = np.exp(np.interp(*places, np.log(both)))
        unit = (whole.scale / (self.scale or whole.scale)) ** 2
        self.signal = unit * np.exp(np.interp(*places, np.log(whole.signal)))
        self.floor = unit * np.interp(*places, whole.floor)
        if self.scale:
            _ = self.modes  # Now, so that only one long transform is held at a time.

    def _rough(self) -> Floats:
        return self._both


_MOST_LINES = 8


class Lines(NamedTuple):
    """In each cell: the level of a line that is ``near``, and the ``trust`` left."""

    near: Floats
    trust: Floats


def _within(grid: Grid, running: Floats, reach: int) -> Floats:
    """Sum over ``reach`` modes, or cells if wider, to each side of each cell."""
    low, high = grid.neighbours(reach)
    return running[high] - running[low]


def _is_sinusoid(spectrum: Spectrum, cell: int) -> bool:
    """Return whether a peak is as narrow as a sinusoid's under a Hann window.

    Unrelated QPOs differ in their wings, and must not be treated as one clock.
    """
    layout, modes = spectrum.grid.layouts[-1], spectrum.raw(spectrum.curve.blocks[-1])
    place = min(int(layout.cells.searchsorted(cell)), len(layout.cells) - 1)
    first = max(layout.starts[place] - 3 * const.LINE_SURROUNDINGS, 0)
    stop = layout.starts[place] + layout.sizes[place] + 3 * const.LINE_SURROUNDINGS
    around = np.pad(modes[:, first:stop], ((0, 0), (1, 1)))
    tapered = around[:, 1:-1] - (around[:, :-2] + around[:, 2:]) / 2
    power = np.square(np.abs(tapered)).sum(axis=0)
    own = slice(
        layout.starts[place] - first, stop - first - 3 * const.LINE_SURROUNDINGS
    )
    distance = np.abs(np.arange(len(power)) - own.start - power[own].argmax())
    # Twice the median is more than the continuum's mean, as a rule.
    excess = power - 2 * np.median(power)
    core, near = (excess[distance <= k].sum() for k in (1, const.LINE_SURROUNDINGS))
    return bool(core > const.SINUSOID_SHARE * near)


def find_lines(x: Spectrum, y: Spectrum) -> Lines | None:
    """Return the periodic signals that the two curves have in common, if any.

    A line leaks through the window into every frequency. Those side lobes belong to
    the ends of the segment, so whitening them would pull the lag to zero.
    """
    grid, power = x.grid, np.sqrt(x.power * y.power)
    running = np.concatenate([[0.0], power.cumsum()])
    core = _within(grid, running, 1)
    found = core > const.LINE_CONCENTRATION * _within(
        grid, running, const.LINE_SURROUNDINGS
    )
    # The first modes of red noise stand out too, but have nothing below them.
    found &= grid.frequency > 2.5 * grid.spacing
    found[-1] = False
    if not found.any():
        return None
    padded = np.concatenate([[0.0], power, [0.0]])
    peaks = np.flatnonzero(found & (power >= padded[:-2]) & (power > padded[2:]))
    peaks = peaks[np.argsort(-core[peaks])[:_MOST_LINES]]
    if not isinstance(x, TrimmedSpectrum):
        peaks = peaks[
            [_is_sinusoid(x, k) and _is_sinusoid(y, k) for k in peaks.tolist()]
        ]
    near, leaked = np.zeros((2, len(power)))
    low, high = grid.neighbours(const.LINE_WIDTH)
    segments = sum(layout.rows for layout in grid.layouts)
    for peak in peaks[::-1]:
        beside = slice(low[peak], high[peak])
        near[beside] = core[peak] / grid.count[beside].sum()
        modes = (grid.frequency - grid.frequency[peak]) / grid.spacing[peak]
        leaked += core[peak] / segments / (2 * np.pi**2 * np.maximum(modes**2, 1))
    if not len(peaks):
        return None
    # The smooth fit is pulled up around a line, so it overstates the continuum.
    seen = grid.bands.mean(power)[grid.bands.of_cell]
    total = np.sqrt(x.total * y.total)[grid.bands.of_cell]
    clear = np.minimum(total, seen) / (const.SIDE_LOBE_MARGIN * leaked)
    return Lines(
        near, np.where(near > 0, 1.0, 1 - 1 / (1 + np.minimum(clear, 1e9) ** 2))
    )


class Cross:
    """Products X conj(Y), less the noise that the curves share.

    For the overlaps of a ``whole`` pair once y is moved ``shift`` bins earlier, that
    noise has moved with it. The grids' offset is left to the callers.
    """

    def __init__(
        self,
        curves: Curves,
        band: FrequencyRange | None,
        whole: Cross | None = None,
        shift: int = 0,
    ) -> None:
        self.curves, self.band, self.shift = curves, band, shift
        self._whole = whole
        grid = self.grid = make_grid(curves.lengths, band)
        if whole is None:
            self.x = Spectrum(curves.x, grid)
            self.y = Spectrum(curves.y, grid, self.x.ramps)
        else:
            both = np.sqrt(whole.x.total * whole.y.total)
            self.x = TrimmedSpectrum(curves.x, grid, None, whole.x, both)
            self.y = TrimmedSpectrum(curves.y, grid, self.x.ramps, whole.y, both)

    @cached_property
    def shared_levels(self) -> list[Floats]:
        """The cross power of the noise in each segment, by length."""
        shared, x = self.curves.shared_noise, self.curves.x
        if shared is None:
            return [np.zeros(layout.rows) for layout in self.grid.layouts]
        scale = self.x.scale * self.y.scale
        return [x.rows(shared, b.segments).mean(axis=1) / scale for b in x.blocks]

    @cached_property
    def shared(self) -> Floats:
        """What shared noise adds to the cross power in each cell."""
        if self.curves.shared_noise is None:
            return np.zeros(len(self.grid.count))
        parts = zip(self.x.modes, self.y.modes, self.shared_levels, strict=True)
        return self.grid.gather(
            [np.sqrt(x.noise_gain * y.noise_gain) * n.sum() for x, y, n in parts]
        )

    @cached_property
    def _sums(self) -> tuple[Complexes, Floats, Complexes]:
        firsts: list[Complexes] = []
        moduli: list[Floats] = []
        squares: list[Complexes] = []
        for index, layout in enumerate(self.grid.layouts):
            x, y = self.x.modes[index], self.y.modes[index]
            product = y.values.conj()
            product *= x.values
            if self.curves.shared_noise is not None:
                gain = np.sqrt(x.noise_gain * y.noise_gain) / layout.sizes
                turns = np.arange(1, product.shape[1] + 1) * self.shift / layout.length
                noise = np.repeat(gain, layout.sizes) * np.exp(-2j * np.pi * turns)
                product -= self.shared_levels[index][:, None] * noise
            firsts.append(layout.cell_sums(product))
            moduli.append(layout.cell_powers(product))
            product *= product
            squares.append(layout.cell_sums(product))
        grid = self.grid
        return grid.gather(firsts), grid.gather(moduli), grid.gather(squares)

    @property
    def sums(self) -> Complexes:
        """The cross power of every cell, whether requested or not."""
        return self._sums[0]

    @cached_property
    def lines(self) -> Lines | None:
        """The periodic signals that the two curves have in common."""
        if self._whole is not None and self._whole.lines is None:
            return None
        return find_lines(self.x, self.y)

    def is_steep(self, top: float = 0.0) -> bool:
        """Return whether the signal falls steeply for three octaves, or to ``top``."""
        lowest = self.omega[0] / (2 * np.pi)
        ends = np.array([lowest, max(top, 8 * lowest)])
        signal = np.sqrt(self.x.signal * self.y.signal)
        low, high = self.grid.bands.interpolate(signal, ends)
        steep = low / high > (ends[1] / lowest) ** const.STEEP_INDEX
        return bool(steep) and self.lines is None

    @cached_property
    def omega(self) -> Floats:
        """Radians per bin of each requested cell."""
        return 2 * np.pi * self.grid.frequency[self.grid.inside]

    def turned(self, angle: Floats | float) -> Complexes:
        """Return the products in each requested cell, turned back by ``angle``."""
        return np.asarray(self.sums[self.grid.inside] * np.exp(-1j * angle))

    def shared_at(self, angle: Floats | float) -> Complexes:
        """Return what was taken off `turned` for shared noise."""
        if self.curves.shared_noise is None:
            return np.zeros(len(self.omega), dtype=np.complex128)
        turn = np.exp(-1j * (angle + self.omega * self.shift))
        return np.asarray(self.shared[self.grid.inside] * turn)

    def quadrature_squares(self, angle: Floats | float) -> Floats:
        """Return the summed squares of the imaginary parts of the turned products."""
        moduli, squares = (sums[self.grid.inside] for sums in self._sums[1:])
        difference = moduli - (squares * np.exp(-2j * angle)).real
        return np.asarray(0.5 * np.maximum(difference, 1e-15 * moduli))
