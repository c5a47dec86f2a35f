"""The numbers that the builders give, and the words that are printed about them."""

from math import inf, nan

import numpy as np
import pytest
from astropy import units as u

from astro_xcorr.estimators import estimates
from astro_xcorr.estimators.estimates import NO_INTERVALS, Intervals, Status
from astro_xcorr.results.variance import build_variances
from tests.results import built

QUIET = built.variance_estimate(-0.01, status=Status.NO_VARIABILITY, upper_limit=0.25)
NOT_DETECTED = built.correlation_estimate(
    0.05, status=Status.NOT_DETECTED, significance=1.0, p_value=0.32, upper_limit=0.15
)


def variances(x, where=None):
    return build_variances(x, built.variance_estimate(), where or built.origin())


def test_whole_report():
    assert str(built.analysis()).splitlines() == [
        "x: soft.lc",
        "y: hard.lc",
        "Used 400 bins of 20 s in 2 stretches, cut into 3 segments, timed from MJD "
        "55000.250000 TT:",
        "  0 to 4000 s: 200 bins",
        "  5000 to 9000 s: 200 bins",
        "Left out 50 bins: not a number",
        "Method: calibrated",
        "",
        "variance of x            4.00 +/- 0.40 ct2 / s2 (noise alone: +/- 0.1)",
        "fractional rms of x      20.00 +0.98 -1.03 %",
        "variance of y            1.00 +/- 0.20 ct2 / s2 (noise alone: +/- 0.1)",
        "fractional rms of y      10.00 +0.95 -1.06 %",
        "correlation at zero lag  0.800 +/- 0.050 (6.0 sigma, p = 2e-09)",
        "phasor modulus           0.800 +/- 0.050 (6.0 sigma, p = 2e-09)",
        "phase (y after x)        0.120 +/- 0.020 rad",
        "lag (y after x)          12.0 +/- 2.0 s",
        "",
        "y (hard.lc) lags x (soft.lc) by 12.0 s (95% interval 8.1 to 15.9 s).",
        "The curves are correlated (6.0 sigma, p = 2e-09), and this is the best lag "
        "within +/- 600 s.",
    ]


def test_rms_and_its_errors():
    x = variances(built.variance_estimate()).x
    assert x.value == 4 * built.RATE**2
    assert (x.rms, x.rms_error) == (2 * built.RATE, 0.1 * built.RATE)
    assert x.fractional_rms == pytest.approx(0.2)
    assert x.fractional_rms_error == pytest.approx(0.01)
    assert x.fractional_rms_measurement_error == pytest.approx(0.0025)


@pytest.mark.parametrize("mean", [0.0, -3.0])
def test_no_fraction_of_a_mean_that_is_not_positive(mean):
    x = variances(built.variance_estimate(mean=mean)).x
    assert np.isnan(x.fractional_rms)
    assert str(x).splitlines()[1].startswith("rms 2.000 +0.098 -0.103 ct / s")


def test_variance_that_was_not_detected_gives_limits_and_advice():
    both = variances(QUIET)
    assert both.status == "no_variability"
    assert both.x.value == -0.01 * built.RATE**2
    assert np.isnan(both.x.fractional_rms)
    assert both.x.fractional_rms_upper_limit == pytest.approx(0.05)
    for text in (str(both), str(both.x)):
        assert "variance below 0.25 ct2 / s2 (fractional rms below 5%)" in text
        assert "The scatter of x is no more than its noise explains" in text
        assert "rebin()" in text


def test_constant_curve_is_called_constant():
    flat = built.variance_estimate(-1.0, status=Status.NO_VARIABILITY, upper_limit=0.0)
    text = str(variances(flat))
    assert "The flux of x is constant" in text
    assert "rebin" not in text


def test_missing_errors_are_mentioned_once_wherever_they_matter():
    remark = "For y: no errors given, so no noise correction."
    result = built.analysis(built.origin(y_has_errors=False))
    for part in (result, result.variance, result.variance.y, result.phasor, result.lag):
        assert str(part).count(remark) == 1
    assert remark not in str(result.variance.x)


def test_options_that_change_the_measurement_are_named():
    options = {"noise": "estimated", "freq_range": (1 * u.mHz, 5 * u.mHz)}
    text = str(built.analysis(built.origin(settings=options, y_has_errors=False)))
    assert "calibrated, from 1 mHz to 5 mHz, with the noise estimated" in text
    assert "no noise correction" not in text


def test_lag_is_in_the_time_unit_of_the_inputs():
    where = built.origin(time_unit=u.d, bin_time=12 * u.h)
    lag = built.lag(3.0, where=where, rivals=(-4.0,), effective_frequency=0.1)
    assert lag.unit == u.d
    assert lag.value.value == pytest.approx(1.5)
    assert lag.rivals.to_value(u.d) == pytest.approx([-2])
    assert lag.max_lag.to_value(u.d) == pytest.approx(15)
    assert lag.curve.lag[-1].to_value(u.d) == pytest.approx(1.5)
    assert "effective frequency of 0.2 per d" in str(lag)


