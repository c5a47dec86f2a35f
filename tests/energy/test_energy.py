import astropy.units as u
import numpy as np
import pytest
import scipy.fft
from astropy.table import QTable
from astropy.time import Time
from astropy.timeseries import TimeSeries
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, energy_spectrum, simulate_pair
from astro_xcorr.estimators.simulation.process import coupled_process
from astro_xcorr.exceptions import InputError, XcorrWarning

BINS = 2048
START = Time(60000, format="mjd", scale="tt")
METHODS = ["calibrated", "misra"]


def curve(counts, dt=1 * u.s, start=START, **meta):
    counts = np.asarray(counts, dtype=float)
    data = {"flux": counts * u.ct / dt, "flux_err": np.sqrt(counts) * u.ct / dt}
    return TimeSeries(time=start + np.arange(len(counts)) * dt, data=data, meta=meta)


@pytest.fixture(scope="module")
def counts():
    """Three bands with one signal, delayed by 0, 1 and 2 bins, and their own."""
    rng = np.random.default_rng(1)
    common, _ = coupled_process(BINS + 2, 1.0).draw(rng, 1)
    own, _ = coupled_process(BINS, 1.0).draw(rng, 3)
    signals = np.array([common[0, 2 - k :][:BINS] for k in range(3)]) + 0.4 * own
    return rng.poisson(200 * (1 + 0.15 * signals))


@pytest.fixture
def curves(counts):
    return [curve(row) for row in counts]


def assert_same_numbers(first, second):
    for name in first.colnames:
        if name.startswith(("frac", "cov", "cor", "phase", "lag")):
            assert u.allclose(first[name], second[name], rtol=1e-6, equal_nan=True), (
                name
            )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("segments", [None, 4])
def test_each_row_is_the_pair_s_analysis(curves, method, segments):
    options = {"method": method, "freq_range": [5, 150] * u.mHz, "max_lag": 20 * u.s}
    table = energy_spectrum(
        curves[0],
        curves[1:],
        bin_time=2 * u.s,
        segments=segments,
        shared_noise=False,
        **options,
    )
    for row, band in zip(table, curves[1:], strict=True):
        pair = LightCurvePair(curves[0], band).rebin(2 * u.s)
        found = (pair.split(segments) if segments else pair).analyze(**options)
        assert row["status"] == "measured"
        assert row["fractional_rms"] == found.variance.y.fractional_rms
        assert row["correlation"] == found.phasor.value
        assert row["phase_error"] == found.phase.error
        assert (row["lag"], row["lag_low"]) == (found.lag.value, found.lag.low)
        assert u.isclose(
            row["covariance"], found.phasor.value * found.variance.y.rms, rtol=0.02
        )
    assert_allclose(table["lag"].to_value(u.s), [1, 2], atol=0.6)


def test_the_reference_is_transformed_once(curves, monkeypatch):
    reference = curves[0]["flux"].value
    seen = []

    def rfft(values, *args, real=scipy.fft.rfft, **options):
        if np.size(values) == BINS:
            seen.append(np.allclose(values, reference - reference.mean()))
        return real(values, *args, **options)

    monkeypatch.setattr(scipy.fft, "rfft", rfft)
    energy_spectrum(curves[0], curves[1:] * 2, method="misra", shared_noise=False)
    assert (sum(seen), len(seen)) == (1, 5)


def test_every_way_of_saying_that_photons_are_shared_agrees(counts, curves):
    total = counts.sum(axis=0)
    stated = energy_spectrum(curve(total), curves, shared_noise=True)
    labelled = [
        curve(row, instrument="XTI", channels=(10 * k, 10 * k + 9))
        for k, row in enumerate(counts)
    ]
    in_counts = curve(total)
    for name in ("flux", "flux_err"):
        in_counts[name] = in_counts[name] * u.s
    for table in (
        energy_spectrum(None, curves),
        energy_spectrum(curve(total), curves),
        energy_spectrum(in_counts, curves, shared_noise=[1, 1.0, True]),
        energy_spectrum(curve(total, instrument="XTI", channels=(0, 29)), labelled),
    ):
        assert_same_numbers(table, stated)
        assert (table["shared_noise"] == 1).all()
    assert table.meta["axis"] == "channel"
    ignored = energy_spectrum(curve(total), curves, shared_noise=False, method="misra")
    removed = energy_spectrum(None, curves, method="misra")
    assert (ignored["correlation"] > removed["correlation"]).all()


def test_unknown_sharing_is_never_silent(counts, curves):
    with pytest.warns(XcorrWarning, match="It is unknown|seem to share noise"):
        table = energy_spectrum(curve(counts.sum(axis=0)), curves[:2])
    assert all("shared_noise=" in message for message in table["message"])


