"""One curve's Fourier modes, freed of leakage, and its smooth power spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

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
        self.values = np.empty((length - 1) // 2, dtype=np.complex128)
        self.values.real = -0.5 / sqrt(length)
        angle = np.arange(1.0, len(self.values) + 1)
        angle *= np.pi / length
        np.divide(0.5 / sqrt(length), np.tan(angle, out=angle), out=self.values.imag)
        self.power = layout.cell_powers(self.values)

    def remove(self, raw: Complexes, precision: Floats) -> Modes:
        """Fit and take off each row's jump, weighting each cell by ``precision``."""
        precision = precision / (precision @ self.power)
        fitted = self.values * np.repeat(precision, self.layout.sizes)
        jump = np.vecdot(raw.view(np.float64), fitted.view(np.float64))
        if len(raw) == 1:
            raw[0] -= np.multiply(self.values, jump[0], out=fitted)
        else:
            raw -= jump[:, None] * self.values
        jump_noise = 0.5 * float(precision**2 @ self.power)
        gain = self.layout.sizes + self.power * (jump_noise - precision)
        return Modes(raw, jump, self, gain, jump_noise)


class Spectrum:
    """A curve in units of its rms, ``scale``: white noise of variance v has power v.

    A pair's two curves can share their ``ramps``.
    """

    def __init__(
        self, curve: Curve, grid: Grid, ramps: list[Ramp] | None = None
    ) -> None:
        self.curve, self.grid, self.bands = curve, grid, grid.bands
        self.ramps = ramps or [Ramp(layout) for layout in grid.layouts]
        squares = sum(np.vdot(block.centred, block.centred) for block in curve.blocks)
        self.scale = sqrt(squares / grid.bins)

    def _raw(self, block: Block) -> Complexes:
        return block.transform[:, 1 : (block.length + 1) // 2]

    @cached_property
    def raw_power(self) -> Floats:
        """Summed power in each cell, leakage included."""
        pairs = zip(self.grid.layouts, self.curve.blocks, strict=True)
        sums = [layout.cell_powers(self._raw(b)) / b.length for layout, b in pairs]
        return self.grid.gather(sums) / self.scale**2

    def _rough(self) -> Floats:
        """Return the spectrum, in bands, that weights the fit of the jumps."""
        return self.bands.rough_fit(self.bands.mean(self.raw_power) + POWER_FLOOR)

    @cached_property
    def modes(self) -> list[Modes]:
        """The modes of each length of segment."""
        precision = 1 / self._rough()[self.bands.of_cell]
        return [
            ramp.remove(
                self._raw(block) * (1 / (self.scale * sqrt(block.length))),
                precision[ramp.layout.cells],
            )
            for ramp, block in zip(self.ramps, self.curve.blocks, strict=True)
        ]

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
        seen = self.power[::-1].cumsum() / count * (1 + 2 / np.sqrt(count) + 4 / count)
        stated = self.noise[::-1].cumsum() / count + POWER_FLOOR
        enough = count >= count[-1] / 8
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
        """Two readings of the share of each band's power that is the source's.

        The first trusts the stated errors. The second takes any flat part of the
        spectrum for noise too, which is right when errors are missing or too small.
        """
        stated = self.signal / self.total
        count = self.bands.count
        upper = self.bands.frequency >= min(0.25, self.bands.frequency[-1])
        flat = self.total[upper] @ count[upper] / count[upper].sum()
        flat = flat * (1 + 3 / np.sqrt(count.cumsum()))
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

    def _rough(self) -> Floats:
        return self._both


# A sinusoid has over 85% of its power in three modes; white noise has 75% of the power
# of 17 modes in the middle three less than once in a million.
_CORE, _SURROUNDINGS, _CONCENTRATION = 1, 8, 0.75
_FLAT_MODES = 4
# How far above the side lobes the continuum must be to keep half of its weight.
_MARGIN = 20.0
_MOST_LINES = 8


class Lines(NamedTuple):
    """In each cell: the level of a line that is ``near``, and the ``trust`` left."""

    near: Floats
    trust: Floats


def _within(grid: Grid, running: Floats, reach: int) -> Floats:
    """Sum over ``reach`` modes, or cells if wider, to each side of each cell."""
    low, high = grid.neighbours(reach)
    return running[high] - running[low]


def find_lines(grid: Grid, power: Floats, total: Floats) -> Lines | None:
    """Return the lines in the summed ``power`` of the cells, if there are any.

    ``total`` is the smooth power per mode.
    """
    running = np.concatenate([[0.0], power.cumsum()])
    core = _within(grid, running, _CORE)
    found = core > _CONCENTRATION * _within(grid, running, _SURROUNDINGS)
    # The first modes of red noise stand out too, but have nothing below them.
    found &= grid.frequency > 2.5 * grid.spacing
    found[-1] = False
    if not found.any():
        return None
    padded = np.concatenate([[0.0], power, [0.0]])
    peaks = np.flatnonzero(found & (power >= padded[:-2]) & (power > padded[2:]))
    peaks = peaks[np.argsort(-core[peaks])[:_MOST_LINES]]
    near, leaked = np.zeros((2, len(power)))
    low, high = grid.neighbours(_FLAT_MODES)
    segments = sum(layout.rows for layout in grid.layouts)
    for peak in peaks[::-1]:
        beside = slice(low[peak], high[peak])
        near[beside] = core[peak] / grid.count[beside].sum()
        modes = (grid.frequency - grid.frequency[peak]) / grid.spacing[peak]
        leaked += core[peak] / segments / (2 * np.pi**2 * np.maximum(modes**2, 1))
    if not len(peaks):
        return None
    # The smooth fit is pulled up around a line, so it cannot vouch for the continuum.
    seen = grid.bands.mean(power)[grid.bands.of_cell]
    clear = np.minimum(total, seen) / (_MARGIN * leaked)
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
        return (
            grid.gather(firsts)[grid.inside],
            grid.gather(moduli)[grid.inside],
            grid.gather(squares)[grid.inside],
        )

    @cached_property
    def lines(self) -> Lines | None:
        """The periodic signals that the two curves have in common."""
        if self._whole is not None and self._whole.lines is None:
            return None
        x, y = self.x, self.y
        total = np.sqrt(x.total * y.total)[self.grid.bands.of_cell]
        return find_lines(self.grid, np.sqrt(x.power * y.power), total)

    @cached_property
    def omega(self) -> Floats:
        """Radians per bin of each requested cell."""
        return 2 * np.pi * self.grid.frequency[self.grid.inside]

    def turned(self, angle: Floats | float) -> Complexes:
        """Return the products in each requested cell, turned back by ``angle``."""
        return np.asarray(self._sums[0] * np.exp(-1j * angle))

    def quadrature_squares(self, angle: Floats | float) -> Floats:
        """Return the summed squares of the imaginary parts of the turned products."""
        _, moduli, squares = self._sums
        difference = moduli - (squares * np.exp(-2j * angle)).real
        return np.asarray(0.5 * np.maximum(difference, 1e-15 * moduli))
