"""The three models, and their priors: one curve, a coherent pair, and an echo.

Equation numbers, and the table of priors, are those of docs/likelihood.rst.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import cached_property

import numpy as np
from scipy import linalg, special

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.likelihood.covariance import Curve, Data, Kernels, Numbers
from astro_xcorr.estimators.likelihood.fitting import Fit, Prior

# Rates this far apart draw a power law to a few per cent.
_RATE_RATIO = 7.0
_FEWEST_RATES, _MOST_RATES = 4, 11
# The fastest rate, times the cadence: far past the Nyquist frequency.
_FASTEST = 24.0
# The fastest rate times a bin's width. Bins of such a process are white to 4%, and a
# faster one would lose the covariance of overlapping bins to rounding.
_FASTEST_IN_BINS = 14.0
# The shortest time of a response, in bins, for the same reason.
_BRIEFEST = 0.1
# Rates closer than this are moved apart, since their amplitudes would diverge.
_DISTINCT = 1e-3

# The share of a symmetric response's variance that is in its fall. At exactly a half,
# the rates of the rise and the fall would be equal.
_EVEN_SHARE = 0.503

# The rise and the prompt part grow in proportion to the tail's parameter beyond this.
# Within it their squares do, as those are what the data see.
_ROUNDED = 0.1
# The angle of a compact response's poles: the larger, the sooner it ends. Beyond these
# it would dip below zero by more than a tenth of its height.
_LEAST_ANGLE, _ANGLES = np.radians(2), np.radians(50)
# Through a logistic function, this slope makes the prior of a shape nearly flat.
_FLATTENING = 3.7

# With errors shared in full, the likelihood of a curve and its copy would have no peak.
_MOST_SHARED = 0.99

# Each prior is a mean and a standard deviation.
STATED_NOISE = (0.0, 0.7)
UNSTATED_NOISE = (-1.0, 2.5)
UNKNOWN_SHARED = (0.0, 0.3)
KNOWN_SHARED_DEVIATION = 0.02
_LEVEL = (-4.0, 5.0)
_INDEX = (2.0, 1.2)
_BEND = (0.0, 0.8)
_LINE = (-2.0, 3.0)
_LINE_SHAPE = (0.0, 3.0), (0.0, 1.5)
_ANGLE = (0.0, 10.0)
_GAIN = (0.0, 2.0)
_OWN_LEVEL = (-3.0, 3.0)
_OWN_INDEX = (0.0, 1.0)
_OWN_LINE = (0.0, 4.0)
_WIDTH = (0.7, 1.5)
_SHAPE = (0.0, 0.45)
_FLAT = (0.0, np.inf)


@dataclass(frozen=True, eq=False)
class Basis:
    """The components of unit variance that every spectrum is a sum of (Eq. 1).

    Each two neighbours of ``ladder`` make an overdamped oscillator. For ``binned``
    curves the last rate alone makes one more, whose bins are white. ``line`` is the
    complex rate of an oscillator that rings, or None.
    """

    ladder: Floats
    binned: bool = False
    line: complex | None = None

    @classmethod
    def spanning(cls, *curves: Curve) -> Basis:
        """Return the basis for all the frequencies that these curves can show."""
        slowest = 1 / max(curve.span for curve in curves)
        widest = max(curve.width for curve in curves)
        fastest = _FASTEST / min(curve.cadence for curve in curves)
        fastest = min(fastest, _FASTEST_IN_BINS / widest) if widest else fastest
        count = 1 + round(np.log(fastest / slowest) / np.log(_RATE_RATIO))
        count = min(max(count, _FEWEST_RATES), _MOST_RATES)
        return cls(np.geomspace(slowest, fastest, count), binned=widest > 0)

    @property
    def rungs(self) -> int:
        """The number of components, without the line."""
        return len(self.ladder) - (not self.binned)

    @cached_property
    def rates(self) -> Numbers:
        """The rates of all the exponentials."""
        return self.ladder if self.line is None else np.append(self.ladder, self.line)

    @cached_property
    def amplitudes(self) -> Numbers:
        """The amplitude of each exponential, with a row for each component."""
        slow, fast = self.ladder[:-1], self.ladder[1:]
        rungs = np.arange(len(slow))
        amplitudes = np.eye(len(self.rates), dtype=self.rates.dtype)
        amplitudes[rungs, rungs] = fast / (fast - slow)
        amplitudes[rungs, rungs + 1] = -slow / (fast - slow)
        if self.line is not None:
            amplitudes[-1, -1] = 1 + 1j * self.line.real / self.line.imag
        return amplitudes if self.binned else np.delete(amplitudes, len(slow), axis=0)

    @cached_property
    def log_frequencies(self) -> Floats:
        """The log of each component's frequency, over that of the ladder's middle."""
        logs = np.log(self.ladder)
        centres = logs[: self.rungs] + (logs[1] - logs[0]) / 2
        line = [] if self.line is None else [np.log(self.line.imag)]
        return np.asarray(np.append(centres, line) - centres.mean())

    @cached_property
    def prior(self) -> Prior:
        """The prior on the log variances: a power law whose index may drift."""
        count = self.rungs
        logs = self.log_frequencies[:count]
        bends = np.diff(np.eye(count), 2, axis=0) / (logs[1] - logs[0])
        rows = np.vstack([np.full(count, 1 / count), -logs / (logs @ logs), bends])
        slope = (_INDEX[0] - 1, _INDEX[1])  # a variance goes as f^(1 - index)
        each = Prior.independent(_LEVEL, slope, *[_BEND] * len(bends))
        ladder = Prior(np.linalg.solve(rows, each.mean), rows.T @ each.precision @ rows)
        return (
            ladder if self.line is None else _joined(ladder, Prior.independent(_LINE))
        )


class Single:
    """One curve: the log of its errors' scale, then each component's log variance."""

    def __init__(self, curve: Curve, basis: Basis, noise: tuple[float, float]) -> None:
        self.data, self.basis = Data((curve,)), basis
        self.prior = _joined(Prior.independent(noise), basis.prior)

    def kernels(self, parameters: Floats) -> Kernels:
        """Return the covariance function for each row of ``parameters``."""
        values, zeros = np.exp(parameters), np.zeros(len(parameters))
        amplitudes = (values[:, 1:] @ self.basis.amplitudes)[:, None, None]
        rates = np.tile(self.basis.rates, (len(parameters), 1))
        return Kernels(rates, amplitudes, values[:, :1], zeros, zeros)


class Ringing:
    """As `Single`, with the line's frequency and the log of its damping fitted too.

    Both are counted from those of ``basis``, in units of its damping.
    """

    def __init__(self, curve: Curve, basis: Basis, noise: tuple[float, float]) -> None:
        self._single = Single(curve, basis, noise)
        self.data = self._single.data
        self.prior = _joined(self._single.prior, Prior.independent(*_LINE_SHAPE))

    def lines(self, parameters: Floats) -> Numbers:
        """Return the line's complex rate for each row of ``parameters``."""
        guess = self._single.basis.rates[-1]
        frequency = guess.imag * np.exp(parameters[:, -2] * guess.real / guess.imag)
        return np.asarray(guess.real * np.exp(parameters[:, -1]) + 1j * frequency)

    def kernels(self, parameters: Floats) -> Kernels:
        """Return the covariance function for each row of ``parameters``."""
        kernels, lines = (
            self._single.kernels(parameters[:, :-2]),
            self.lines(parameters),
        )
        kernels.rates[:, -1] = lines
        amplitudes = np.exp(parameters[:, -3]) * (1 + 1j * lines.real / lines.imag)
        kernels.amplitudes[:, 0, 0, -1] = amplitudes
        return kernels


