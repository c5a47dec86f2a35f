"""What every plot promises."""

import inspect

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from astro_xcorr import energy_spectrum, plotting
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting.style import figure_of
from tests.results.examples import example, pair_of


def spectrum(kind):
    pair = pair_of(kind)
    return energy_spectrum(pair.x, [pair.y, pair.y], shared_noise=False)


SUBJECTS = {
    "plot_light_curves": pair_of,
    "plot_lag": lambda kind: example("analysis", kind).lag,
    "plot_overlay": lambda kind: example("analysis_likelihood", kind).lag,
    "plot_burst": lambda kind: example("analysis_burst", kind).lag,
    "plot_summary": lambda kind: example("analysis", kind),
    "plot_energy_spectrum": spectrum,
}


def subject(name, kind="correlated"):
    if name in SUBJECTS:
        return SUBJECTS[name](kind)
    return example(name.removeprefix("plot_"), kind)


each_plot = pytest.mark.parametrize("name", plotting.__all__)


@each_plot
@pytest.mark.parametrize("kind", ["correlated", "constant"])
def test_draws_on_one_new_figure_and_changes_nothing_else(name, kind, monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    monkeypatch.setattr(Figure, "savefig", pytest.fail)
    before = dict(mpl.rcParams)
    axes = getattr(plotting, name)(subject(name, kind))
    panels = np.ravel(axes)
    assert isinstance(axes, Axes if len(panels) == 1 else np.ndarray)
    assert len(plt.get_fignums()) == 1
    assert all(panel.figure is plt.gcf() for panel in panels)
    assert panels[-1].get_xlabel()
    if kind == "correlated":
        figure_of(axes).draw_without_rendering()
    assert dict(mpl.rcParams) == before


@each_plot
@pytest.mark.no_cover
def test_draws_on_the_axes_it_is_given(name):
    plot, result = getattr(plotting, name), subject(name, "unrelated")
    count = np.size(plot(result))
    plt.close()
    axes = Figure().subplots(count)
    assert list(np.ravel(plot(result, axes=axes))) == list(np.ravel(axes))
    assert not plt.get_fignums()
    with pytest.raises(InputError, match="axes must be"):
        plot(result, axes=Figure())
    assert inspect.signature(plot).parameters["axes"].kind.name == "KEYWORD_ONLY"


@each_plot
def test_refuses_the_wrong_result_before_making_a_figure(name):
    with pytest.raises(InputError, match=f"{name}.* but was given a Phase"):
        getattr(plotting, name)(example("analysis").phase)
    assert not plt.get_fignums()