def test_the_reference_among_the_bands_is_marked(curves):
    table = energy_spectrum(curves[0], curves, shared_noise=False)
    row = table[0]
    assert (row["correlation"], row["lag"], row["lag_error"]) == (1, 0 * u.s, 0 * u.s)
    assert u.isclose(row["covariance"], row["fractional_rms"] * row["mean"])
    assert "is the reference" in row["message"]


@pytest.mark.parametrize("method", METHODS)
def test_bad_and_null_bands_are_flagged_and_the_rest_survive(counts, curves, method):
    unrelated, _ = coupled_process(BINS, 0.0).draw(np.random.default_rng(2), 1)
    rng = np.random.default_rng(3)
    bands = [
        curves[1],
        curve(np.zeros(BINS)),
        curve(rng.poisson(200, BINS)),
        curve(rng.poisson(200 + 30 * unrelated[0])),
        curve(counts[1], start=START + 9 * u.day, name="late"),
        "missing.lc",
        counts[1],
    ]
    options = {"method": method, "shared_noise": False}
    with pytest.warns(XcorrWarning, match="left out") as caught:
        table = energy_spectrum(curves[0], bands, **options)
    assert len(caught) == 3
    null = ["no_variability", "no_variability", "not_detected"]
    assert table["status"][1:].tolist() == [*null, "failed", "failed", "failed"]
    assert table["lag"][0] > 0 * u.s
    assert_same_numbers(table[:1], energy_spectrum(curves[0], bands[:1], **options))
    assert np.isnan(table["lag"][1:]).all()
    assert "no counts" in table["message"][1]
    assert 0 < table["fractional_rms_upper_limit"][2] < 0.05
    assert 0 < table["correlation_upper_limit"][3] < 0.3
    assert (table["covariance_upper_limit"][2:4] > 0).all()
    assert np.isnan(table["correlation"][1:]).all()
    assert table["band"][4] == "late"
    assert "overlap" in table["message"][4]


def test_a_quiet_reference_leaves_the_rms(curves):
    quiet = curve(np.random.default_rng(4).poisson(200, BINS))
    table = energy_spectrum(quiet, [curves[0], quiet], shared_noise=False)
    assert table["fractional_rms"][0] > 0.1
    assert "reference varies by no more" in table["message"][0]
    assert table["status"].tolist() == ["no_variability"] * 2


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5)
@given(stretch=st.floats(1e-3, 1e3))
def test_stretching_time_leaves_the_rms_and_scales_the_lag(counts, method, stretch):
    plain, stretched = (
        energy_spectrum(
            None,
            [curve(row, dt * u.s) for row in counts[::2]],
            method=method,
            freq_range=[0.01, 0.1] / (dt * u.s),
        )
        for dt in (1, stretch)
    )
    for name in ("fractional_rms", "fractional_rms_error", "correlation", "phase"):
        assert u.allclose(stretched[name], plain[name], rtol=1e-6)
    assert u.allclose(stretched["lag"], stretch * plain["lag"], rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_band_edge_on_the_lowest_frequency_gives_finite_errors(curves, method):
    edges = [1 / 256, 0.1] * u.Hz
    table = energy_spectrum(None, curves, method=method, segments=8, freq_range=edges)
    for name in ("fractional_rms", "covariance", "correlation", "phase", "lag"):
        assert (
            np.isfinite(table[f"{name}_error"]) & (table[f"{name}_error"] > 0)
        ).all()


@pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning")
def test_one_delayed_pulse_gives_one_sign():
    time = np.arange(1024)
    noise = np.random.default_rng(5).normal(0, 0.01, (2, 1024))
    x, y = 10 + np.exp(-0.5 * ((time - [[500], [503]]) / 2) ** 2) + noise
    for sign, (first, second) in ((1, (x, y)), (-1, (y, x))):
        pair = LightCurvePair.from_arrays(time * u.s, first, second)
        spectrum = pair.cross_spectrum(segment=1024 * u.s, bins=[0.02, 0.06] * u.Hz)
        table = energy_spectrum(pair.x, [pair.y], shared_noise=False, method="misra")
        lags = [
            spectrum.lag.value[0],
            pair.segment_ccf(normalization="covariance").peak.value,
            pair.ldccf(20 * u.s, error="bartlett").peak.value,
            table["lag"][0],
        ]
        assert u.allclose(u.Quantity(lags), sign * 3 * u.s, atol=0.2 * u.s)
        assert (
            np.sign([spectrum.phase.value[0].value, table["phase"][0].value]).tolist()
            == [sign] * 2
        )


def test_remarks_on_what_a_row_cannot_show():
    pair = simulate_pair(1024, coupling=-3, noise_variance=0, rng=6)
    other = pair.y.copy()
    other["flux"] = (other["flux"].value - 200) * u.Jy
    table = energy_spectrum(pair.x, [pair.y, other], shared_noise=False)
    assert "anti-correlated" in table["message"][0]
    assert "no errors" in table["message"][0]
    assert "mean is not positive" in table["message"][1]
    assert "Its unit, Jy" in table["message"][1]
    assert np.isnan(table["covariance"][1])
    assert u.isclose(table["lag"][0], table["lag"][1])


def test_the_table_is_written_and_progress_is_told(curves, tmp_path):
    done = []
    edges = [300, 1000, 2000, 10000] * u.eV
    table = energy_spectrum(None, curves, energies=edges, progress=done.append)
    assert done[-1] == 1
    assert u.allclose(table["energy"], [0.65, 1.5, 6] * u.keV)
    table.write(tmp_path / "spectrum.ecsv")
    assert_same_numbers(QTable.read(tmp_path / "spectrum.ecsv"), table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"energies": [1, 2] * u.keV}, "describes 1 band, not 3"),
        ({"energies": [4, 3, 2, 1] * u.keV}, "rising"),
        ({"energies": [0.3, 1, 2, 10]}, "whole channels"),
        ({"energies": [1, 2, 3, 4] * u.s}, "energies="),
        ({"energies": 3}, "energies="),
        ({"shared_noise": [True]}, "1 values, but there are 3"),
        ({"shared_noise": [True, True, "yes"]}, "not valid"),
        ({"method": "best"}, "unknown method"),
        ({"max_lag": 3}, "max_lag="),
        ({"freq_range": [5, 6] * u.Hz}, "freq_range="),
        ({"segment": 3}, "no option segment="),
        ({"bands": []}, "empty"),
        ({"bands": 3}, "must be a list"),
        ({"bands": ["missing.lc"]}, "no such file"),
        ({"reference": [1, 2]}, "reference must be"),
    ],
)
def test_bad_options(curves, options, message):
    with pytest.raises(InputError, match=message):
        energy_spectrum(**{"reference": None, "bands": curves, **options})


