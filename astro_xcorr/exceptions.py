"""The errors and warnings that the package raises."""

from astropy.utils.exceptions import AstropyUserWarning

__all__ = ["InputError", "ReadError", "SamplingError", "XcorrWarning"]


class InputError(ValueError):
    """An argument, column or value that cannot be used.

    Every error that the package raises for bad input is one of these, or one of
    astropy's unit errors.

    Attributes
    ----------
    option : str or None
        The keyword whose value is wrong or missing, if the fault lies in one.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.exceptions import InputError
    >>> try:
    ...     simulate_pair(256, rng=1).lag(max_lag=10)
    ... except InputError as error:
    ...     print(error.option)
    max_lag
    """

    def __init__(self, *args: object, option: str | None = None) -> None:
        super().__init__(*args)
        self.option = option


class ReadError(InputError):
    """A file that cannot be read as what it was given for.

    Examples
    --------
    >>> from astro_xcorr.exceptions import InputError, ReadError
    >>> issubclass(ReadError, InputError)
    True
    """


class SamplingError(InputError):
    """Times that do not allow what was asked: no overlap, too few bins, uneven steps.

    Examples
    --------
    >>> from astro_xcorr.exceptions import InputError, SamplingError
    >>> issubclass(SamplingError, InputError)
    True
    """


class XcorrWarning(AstropyUserWarning):
    """Input that can be used, but gives a result that deserves a second look.

    Examples
    --------
    >>> import warnings
    >>> from astro_xcorr.exceptions import XcorrWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", XcorrWarning)
    """