def test_effective_frequency_is_in_hertz_for_fast_curves():
    where = built.origin(time_unit=u.ms, bin_time=2 * u.ms)
    frequency = built.lag(where=where, effective_frequency=0.1).effective_frequency
    assert (frequency.value, frequency.unit) == (pytest.approx(50), u.Hz)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (0.6, "y (hard.lc) lags x (soft.lc) by 12.0 s (95% interval 8.1 to 15.9 s)."),
        (-0.6, "x (soft.lc) lags y (hard.lc) by 12.0 s (95% interval 8.1 to 15.9 s)."),
        (0.25, "by 5.0 s (95% interval 1.1 to 8.9 s; zero is within 3 sigma)."),
        (123.456, "by 2469.1 s (95% interval 2465.2 to 2473.0 s)."),
    ],
)
def test_report_says_which_curve_lags(value, words):
    assert words in str(built.lag(value))


@pytest.mark.parametrize(
    ("lag", "words"),
    [
        (built.lag(0.19), "y lags x by 3.8 s, but the lag is consistent with zero"),
        (built.lag(-0.19), "x lags y by 3.8 s, but the lag is consistent with zero"),
        (built.lag(5.0, nan, intervals=NO_INTERVALS), "y lags x by 100 s, but the"),
        (
            built.lag(5.0, inf, intervals=Intervals((1.0,), (-inf,), (6.0,))),
            "y lags x by 100 s, but the lag is consistent with zero",
        ),
    ],
)
def test_an_order_that_the_interval_does_not_show_is_qualified(lag, words):
    assert f"At face value {words}" in str(lag)


@pytest.mark.parametrize(("value", "error"), [(0, 0.1), (1e-4, 0.1), (1e-15, 1e-17)])
def test_a_lag_of_nothing_has_no_order(value, error):
    text = str(built.lag(value, error))
    assert "neither curve is shown to lag the other" in text
    assert " lags " not in text


def test_missing_limit():
    open_ended = Intervals((1.0,), (0.5,), (inf,))
    text = str(built.lag(0.6, inf, status=Status.UNBOUNDED, intervals=open_ended))
    assert text.startswith("12.0 +inf -2.0 s\n")
    assert "no upper limit on the lag" in text


def test_anticorrelation():
    assert "anti-correlated" in str(built.lag(anticorrelated=True))
    assert "anti-correlated" not in str(built.lag())


@pytest.mark.parametrize(
    ("low", "words"),
    [
        (0.4, "covers only the peak that was chosen"),
        (-3.5, "The 3-sigma interval is widened to take in 1 of them"),
        (-9.0, "The 95% interval is widened to take in them"),
    ],
)
def test_the_report_says_whether_the_intervals_hold_the_rivals(low, words):
    ends = Intervals((1.0,), (low,), (0.7,))
    assert words in str(built.lag(rivals=(-9.4, -15.0), intervals=ends))


def test_rivals_are_listed():
    assert "as well: -188 s, 212 s. " in str(built.lag(rivals=(-9.4, 10.6)))
    assert "120 s, and 3 more" in str(built.lag(rivals=tuple(range(1, 10))))


@pytest.mark.parametrize(
    ("p_value", "said"), [(1e-4, True), (0.2, False), (nan, False)]
)
def test_poor_fit_of_one_delay(p_value, said):
    text = str(built.lag(delay_chi2=31.0, delay_dof=7, delay_p_value=p_value))
    words = "One delay does not fit all frequencies (chi-square 31.0 for 7 degrees"
    assert (words in text) == said


def test_undetected_lag_says_why_and_what_to_try():
    lag = built.null_lag(Status.NOT_DETECTED, searched=(-30.0, 30.0), significance=1.2)
    assert np.isnan(lag.value)
    assert str(lag).startswith("not detected\nNo significant correlation was found")
    assert "within +/- 600 s (1.2 sigma)" in str(lag)
    assert "max_lag=" in str(lag)
    published = built.null_lag(Status.NOT_DETECTED, built.origin("misra"))
    assert 'method="calibrated"' in str(published)


def test_undetected_correlation_gives_its_limit():
    phase = estimates.Estimate(status=Status.NOT_DETECTED)
    result = built.analysis(
        cross_correlation=NOT_DETECTED, phasor=NOT_DETECTED, phase=phase
    )
    assert str(result.cross_correlation).startswith(
        "not detected (1.0 sigma, p = 0.32; estimate 0.050 +/- 0.050; upper limit 0.15)"
    )
    assert "estimate" not in str(result.phasor)
    assert "try lag() or ldccf()" in str(result.phase)
    assert "without that delay" in str(result)


