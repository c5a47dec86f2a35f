from itertools import combinations
from math import inf, nan, pi

import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time
from astropy.timeseries import TimeSeries

from astro_xcorr import LightCurvePair, example_pair, plotting, simulate_pair
from astro_xcorr.estimators.estimates import NO_INTERVALS, Intervals, PhaseCurve, Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting import style
from tests.results import built


def texts(axes):
    legend = axes.get_legend()
    found = [*axes.texts, *(legend.get_texts() if legend else [])]
    return " | ".join([*(text.get_text() for text in found), axes.get_title("right")])


def line(axes, words):
    (found,) = (each for each in axes.lines if words in each.get_label())
    return found


def gapped_pair(bins, **errors):
    time = np.arange(bins) - 30 + 1000.0 * (np.arange(bins) >= bins // 3)
    flux = np.random.default_rng(1).normal(10, 1, bins)
    flux[bins // 2] = 97
    return LightCurvePair.from_arrays(time * u.s, flux * u.Jy, -flux, **errors), time


def series(days, name):
    flux = 5 + np.sin(days)
    return TimeSeries(
        time=Time(58000 + days, format="mjd"),
        data={"flux": flux * u.mJy, "flux_err": 0.1 * flux * u.mJy},
        meta={"name": name, "time_unit": u.d},
    )


@pytest.mark.parametrize("bins", [60, 900, 100_000])
def test_light_curve_breaks_at_the_gap_and_keeps_its_flare(bins):
    pair, time = gapped_pair(bins, x_error=np.ones(bins) * u.Jy)
    top, bottom = plotting.plot_light_curves(pair)
    drawn = top.lines[-1].get_xdata()
    (gap,) = np.flatnonzero(np.isnan(drawn))
    assert drawn[[0, gap - 1, gap + 1, -1]] == pytest.approx(
        time[[0, bins // 3 - 1, bins // 3, -1]]
    )
    assert len(drawn) < 5000
    assert top.dataLim.y1 >= 97
    assert bottom.dataLim.y0 == -97
    assert "Jy" in top.get_ylabel()
    assert bottom.get_ylabel() == "y"


def test_long_light_curve_shows_its_mean():
    top, _ = plotting.plot_light_curves(gapped_pair(100_000)[0])
    assert np.nanmean(top.lines[-1].get_ydata()) == pytest.approx(10, abs=0.02)


def test_uneven_curves_are_points_and_names_stay_text():
    days = np.sort(np.random.default_rng(2).uniform(0, 50, 70))
    name = r"a$\bad_{$" + "n" * 200
    pair = LightCurvePair(series(days[::2], name), series(days[1::2], "b"))
    top, bottom = plotting.plot_light_curves(pair)
    assert bottom.lines[0].get_linestyle() == "None"
    assert bottom.lines[0].get_xdata() == pytest.approx(days[1::2] - days[0])
    assert bottom.get_xlabel().startswith(f"Time since MJD {58000 + days[0]:.6f} UTC")
    assert len(top.get_title("right")) < 100
    top.figure.draw_without_rendering()


def test_ldccf_has_both_thresholds_above_the_function_and_its_band():
    result = built.ldccf()
    top, bottom = plotting.plot_ldccf(result)
    single, best = line(top, "one lag"), line(top, "all lags")
    assert (single.get_ydata()[0], best.get_ydata()[0]) == (3.0, 3.9)
    assert single.get_linestyle() != best.get_linestyle()
    lag, value = line(bottom, "LDCCF").get_data()
    assert lag[value.argmax()] == 40
    assert bottom.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(1)
    assert bottom.get_xlabel() == r"Lag of y after x ($\mathrm{s}$)"


def test_ldccf_thresholds_stay_clear_of_the_axis_under_a_tall_peak():
    tall = built.ldccf(significance=np.linspace(0, 500, 21), global_threshold=nan)
    top, _ = plotting.plot_ldccf(tall)
    height = (top.transData - top.transAxes).transform((0, 3))[1]
    assert 0.1 < height < 0.5
    assert "all lags" not in texts(top)


def test_long_ldccf_band_is_thinned_without_losing_its_peak():
    _, bottom = plotting.plot_ldccf(built.ldccf(50_000))
    heights = bottom.collections[0].get_paths()[0].vertices[:, 1]
    assert len(heights) < 10_000
    assert heights.max() == pytest.approx(1)


def test_ldccf_of_one_lag_or_none():
    blank = np.full(1, nan)
    result = built.ldccf(0, value=blank, low=blank, high=blank, significance=blank)
    assert "No variability" in texts(plotting.plot_ldccf(result)[1])


def test_lag_marks_the_root_and_its_limits():
    lopsided = Intervals((1.0,), (0.2,), (0.9,))
    axes = plotting.plot_lag(built.lag(0.6, 0.35, intervals=lopsided, rivals=(2, 25)))
    upright = [each for each in axes.lines if each.get_color() == style.VERMILION]
    assert [each.get_xdata()[0] for each in upright] == pytest.approx([12, 4, 18])
    assert list(line(axes, "rivals").get_xdata()) == [40]
    assert "lag 12.0 +6.0 \N{MINUS SIGN}8.0 s" in texts(axes)
    assert "1 rival lag beyond this range" in texts(axes)
    assert axes.get_xlim()[1] < 60


def test_lag_with_a_missing_limit_or_error_or_curve():
    open_ended = Intervals((1.0,), (0.5,), (inf,))
    result = built.lag(0.6, inf, intervals=open_ended, curve=None, anticorrelated=True)
    axes = plotting.plot_lag(result)
    assert "+\N{INFINITY}" in texts(axes)
    assert "limits" not in texts(axes)
    assert r"\pi" in axes.get_ylabel()
    axes = plotting.plot_lag(built.lag(0.6, nan, intervals=NO_INTERVALS))
    assert "(no error)" in texts(axes)
    assert not axes.collections


def test_phase_is_not_joined_across_a_wrap():
    curve = PhaseCurve(np.arange(4.0), np.array([1, -1, -3, 3.0]), np.ones(4))
    axes = plotting.plot_lag(built.lag(curve=curve))
    np.testing.assert_equal(axes.lines[1].get_ydata(), [1, -1, -3, nan, 3])


@pytest.mark.parametrize(
    ("status", "words"),
    [(Status.NOT_DETECTED, "no significant"), (Status.NO_VARIABILITY, "its noise")],
)
def test_null_lag_says_why(status, words):
    assert words in texts(plotting.plot_lag(built.null_lag(status)))


def test_stationarity_shows_each_test():
    result = built.stationarity(
        x_rms=built.constancy(chi2=31.0),
        y_rms=built.constancy([1.0, nan, nan], dof=0),
        correlation=built.UNTESTED,
        phase=built.constancy([3.1, -3.1, 3.0], mean=3.1),
    )
    x, y, correlation, phase = plotting.plot_stationarity(result)
    assert "31.0/2: not constant" in texts(x)
    assert list(x.lines[0].get_xdata()) == [1000, 3000, 7000]
    assert "not tested; crosses" in texts(y)
    assert list(y.lines[-1].get_xdata()) == [3000, 7000]
    assert "Not detected in any segment" in texts(correlation)
    assert list(phase.lines[0].get_ydata()) == pytest.approx([3.1, 2 * pi - 3.1, 3.0])


def test_fullest_summary_fits_one_page_with_nothing_overlapping():
    doubts = tuple(
        f"Doubt {n} costs $1 or $2. " + "Long words. " * 12 for n in range(9)
    )
    panels = plotting.plot_summary(
        built.analysis(doubts=doubts),
        pair=gapped_pair(900)[0],
        ldccf=built.ldccf(),
        stationarity=built.stationarity(),
    )
    figure = style.figure_of(panels)
    figure.draw_without_rendering()
    assert len(panels) == 10
    assert figure.get_figheight() <= 11.69
    assert "y lags x by 12.0 s" in texts(panels[0])
    assert "The printed report has the rest" in texts(panels[0])
    assert r"\$1" in texts(panels[0])

    boxes = [panel.get_tightbbox() for panel in panels[1:]]
    boxes += [text.get_window_extent() for text in panels[0].texts if text.get_text()]
    assert not any(a.fully_overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.max) for box in boxes)


def test_summary_of_a_pair_says_what_to_call():
    with pytest.raises(InputError, match=r"plot_summary\(pair.analyze\(\), pair=pair"):
        plotting.plot_summary(gapped_pair(60)[0])


def test_typesetting_leaves_words_and_exponents_alone():
    text = style.typeset(
        "-1 +/- inf cm2, 3 sigma, p = 1e-05, anti-correlated information"
    )
    assert text == (
        "\N{MINUS SIGN}1 ± ∞ cm², 3\N{GREEK SMALL LETTER SIGMA}, p = 1e-05, "
        "anti-correlated information"
    )


def test_unit_that_astropy_does_not_know_is_labelled():
    unit = u.Unit("$_counts", parse_strict="silent")
    assert style.axis_label("x", unit) == r"x (\$_counts)"


def test_the_summary_shows_the_peak_and_not_every_lag():
    pair = simulate_pair(4096, lag=30 * u.s, coupling=3, rng=1)
    low, high = plotting.plot_summary(pair.analyze(), ldccf=pair.ldccf())[-1].get_xlim()
    assert -100 < low < 0
    assert 30 < high < 130


def test_the_summary_of_a_burst_shows_its_window_and_its_peak():
    pair = example_pair("burst", rng=1)
    _, peak, top, _ = plotting.plot_summary(pair.analyze(), pair=pair)
    assert "window" in top.get_legend_handles_labels()[1]
    assert peak.get_ylabel() == "Correlation"
