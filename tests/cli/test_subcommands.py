"""Each subcommand gives what the library gives, with every option passed on."""

import re

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

from astro_xcorr import LightCurvePair, energy_spectrum, read_result
from astro_xcorr.cli.wording import Flags
from astro_xcorr.results.storage.plain import to_plain
from astro_xcorr.utils.spelling import spelled

pytestmark = [
    pytest.mark.usefixtures("files"),
    # The library's doubts about these short curves are not what is tested.
    pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning"),
]

PNG = b"\x89PNG"


def read():
    return LightCurvePair.read("soft.csv", "hard.csv")


@pytest.mark.parametrize("method", ["calibrated", "misra"])
def test_the_demo_finds_its_true_lag(run, method):
    found = run(f"demo --method {method} --json").json
    assert found["method"] == method
    assert found["lag"]["unit"] == found["true_lag_unit"]
    assert abs(found["lag"]["value"] - found["true_lag"]) < 3 * found["lag"]["error"]


def test_the_demo_prints_the_truth_beside_the_estimate(run, files):
    outcome = run("demo --plot demo.svg")
    assert "A simulated pair" in (files / "demo.svg").read_text(encoding="utf-8")
    assert (outcome.status, outcome.err) == (0, "")
    assert "simulated" in outcome.out
    truth, estimate, coverage = outcome.out.splitlines()[-3:]
    assert truth.split() == ["true", "lag", "23", "s"]
    assert float(estimate.split()[2]) == pytest.approx(23, abs=2)
    # 68 of 100, within three binomial sigmas.
    assert 54 <= int(re.search(r"(\d+) times", coverage)[1]) <= 82


def test_the_demo_repeats_unless_its_seed_changes(run):
    first = run("demo --json").out
    assert run("demo --json").out == first
    assert run("demo --json --seed 1").out != first


def test_the_report_says_which_curve_lags(run):
    assert "(hard.csv) lags x (soft.csv)" in run("analyze soft.csv hard.csv").out
    assert "(hard.csv) lags y (soft.csv)" in run("analyze hard.csv soft.csv").out


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("analyze", lambda pair: pair.analyze()),
        (
            "analyze --method misra --max-lag 100s --freq-range 1mHz 20mHz",
            lambda pair: pair.analyze(
                method="misra", max_lag=100 * u.s, freq_range=(1 * u.mHz, 20 * u.mHz)
            ),
        ),
        ("analyze --noise estimated", lambda pair: pair.analyze(noise="estimated")),
        ("analyze --segments 3", lambda pair: pair.split(3).analyze()),
        (
            "analyze --segments 1ks --rebin 20s --stop 5ks --start -50s",
            lambda pair: (
                pair.between(-50 * u.s, 5 * u.ks)
                .rebin(20 * u.s)
                .split(1 * u.ks)
                .analyze()
            ),
        ),
        ("ldccf --max-lag 100s", lambda pair: pair.ldccf(100 * u.s)),
        ("ldccf --bartlett", lambda pair: pair.ldccf(error="bartlett")),
        (
            "dcf --max-lag 100s --trials 20 --normalization local --no-simultaneous",
            lambda pair: pair.dcf(
                max_lag=100 * u.s,
                trials=20,
                rng=0,
                normalization="local",
                simultaneous=False,
            ),
        ),
        (
            "iccf --min-lag -50s --max-lag 100s --lag-step 5s --trials 20 --seed 4 "
            "--threshold 0.6",
            lambda pair: pair.iccf(
                max_lag=(-50 * u.s, 100 * u.s),
                lag_step=5 * u.s,
                trials=20,
                rng=4,
                threshold=0.6,
            ),
        ),
    ],
)
def test_options_reach_the_library(run, line, call):
    with spelled(Flags()):
        assert run(f"{line} soft.csv hard.csv --json").json == to_plain(call(read()))


def test_an_option_may_stand_between_the_files(run):
    found = run("analyze soft.csv --json hard.csv").json
    assert found == to_plain(read().analyze())


def test_shared_noise_reaches_the_reader(run):
    options = "--shared-noise 0.5 --json"
    pair = LightCurvePair.read("soft.csv", "hard.csv", shared_noise=0.5)
    found = run(f"analyze soft.csv hard.csv {options}").json
    assert found == to_plain(pair.analyze()) != to_plain(read().analyze())


def test_gaps_are_filled_on_request(run):
    def stretches(options):
        found = run(f"analyze soft.csv gappy.csv --json {options}").json
        return found["inputs"]["segment_bins"]

    assert len(stretches("")) == 7
    assert stretches("--fill-gaps 10s") == [600]
    refused = run("analyze soft.csv gappy.csv --fill-gaps 10s --max-bins 599")
    assert "raise --max-bins" in refused.refusal()