@dataclass(frozen=True, eq=False)
class Marginals:
    """What each curve says by itself, where the models of the pair start.

    ``log_variances`` has a row for each curve. ``log_noise`` is the scale of each one's
    noise, which was fitted if ``rescaled``.
    """

    basis: Basis
    log_variances: Floats
    log_noise: Floats
    rescaled: tuple[bool, ...]
    noise_priors: tuple[tuple[float, float], ...]
    shared_prior: tuple[float, float]


class C(IntEnum):
    """The parameters of `Coherent`, which each curve's log variances follow."""

    ANGLE = 0
    DELAY = 1
    SHARED = 2
    FIRST_NOISE = 3
    SECOND_NOISE = 4


class Coherent:
    """Two curves with their own spectra and one coherence, the sine of an angle.

    This is the model of the detection (Eq. 11). At ``start`` the angle is zero and the
    curves are unrelated; ``unrelated`` lists the parameters that are free even then.
    """

    def __init__(self, data: Data, marginals: Marginals) -> None:
        self.data, self.basis = data, marginals.basis
        priors = _ANGLE, _FLAT, marginals.shared_prior, *marginals.noise_priors
        self.prior = _joined(Prior.independent(*priors), *[self.basis.prior] * 2)
        self.start = self.prior.mean.copy()
        self.start[C.FIRST_NOISE :] = np.append(
            marginals.log_noise, marginals.log_variances
        )
        named = {
            C.SHARED: data.visits.size > 0,
            C.FIRST_NOISE: marginals.rescaled[0],
            C.SECOND_NOISE: marginals.rescaled[1],
        }
        self.unrelated = [int(each) for each, is_free in named.items() if is_free]
        self.unrelated += range(len(C), len(self.start))

    def kernels(self, parameters: Floats) -> Kernels:
        """Return the covariance function for each row of ``parameters``."""
        rms = np.exp(parameters[:, len(C) :] / 2).reshape(len(parameters), 2, -1)
        variances = rms[:, :, None] * rms[:, None, :]
        variances[:, [0, 1], [1, 0]] *= np.sin(parameters[:, C.ANGLE, None, None])
        return Kernels(
            np.tile(self.basis.rates, (len(parameters), 1)),
            variances @ self.basis.amplitudes,
            np.exp(parameters[:, C.FIRST_NOISE : len(C)]),
            shared_correlation(parameters[:, C.SHARED]),
            parameters[:, C.DELAY],
        )


