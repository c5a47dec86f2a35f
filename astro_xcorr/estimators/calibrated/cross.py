"""The leakage-free cross spectrum of a pair, summed in cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from astro_xcorr.estimators.calibrated.grid import make_grid
from astro_xcorr.estimators.calibrated.lines import Lines, find_lines
from astro_xcorr.estimators.calibrated.spectrum import Spectrum, TrimmedSpectrum
from astro_xcorr.estimators.curves import Complexes, Curves, Floats, FrequencyRange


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