@pytest.mark.parametrize(
    "line",
    [
        "both.txt --time-unit s --x-flux 2 --x-error 3 --y-flux 4 --y-error 5",
        "both.txt --time-unit s --flux 2 --y-flux 4 --error none",
        "soft.csv both.txt --y-time-unit s --y-time 1 --y-flux 4 --y-error 5",
    ],
)
def test_each_curve_can_have_its_own_columns(run, line):
    lag = run(f"analyze {line} --json").json["lag"]
    assert lag["value"] == pytest.approx(30, abs=1.5)


@pytest.mark.usefixtures("events")
@pytest.mark.parametrize("bands", [("0.5-2keV", "2-8keV"), ("50-199", "200-799")])
def test_a_pair_from_two_bands_of_an_event_list(run, bands):
    line = "analyze source.evt --bin-time 1s --x-band {} --y-band {} --json"
    assert run(line.format(*bands)).json["lag"]["value"] == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize(
    "window",
    [
        "--start MJD60010 --stop MJD60060",
        "--start 2023-03-07 --stop JD2460060.5",
        "--start 10d --stop 60d",
    ],
)
def test_a_window_on_dated_curves(run, window):
    line = f"analyze dated.csv --x-flux soft --y-flux hard {window} --json"
    inputs = run(line).json["inputs"]
    assert inputs["segment_bins"] == [201]
    first = inputs["epoch"]["mjd"] + inputs["segment_start"][0] / 86400
    assert first == pytest.approx(60010 - 1 / 8, abs=1e-6)


def test_a_null_result_is_a_success_with_strict_json(run):
    lag = run("analyze soft.csv flat.csv --json").json["lag"]
    assert (lag["status"], lag["value"]) == ("no_variability", None)


def test_the_report_words_its_advice_as_flags(run):
    report = run("analyze soft.csv hard.csv --method misra --stop 200s").out
    assert "--max-lag" in report
    assert "max_lag" not in report


@pytest.mark.parametrize(
    "line",
    ["analyze", "ldccf", "dcf --trials 0 --max-lag 100s", "iccf --trials 20"],
)
def test_the_result_is_saved_and_drawn(run, files, line):
    found = run(f"{line} soft.csv hard.csv --json --output r.fits --plot r.png").json
    assert to_plain(read_result("r.fits")) == found
    assert (files / "r.png").read_bytes().startswith(PNG)


def test_the_summary_survives_an_ldccf_that_is_refused(run, files, monkeypatch):
    original = LightCurvePair.ldccf
    monkeypatch.setattr(
        LightCurvePair, "ldccf", lambda pair, **k: original(pair, **k, max_size=1)
    )
    outcome = run("analyze soft.csv hard.csv --method misra --plot summary.pdf")
    assert outcome.status == 0
    assert "the plot leaves out the LDCCF" in outcome.err
    assert (files / "summary.pdf").read_bytes().startswith(b"%PDF")


def test_a_spectrum_from_a_file_for_each_band(run, files):
    outcome = run(
        "spectrum hard.csv flat.csv missing.csv --reference soft.csv --shared-noise no "
        "--rebin 20s --segments 2 --output spectrum.ecsv --plot spectrum.png"
    )
    assert outcome.status == 0
    expected = energy_spectrum(
        "soft.csv",
        ["hard.csv", "flat.csv", "missing.csv"],
        shared_noise=False,
        bin_time=20 * u.s,
        segments=2,
    )
    saved = QTable.read("spectrum.ecsv")
    assert saved.colnames == expected.colnames
    np.testing.assert_array_equal(saved["lag"], expected["lag"])
    hard, flat, missing = (line.split() for line in outcome.out.splitlines()[5:8])
    assert (hard[0], hard[-1]) == ("hard.csv", "measured")
    assert flat[:2] + flat[3:] == ["flat.csv", "<", "-", "-", "-", "no_variability"]
    assert missing == ["missing.csv", "-", "-", "-", "-", "failed"]
    assert "missing.csv" in outcome.err
    assert (files / "spectrum.png").read_bytes().startswith(PNG)


def test_a_spectrum_from_columns(run):
    line = "spectrum both.txt --time-unit s --flux 2,4 --error 3,5 --reference soft.csv"
    found = run(f"{line} --shared-noise no --json").json
    assert found["lag_unit"] == "s"
    assert found["lag"] == pytest.approx([0, 30], abs=1.5)
    assert found["correlation_upper_limit"][0] is None


