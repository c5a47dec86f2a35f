"""Numbers and text as people write them."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.utils.quantities import Numbers, bare

# Powers of ten that are written out in full.
_PLAIN_EXPONENTS = range(-4, 6)
# An error this far below its value is rounding, and does not set the decimals.
_MOST_DIGITS = 10
_SMALLEST_P_VALUE = 1e-300
_SETTING_VALUES = 6


def format_measurement(measurement: Any) -> str:
    """Write one measurement as ``12.3 +4.1 -3.8 s``."""
    unit = measurement.unit
    ends = (measurement.value, measurement.low, measurement.high)
    value, low, high = (float(bare(end, unit)) for end in ends)
    return format_interval(value, low, high, unit)


def format_interval(
    value: float, low: float, high: float, unit: u.UnitBase | None = None
) -> str:
    """Write a value and its interval, to two digits of the smaller error."""
    if not math.isfinite(value):
        return str(value)
    if math.isnan(low) and math.isnan(high):
        return f"{_with_unit(f'{value:z.4g}', unit)} (no error)"

    up, down = high - value, low - value
    errors = [abs(error) for error in (up, down) if math.isfinite(error) and error]
    largest = _exponent(max([abs(value), *errors]))
    place = _exponent(min(errors)) - 1 if errors else None
    if place is None or largest - place > _MOST_DIGITS:
        digits = _MOST_DIGITS if errors else 4
        text = _join(f"{value:z.{digits}g}", f"{up:+z.2g}", f"{down:+z.2g}")
    elif largest in _PLAIN_EXPONENTS:
        text = _join(*(_rounded(number, place, 0) for number in (value, up, down)))
    else:
        text = _join(
            *(_rounded(number, place, largest) for number in (value, up, down))
        )
        text = f"({text})e{largest:+03d}"
    return _with_unit(text, unit)


def format_number(value: Numbers, digits: int = 3) -> str:
    """Write a number or Quantity to ``digits`` significant digits at most."""
    number = float(bare(value))
    text = f"{number:z.{digits}g}"
    if "e+" in text and abs(number) < 10.0**_PLAIN_EXPONENTS.stop:
        text = f"{float(text):.0f}"
    return _with_unit(text, getattr(value, "unit", None))


def format_p_value(p_value: float) -> str:
    """Write ``p = 0.003``; one too small for a float is not called zero."""
    if p_value < _SMALLEST_P_VALUE:
        return f"p < {_SMALLEST_P_VALUE:g}"
    return f"p = {p_value:.2g}"


def format_significance(significance: float, p_value: float) -> str:
    """Write ``4.2 sigma, p = 2.7e-05``, or whichever part is known."""
    parts = [] if math.isnan(significance) else [f"{significance:z.1f} sigma"]
    if not math.isnan(p_value):
        parts.append(format_p_value(p_value))
    return ", ".join(parts)


def format_rows(
    rows: Iterable[Sequence[str]], header: Sequence[str] | None = None
) -> list[str]:
    """Line cells up in columns."""
    table = [*([header] if header else []), *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def format_settings(settings: Mapping[str, Any]) -> str:
    """Write the options that were set, as ``max_lag=100 s, noise=stated``."""
    return ", ".join(
        f"{name}={format_setting(value)}"
        for name, value in settings.items()
        if value is not None
    )


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write ``1 bin`` or ``1,426 bins``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def bracketed(*parts: str) -> str:
    """Return `` (first; second)``, or nothing if every part is empty."""
    text = "; ".join(part for part in parts if part)
    return f" ({text})" if text else ""


def printable(text: str) -> str:
    """Escape the control codes in someone's text, which a terminal would obey."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs")
        else character
        for character in text
    )


def format_setting(value: Any) -> str:
    """Write the value of one option, which may be a range or a list."""
    if isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.ndim):
        if len(value) > _SETTING_VALUES:
            return f"({format_setting(value[0])}, ..., {format_setting(value[-1])})"
        return f"({', '.join(map(format_setting, value))})"
    if isinstance(value, u.Quantity):
        return format_number(value, _MOST_DIGITS)
    return str(value)


def _with_unit(text: str, unit: u.UnitBase | None) -> str:
    name = "" if unit is None else str(unit)
    if name.startswith("1 / "):
        name = "per " + name.removeprefix("1 / ")
    elif name[:1].isdigit():
        name = "x " + name
    return f"{text} {name}".rstrip()


def _exponent(number: float) -> int:
    """Return the power of ten of a number once it is rounded to two digits."""
    return int(f"{number:.1e}".partition("e")[2])


def _rounded(number: float, place: int, exponent: int) -> str:
    """Write ``number / 10**exponent``, signed, with its last digit at ``10**place``."""
    if not math.isfinite(number):
        return f"{number:+}"
    # Decimals neither overflow nor gain stray digits when they are scaled.
    rounded = Decimal(number).quantize(Decimal(1).scaleb(place))
    return f"{rounded.scaleb(-exponent):+zf}"


def _join(value: str, up: str, down: str) -> str:
    value = value.removeprefix("+")
    if up[1:] == down[1:] and (up[0] != down[0] or float(up) == 0):
        return f"{value} +/- {up[1:]}"
    if float(down) == 0:
        down = "-" + down[1:]
    return f"{value} {up} {down}"


def a_type(kind: type) -> str:
    """Name a type with its article: a list, an Analysis."""
    name = "array" if kind.__name__ == "ndarray" else kind.__name__
    return f"{'an' if name[0].lower() in 'aeio' else 'a'} {name}"


def brief(value: object) -> str:
    """Show a wrong argument on part of one line."""
    shown = str(value) if isinstance(value, u.Quantity) else repr(value)
    if len(shown) > 40 or "\n" in shown:
        return a_type(type(value))
    return shown


def duration_text(duration: float, unit: u.UnitBase) -> str:
    """Word a duration, given in seconds, in ``unit``."""
    return f"{duration / float(unit.to(u.s)):.6g} {unit}"
