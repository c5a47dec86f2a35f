"""Subtracting a background, and counting times from a trigger."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, sampling
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting import plot_light_curves
from tests.sampling.helpers import START, curve, seconds_of
from tests.validation.burst_shapes import gaussian, lag_of

TIME = np.arange(600.0)
TRIGGER = {"trigger": START + 200 * u.s}
PULSES = [50 * gaussian(TIME - peak, 6) for peak in (220, 222)]
QUIET = [[-150, -30], [80, 350]] * u.s


def triggered(background=20 + 0.01 * TIME, meta=TRIGGER, start=START):
    x, y = (curve(TIME, p + background, 1.0, meta=meta, start=start) for p in PULSES)
    return LightCurvePair(x, y)


def subtracted(pair, *intervals, **options):
    aligned = sampling.subtract_background(pair._aligned, *intervals, **options)
    return LightCurvePair._wrap(aligned)


def cut(pair, start, stop, **options):
    return LightCurvePair._wrap(sampling.between(pair._aligned, start, stop, **options))


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize("intervals", [None, QUIET], ids=["found", "given"])
def test_a_polynomial_is_removed_and_the_errors_stay(order, intervals):
    background = np.polyval([9, -7, 5, 20][3 - order :], TIME / 300 - 1)
    net = subtracted(triggered(background), intervals, order=order, origin="trigger")
    assert_allclose(net.x["flux"], PULSES[0], atol=1e-4)
    assert_allclose(net.y["flux"], PULSES[1], atol=1e-4)
    assert_allclose(net.x["flux_err"], 1)


@pytest.mark.parametrize(
    "intervals",
    [
        [(50 * u.s, 170 * u.s), (280 * u.s, 550 * u.s)],
        [[280, 400] * u.s, [50, 170] * u.s, [350, 550] * u.s],
        START + [[50, 170], [280, 550]] * u.s,
    ],
)
def test_intervals_come_in_any_form_and_order(intervals):
    note = "a straight line fitted to -150 to -30 and 80 to 350 s from the trigger."
    assert str(subtracted(triggered(), intervals)).endswith(note)


def test_one_interval_with_an_open_end():
    net = subtracted(triggered(), (None, -20 * u.s), origin="trigger")
    assert_allclose(net.x["flux"], PULSES[0], atol=1e-6)


@pytest.mark.parametrize(
    ("intervals", "options", "message"),
    [
        ([[0, 100]], {}, "must be a time with its unit"),
        ([0, 50, 100] * u.s, {}, "a start and a stop for each"),
        ([], {}, "a start and a stop for each"),
        (5 * u.s, {}, "a start and a stop for each"),
        ([[100, 0]] * u.s, {}, "intervals= must each start before"),
        (QUIET, {}, 'no bin.*-200 s to 399 s from the trigger.*origin="trigger"'),
        ([0, 2] * u.s, {"order": 2}, "hold 3 bins of x, and order=2 needs 4"),
        (None, {"order": -1}, "at least 0"),
        (None, {"order": 7}, "at most 6"),
        (None, {"origin": "peak"}, 'use origin="trigger"'),
    ],
)
def test_bad_requests_are_refused(intervals, options, message):
    with pytest.raises(InputError, match=message):
        subtracted(triggered(), intervals, **options)


def test_a_second_subtraction_replaces_the_first():
    once = subtracted(triggered(), order=0)
    twice = subtracted(subtracted(triggered(), order=3), order=0)
    assert_allclose(twice.x["flux"], once.x["flux"], atol=1e-9)


def test_a_poorly_known_slope_widens_the_error_through_cuts_and_rebinning():
    def error(intervals):
        net = subtracted(triggered(), intervals, origin="trigger")
        part = cut(net, -20 * u.s, 60 * u.s, origin="trigger").rebin(2 * u.s)
        return lag_of(part).error.value

    # A slope b in one curve moves a Gaussian's lag by 2 sqrt(2) b width^2 / height,
    # times (1 + smoothing^2 / 2 width^2)^1.5, which is 1.13 here.
    slope = np.sqrt(12 / (21**3 - 21))
    expected = np.sqrt(2) * 2 * np.sqrt(2) * slope * 36 / 50 * 1.13
    added = np.sqrt(error([-45, -25] * u.s) ** 2 - error(QUIET) ** 2)
    assert added == pytest.approx(expected, rel=0.15)


def test_each_observation_has_its_own_background():
    later = START + 1 * u.day
    pairs = [triggered(meta={}), triggered(90 + 0 * TIME, meta={}, start=later)]
    net = subtracted(LightCurvePair.combine(pairs))
    assert_allclose(net.x["flux"], np.tile(PULSES[0], 2), atol=1e-4)
    again = subtracted(LightCurvePair.combine([subtracted(pair) for pair in pairs]))
    assert_allclose(again.x["flux"], net.x["flux"], atol=1e-4)


def test_uneven_curves_each_find_their_quiet_time():
    times = np.sort(np.random.default_rng(1).uniform(0, 600, (2, 300)))
    x, y = (curve(t, 5 + 0.01 * t + 50 * gaussian(t - 220, 6), 1.0) for t in times)
    net = subtracted(LightCurvePair(x, y))
    assert_allclose(net.y["flux"], 50 * gaussian(times[1] - 220, 6), atol=1e-3)
    assert "background was subtracted" in str(net)


def test_durations_count_from_the_trigger_only_if_asked():
    ends = (-2 * u.s, 25 * u.s)
    assert_allclose(seconds_of(cut(triggered(), *ends).x)[[0, -1]], [0, 25], atol=1e-6)
    part = cut(triggered(), *ends, origin="trigger")
    assert_allclose(seconds_of(part.x)[[0, -1]], [198, 225])
    assert "The trigger is 2 s after the first bin" in str(part)


@pytest.mark.parametrize("meta", [{}, {"trigger": "bn110721200"}, {"trigger": 3 * u.m}])
def test_curves_with_no_trigger_time_say_so(meta):
    with pytest.raises(InputError, match=r"origin= needs a trigger time.*first bin"):
        cut(triggered(meta=meta), 0 * u.s, 50 * u.s, origin="trigger")


def test_curves_with_no_dates_can_have_a_trigger():
    x = LightCurvePair.from_arrays((TIME + 1000) * u.s, *PULSES).x
    x.meta["trigger"] = 1.2 * u.ks
    part = cut(LightCurvePair(x, x), 0 * u.s, 50 * u.s, origin="trigger")
    assert part.segments["start"][0].value == pytest.approx(1199.5)


def test_light_curves_are_drawn_from_the_trigger():
    top, bottom = plot_light_curves(triggered())
    time, flux = top.lines[-1].get_data()
    assert time[flux.argmax()] == pytest.approx(20)
    assert "since the trigger" in bottom.get_xlabel()
