"""Cross-correlation, phase and time lag of two light curves, with analytic errors."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

__all__ = [
    "LightCurvePair",
    "Status",
    "analyze_many",
    "energy_spectrum",
    "example_pair",
    "read_light_curve",
    "read_result",
    "simulate_pair",
]

# Names are imported on first use, so that `astro-xcorr --help` need not load astropy.
_HOMES = {
    "LightCurvePair": "astro_xcorr.pair",
    "Status": "astro_xcorr.estimators.estimates",
    "analyze_many": "astro_xcorr.batch",
    "energy_spectrum": "astro_xcorr.energy",
    "example_pair": "astro_xcorr.examples",
    "read_light_curve": "astro_xcorr.io",
    "read_result": "astro_xcorr.results.saving",
    "simulate_pair": "astro_xcorr.simulate",
}
_MODULES = ("exceptions", "plotting", "results")

if TYPE_CHECKING:
    from astro_xcorr import exceptions as exceptions
    from astro_xcorr import plotting as plotting
    from astro_xcorr import results as results
    from astro_xcorr.batch import analyze_many
    from astro_xcorr.energy import energy_spectrum
    from astro_xcorr.estimators.estimates import Status
    from astro_xcorr.examples import example_pair
    from astro_xcorr.io import read_light_curve
    from astro_xcorr.pair import LightCurvePair
    from astro_xcorr.results.saving import read_result
    from astro_xcorr.simulate import simulate_pair
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES, "__version__"])