def test_one_band_needs_a_reference(curves):
    with pytest.raises(InputError, match=r"only one band .*no such file.*reference="):
        energy_spectrum(None, [curves[0], "missing.lc"])


def test_empty_bands_are_not_taken_for_the_reference():
    table = energy_spectrum(None, [curve(np.zeros(BINS))] * 2)
    assert all("no counts" in message for message in table["message"])


def test_bands_that_cannot_be_added_are_refused(counts):
    overlapping = [
        curve(row, instrument="XTI", band=[k, k + 2] * u.keV)
        for k, row in enumerate(counts)
    ]
    with pytest.raises(InputError, match="count photons twice"):
        energy_spectrum(None, overlapping)
    with pytest.raises(InputError, match="cannot be added up"):
        energy_spectrum(
            None, [curve(counts[0]), curve(counts[1], start=START + 0.3 * u.s)]
        )


def test_the_table_goes_into_fits_without_a_warning(curves, tmp_path):
    options = {"freq_range": [0.01, 0.2] * u.Hz, "max_lag": 9 * u.s, "segments": 2}
    table = energy_spectrum(None, curves, **options)
    table.write(tmp_path / "spectrum.fits")
    again = QTable.read(tmp_path / "spectrum.fits")
    assert_allclose(again["lag"], table["lag"])
    assert again.meta["REF_NAME"] == "sum of 3 bands"
    assert "max_lag=9 s" in again.meta["SETTINGS"]


def test_a_dictionary_names_the_bands(curves):
    table = energy_spectrum(None, dict(zip(["soft", "mid", 3], curves, strict=True)))
    assert table["band"].tolist() == ["soft", "mid", "3"]
    assert_same_numbers(table, energy_spectrum(None, curves))


def test_edges_in_place_of_the_bands_are_pointed_to_their_option(curves):
    with pytest.raises(InputError, match="energies="):
        energy_spectrum(curves[0], [0.3, 2, 10] * u.keV)


def test_a_lag_that_depends_on_frequency_is_a_remark_and_no_warning():
    pair = simulate_pair(4096, lag=2 * u.s, coupling=5, rng=1)
    table = energy_spectrum(None, [pair.x, pair.y])
    assert all("One delay does not fit" in message for message in table["message"])