class E(IntEnum):
    """The parameters of `Echo`, which the driver's log variances follow."""

    LAG = 0
    GAIN = 1
    OWN_LEVEL = 2
    OWN_INDEX = 3
    OWN_LINE = 4
    FIRST_NOISE = 5
    SECOND_NOISE = 6
    SHARED = 7
    WIDTH = 8
    TAIL = 9
    DAMPING = 10


class Shape(Enum):
    """The kinds of response (Eq. 4)."""

    DELAY = auto()
    SYMMETRIC = auto()
    COMPACT = auto()
    TAILED = auto()

    @property
    def prior(self) -> float:
        """Its probability beforehand: delay or not, symmetric or not, and so on."""
        return {Shape.DELAY: 1 / 2, Shape.SYMMETRIC: 1 / 4}.get(self, 1 / 8)


class Echo:
    """One curve, the driver, and its echo, which has variations of its own (Eq. 2).

    The lag is that of the second curve, whichever drives. It and the width are in units
    of ``step``. ``sign`` is that of the gain.
    """

    def __init__(
        self,
        data: Data,
        marginals: Marginals,
        step: float,
        *,
        driver: int,
        sign: float,
        shape: Shape,
    ) -> None:
        self.data, self.basis, self.step = data, marginals.basis, step
        self.driver, self.sign, self.shape = driver, sign, shape
        self.broad = shape is not Shape.DELAY
        own = _OWN_LEVEL, _OWN_INDEX, _OWN_LINE
        noise = *marginals.noise_priors, marginals.shared_prior
        named = Prior.independent(_FLAT, _GAIN, *own, *noise, _WIDTH, *[_SHAPE] * 2)
        self.prior = _joined(named, self.basis.prior)
        fixed = [] if data.visits.size else [E.SHARED]
        fixed += [] if self.broad else [E.WIDTH]
        fixed += [] if shape in (Shape.COMPACT, Shape.TAILED) else [E.TAIL]
        fixed += [] if shape is Shape.COMPACT else [E.DAMPING]
        fixed += [] if self.basis.line else [E.OWN_LINE]
        self.free = [each for each in range(len(self.prior.mean)) if each not in fixed]

    def kernels(self, parameters: Floats) -> Kernels:
        """Return the covariance function for each row of ``parameters``."""
        p, basis, logs = parameters.T[:, :, None], self.basis, parameters[:, len(E) :]
        own_logs = logs + p[E.OWN_LEVEL] - p[E.OWN_INDEX] * basis.log_frequencies
        own_logs[:, basis.rungs :] += p[E.OWN_LINE]
        driving = np.exp(logs) @ basis.amplitudes
        rates = np.tile(basis.rates, (len(parameters), 1))
        amplitudes = np.tile(driving[:, None, None], (1, 2, 2, 1))
        delay = parameters[:, E.LAG] * self.step
        if self.broad:
            response = self.response(parameters)
            rates, amplitudes = response.applied(rates, driving)
            delay = delay - (-1 if self.driver else 1) * response.centroid[:, 0]
        amplitudes[:, 1, 1, : len(basis.rates)] += np.exp(own_logs) @ basis.amplitudes
        gain = np.exp(p[E.GAIN])
        amplitudes[:, 1, 1] *= gain**2
        amplitudes[:, [0, 1], [1, 0]] *= self.sign * gain[:, None]
        if self.driver:
            amplitudes = amplitudes[:, ::-1, ::-1]
        noise = np.exp(parameters[:, E.FIRST_NOISE : E.SECOND_NOISE + 1])
        return Kernels(
            rates, amplitudes, noise, shared_correlation(parameters[:, E.SHARED]), delay
        )

    def width(self, fit: Fit) -> float:
        """Return the rms width of a fit's response, in steps."""
        return float(np.exp(fit.parameters[E.WIDTH])) if self.broad else 0.0

    def response(self, parameters: Floats) -> Response:
        """Return the broad response for each row of ``parameters`` (Eq. 4)."""
        square = (self.step * np.exp(parameters[:, E.WIDTH, None])) ** 2
        skew = parameters[:, E.TAIL, None]
        least = max(_BRIEFEST * self.data.widths.max(), 1e-3 * self.step) ** 2
        if self.shape is Shape.COMPACT:
            shares = special.expit(_FLATTENING * parameters[:, [E.TAIL, E.DAMPING]])
            pole = np.exp(1j * (_LEAST_ANGLE + _ANGLES * shares[:, 1:]))
            jump = pole.real * shares[:, :1]
            time = np.sqrt(2 * square / (2 * pole.real - jump) ** 2 + least)
            return Response(time * pole, -time * pole.conj(), time * jump)
        tailed = self.shape is Shape.TAILED
        share = np.exp(skew * np.hypot(skew, _ROUNDED)) if tailed else _EVEN_SHARE
        tail, ladder = share * square, 1 / self.basis.ladder
        fall = _distinct(np.sqrt(tail + 1.02 * least), ladder)
        rise = np.sqrt(np.maximum(square - tail, 0) + least)
        rise = _distinct(_distinct(rise, fall), ladder)
        return Response(fall, rise, np.sqrt(np.maximum(tail - square, 0)))