@pytest.mark.usefixtures("events")
def test_a_spectrum_from_events(run):
    line = "spectrum source.evt --bin-time 1s --energies 0.5,2,8keV"
    outcome = run(f"{line} --reference-band 0.5-2keV --output spectrum.fits")
    assert "energy (keV)" in outcome.out
    saved = QTable.read("spectrum.fits")
    assert u.allclose(saved["lag"], [0, 3] * u.s, atol=0.2 * u.s)
    assert u.allclose(saved["energy_high"], [2, 8] * u.keV)


@pytest.mark.parametrize(
    ("name", "stored"), [("s.ecsv", "härte.csv"), ("s.fits", r"h\xe4rte.csv")]
)
def test_a_spectrum_keeps_names_that_are_not_ascii(run, files, name, stored):
    (files / "hard.csv").rename(files / "härte.csv")
    outcome = run(f"spectrum härte.csv soft.csv --reference härte.csv --output {name}")
    assert outcome.status == 0, outcome.err
    saved = QTable.read(name)
    assert saved["band"][0] == stored
    assert stored in saved.meta.values()


def test_min_lag_sets_the_lowest_lag(run, files):
    lag = run("analyze soft.csv hard.csv --min-lag -10s --max-lag 80s --json").json[
        "lag"
    ]
    assert (lag["min_lag"], lag["max_lag"]) == (-10, 80)
    assert lag["value"] == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    ("bins", "count"), [("2,5,10mHz", 2), ("3", 3), ("10mHz", 5), ("log", None)]
)
def test_cross_spectrum(run, files, bins, count):
    line = "cross-spectrum soft.csv hard.csv --segment 500s --taper --json"
    found = run(line, "--bins", bins, "--plot", "spectrum.png").json
    assert count in (None, len(found["frequency"]))
    assert found["lag"]["value"][0] == pytest.approx(30, rel=0.4)
    assert (files / "spectrum.png").exists()


def test_spectrum_takes_a_window(run, files):
    line = "spectrum hard.csv --reference soft.csv --shared-noise no --json"
    found = run(line, "--start", "1ks", "--stop", "4ks").json
    same = run("analyze soft.csv hard.csv --start 1ks --stop 4ks --json").json
    assert found["lag"] == [same["lag"]["value"]]


@pytest.mark.parametrize("line", ["analyze", "spectrum --reference"])
def test_a_warning_is_printed_once(run, files, line, monkeypatch):
    rows = np.loadtxt("hard.csv", delimiter=",", skiprows=1) * [1, 1, 3]
    np.savetxt(
        "wide.csv", rows, delimiter=",", header="time (s),rate,error", comments=""
    )
    line += " soft.csv wide.csv --shared-noise no"
    advice = "--noise estimated"
    outcome = run(line)
    assert (outcome.out.count(advice), outcome.err.count(advice)) == (0, 1)
    with open("report.txt", "w") as out, open("log.txt", "w") as err:
        monkeypatch.setattr("sys.stdout", out)
        monkeypatch.setattr("sys.stderr", err)
        run(line)
    assert (files / "report.txt").read_text().count(advice) == 1


def test_a_name_is_no_formula_in_a_saved_spectrum(run, files):
    (files / "hard.csv").rename(files / "=hard.csv")
    run("spectrum =hard.csv --reference soft.csv --shared-noise no --output t.ecsv")
    assert (files / "t.ecsv").read_text().splitlines()[-1].startswith("'=hard.csv")


@pytest.mark.parametrize(
    ("kind", "method", "unit"),
    [("campaign", "likelihood", "d"), ("burst", "burst", "s")],
)
def test_the_demo_runs_each_kind_by_its_own_method(run, kind, method, unit):
    found = run(f"demo {kind} --json").json
    assert (found["method"], found["true_lag_unit"]) == (method, unit)
    assert abs(found["lag"]["value"] - found["true_lag"]) < 3 * found["lag"]["error"]


def test_one_curve_can_be_said_to_be_in_magnitudes(run, files):
    rows = np.loadtxt("hard.csv", delimiter=",", skiprows=1)
    rows[:, 2] *= 2.5 / np.log(10) / rows[:, 1]
    rows[:, 1] = 20 - 2.5 * np.log10(rows[:, 1])
    np.savetxt("faint.csv", rows, delimiter=",", header="time (s),v,error", comments="")
    line = "analyze soft.csv faint.csv --y-flux v --json"
    assert run(line).json["lag"]["anticorrelated"]
    expected = run("analyze soft.csv hard.csv --json").json["lag"]["value"]
    found = run(line, "--y-magnitudes").json["lag"]
    assert not found["anticorrelated"]
    assert found["value"] == pytest.approx(expected)