def test_analysis_of_a_quiet_curve_explains_itself_once():
    null = {"status": Status.NO_VARIABILITY}
    result = built.analysis(
        variances=(QUIET, built.variance_estimate()),
        cross_correlation=estimates.CorrelationEstimate(**null),
        phasor=estimates.CorrelationEstimate(**null),
        phase=estimates.Estimate(**null),
        lag=estimates.LagEstimate(**null),
    )
    assert result.status == "no_variability"
    assert str(result).count("rebin()") == 1
    assert "nan" not in str(result)
    assert "variance() shows which" in str(result.lag)


def test_notes_and_doubts_are_gathered_once_each():
    lag = built.lag_estimate(notes=("A note.",), doubts=("Odd.", "Few counts."))
    result = built.analysis(lag=lag, doubts=("Few counts.",))
    assert result.doubts == ("Few counts.", "Odd.")
    assert result.phase.doubts == ("Few counts.",)
    assert str(result).endswith("Note: A note.\nWarning: Few counts.\nWarning: Odd.")


def test_many_stretches_are_summarised():
    where = built.origin(
        bin_time=0.03 * u.s,
        epoch=None,
        segment_start=100.0 * np.arange(16),
        segment_bins=1000 + np.arange(16),
        left_out={"unused": 0},
    )
    text = str(built.analysis(where))
    assert "in 16 stretches:\n  0.00 to 30.00 s: 1,000 bins\n" in text
    assert "  and 11 more, of 1,005 to 1,015 bins" in text
    assert "Left out" not in text


def test_names_stay_text():
    result = built.analysis(built.origin(x_name="<b>é</b>\x1b[2J"))
    assert "\x1b" not in str(result)
    assert "&lt;b&gt;é&lt;/b&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_ldccf_report():
    ldccf = built.ldccf()
    assert ldccf.peak.value == 40 * u.s
    assert "Left out 50 bins" in str(ldccf)
    assert "at 21 lags, from -200 s to 200 s" in str(ldccf)
    assert "Most significant: 0.90 +/- 0.10 at 40 s (9.0 sigma)" in str(ldccf)
    assert "3.9 sigma for the best of all (p = 1e-12 for this peak)" in str(ldccf)
    assert "by chance more often" in str(built.ldccf(global_threshold=nan))
    assert "No significant" in str(built.ldccf(status=Status.NOT_DETECTED))
    blank = built.ldccf(status=Status.NO_VARIABILITY, value=np.full(21, nan))
    assert "Most significant" not in str(blank)
    assert "no more than its noise" in str(blank)


def test_stationarity_times_and_units():
    result = built.stationarity()
    assert result.time.to_value(u.s) == pytest.approx([1000, 3000, 7000])
    assert result.duration.to_value(u.s) == pytest.approx([2000, 2000, 4000])
    units = [result.x_rms.unit, result.correlation.unit, result.phase.unit]
    assert units == [built.RATE, None, u.rad]


@pytest.mark.parametrize(("chi2", "flagged"), [(10.0, False), (10.01, True)])
def test_flag_is_above_five_per_degree_of_freedom(chi2, flagged):
    result = built.stationarity(y_rms=built.constancy(chi2=chi2))
    assert result.flagged is result.y_rms.flagged is flagged
    assert ("Not stationary" in str(result)) is flagged
    assert "chi-square/dof 10.0/2" in str(result.y_rms)


def test_what_could_not_be_tested_is_not_called_constant():
    assert "Try fewer, longer segments" in str(built.stationarity(phase=built.UNTESTED))
    names = ("x_rms", "y_rms", "correlation", "phase")
    nothing = built.stationarity(**dict.fromkeys(names, built.UNTESTED))
    assert not nothing.flagged
    assert (nothing.x_rms.status, nothing.phase.status) == (
        "no_variability",
        "not_detected",
    )
    assert "No chi-square is above" not in str(nothing)


def test_significant_change_below_the_flag_is_not_passed_over():
    result = built.stationarity(x_rms=built.constancy(chi2=9.0, p_value=1e-4))
    assert not result.flagged
    assert "beyond chance (3 sigma), though below the flag: rms of x." in str(result)
    assert "beyond chance" not in str(built.stationarity())


def test_a_trend_gives_the_slow_and_the_fast_lag_and_how_to_compare():
    text = str(built.lag_with_trend())
    assert "18.0 +/- 2.0 s below 0.005 Hz and 6.0 +/- 2.0 s above" in text
    assert "most of it from 0.001 Hz to 0.01 Hz" in text
    assert "over one freq_range=" in text


@pytest.mark.parametrize(("chance", "ambiguous"), [(0.02, False), (0.3, True)])
def test_likely_rivals_make_a_lag_ambiguous(chance, ambiguous):
    text = str(built.lag(rivals=(9.0,), rival_probabilities=(chance,)))
    assert f"180 s ({chance:.0%})" in text
    assert ("ambiguous" in text) == ambiguous