@dataclass(frozen=True, eq=False)
class Response:
    """A response of unit area, with an exponential rise and fall (Eq. 3).

    A share ``prompt / fall`` of it comes at once. Each array is a column of times. If
    they are complex, the two exponentials are conjugates, and both follow the onset.
    """

    fall: Numbers
    rise: Numbers
    prompt: Floats

    @property
    def centroid(self) -> Floats:
        """The mean time of the response, counted from its peak or its onset."""
        return np.asarray((self.fall - self.rise).real - self.prompt)

    def transform(self, rate: Numbers) -> Numbers:
        """Return the response's Laplace transform."""
        poles = (1 + rate * self.fall) * (1 - rate * self.rise)
        return np.asarray((1 + rate * self.prompt) / poles)

    def applied(self, rates: Numbers, driving: Numbers) -> tuple[Numbers, Numbers]:
        """Return the rates and amplitudes of a driver and its echo (Eq. 5)."""

        def power(rate: Numbers) -> Numbers:
            terms = driving * rates / (rates**2 - rate**2)
            terms = terms + (driving * rates).conj() / (rates.conj() ** 2 - rate**2)
            return np.asarray(terms.sum(axis=1, keepdims=True))

        falling, rising = 1 / self.fall, 1 / self.rise
        height = 1 / (self.fall + self.rise)
        of_fall = height * (1 - self.prompt * falling) * power(falling)
        of_rise = height * (1 + self.prompt * rising) * power(rising)
        after, before = self.transform(-rates), self.transform(rates)
        if np.iscomplexobj(falling):
            # A term and its conjugate are twice its real part.
            of_fall, of_rise, rising = 2 * of_fall, 0 * of_rise, falling.real
        shape = len(rates), 2, 2, rates.shape[1] + 2
        amplitudes = np.zeros(shape, of_fall.dtype)
        amplitudes[:, 0, 0, :-2] = driving
        amplitudes[:, 1, 0, :-2] = driving * after
        amplitudes[:, 0, 1, :-2] = driving * before
        amplitudes[:, 1, 1, :-2] = driving * after * before
        amplitudes[:, 1, 0, -2:-1] = of_fall
        amplitudes[:, 1, 1, -2:-1] = of_fall * self.transform(falling)
        amplitudes[:, 0, 1, -1:] = of_rise
        amplitudes[:, 1, 1, -1:] = of_rise * self.transform(-rising)
        return np.concatenate([rates, falling, rising], axis=1), amplitudes


def shared_correlation(parameter: Floats) -> Floats:
    """Return the correlation of the errors of one visit."""
    return _MOST_SHARED * np.tanh(parameter)


def _distinct(times: Floats, others: Floats) -> Floats:
    """Lengthen a column of times a little where they all but equal any of ``others``.

    All are moved together, so that differences between the rows keep their meaning.
    """
    near = (np.abs(times / others - 1) < _DISTINCT).any()
    return times * (1 + 3 * _DISTINCT) if near else times


def _joined(*priors: Prior) -> Prior:
    means, precisions = zip(*priors, strict=True)
    return Prior(np.concatenate(means), linalg.block_diag(*precisions))
