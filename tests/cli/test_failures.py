"""Bad input gives one line and a status, and loses nothing."""

import os
import warnings

import pytest
from matplotlib.figure import Figure

from astro_xcorr import LightCurvePair, read_result
from astro_xcorr.exceptions import InputError, XcorrWarning
from astro_xcorr.utils.spelling import option

pytestmark = pytest.mark.usefixtures("files")

PAIR = "analyze soft.csv hard.csv"


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "COMMAND"),
        ("analyse a b", "invalid choice"),
        ("analyze", "required: X"),
        (f"{PAIR} third.csv", "third.csv (see 'astro-xcorr analyze --help')"),
        (f"{PAIR} --reb 20s", "unrecognized arguments: --reb"),
        (f"{PAIR} --method best", "--method"),
        (f"{PAIR} --rebin 100", "--rebin: expected a time with its unit"),
        (f"{PAIR} --max-lag -10s", "--max-lag: expected a time above zero"),
        (f"{PAIR} --freq-range 1Hz", "--freq-range"),
        (f"{PAIR} --flux 2 --flux 4", "--x-flux and --y-flux"),
        ("iccf a b --min-lag -5d", "--min-lag needs --max-lag"),
        ("dcf a b --min-lag 5d --max-lag 5h", "--min-lag must be below"),
        ("spectrum a b --reference-band 1", "give --reference"),
        ("spectrum a --rebin 1s --bin-time 1s", "not both"),
    ],
)
def test_a_wrong_command_line(run, line, words):
    assert words in run(line).refusal(status=2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("analyze soft.csv missing.csv", "missing.csv"),
        ("analyze soft.csv .", "."),
        ("analyze soft.csv", "--x-flux and --y-flux, or --x-band and --y-band"),
        ("analyze both.txt --x-flux 2 --y-flux 4 --error none", "--time-unit s"),
        ("analyze both.txt --x-flux 2 --y-flux 4 --error 3", "--x-error and --y-error"),
        (f"{PAIR} --flux counts", "give --flux one of these"),
        (f"{PAIR} --rebin 15s", "--rebin"),
        (f"{PAIR} --segments 500", "--segments 500"),
        (f"{PAIR} --start 1d", "--start"),
        (f"{PAIR} --start 1ks --stop -10s", "--start must come before --stop"),
        (f"{PAIR} --freq-range 1Hz 2Hz", "--freq-range"),
        ("ldccf soft.csv hard.csv --max-lag 1d", "--max-lag"),
        ("ldccf soft.csv hard.csv --method misra --max-size 9", "raise --max-size"),
        ("spectrum soft.csv --reference-band 2-1", "--reference-band"),
        ("spectrum soft.csv hard.csv --reference 1", "1: "),
    ],
)
def test_bad_input_names_the_flag_and_no_keyword(run, line, words):
    refusal = run(line).refusal()
    assert words in refusal
    assert not any(python in refusal for python in ("=", "()", "u.s"))


def test_a_name_is_printed_as_it_is_but_for_control_codes(run):
    assert "band=1.csv" in run("analyze band=1.csv hard.csv").refusal()
    assert "\x1b" not in run("analyze soft.csv", "a\x1b[2J\nb.csv").refusal()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--output old.ecsv", "pass --overwrite"),
        ("--plot old.png", "pass --overwrite"),
        ("--output result.xlsx", ".ecsv or .fits"),
        ("--plot summary", ".png"),
        ("--plot ''", "folder"),
        ("--plot nowhere/summary.png", "no folder nowhere"),
        ("--output ./hard.csv --overwrite", "it is an input"),
        ("--output link.ecsv --overwrite", "it is an input"),
    ],
)
def test_outputs_are_refused_before_the_work(run, files, monkeypatch, options, words):
    monkeypatch.setattr(LightCurvePair, "read", raising(AssertionError("too late")))
    for name in ("old.ecsv", "old.png"):
        (files / name).write_text("mine")
    (files / "link.ecsv").symlink_to("soft.csv")
    before = {path: path.read_bytes() for path in files.iterdir()}
    assert words in run(f"{PAIR} {options}").refusal()
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_a_read_only_folder_is_refused(run, monkeypatch):
    # Permission bits would not stop a test that runs as root.
    monkeypatch.setattr(os, "access", lambda *args: False)
    assert "not writable" in run(f"{PAIR} --output result.ecsv").refusal()


def test_overwrite_replaces_a_file(run, files):
    (files / "old.ecsv").write_text("mine")
    assert run(f"{PAIR} --output old.ecsv --overwrite").status == 0
    assert read_result("old.ecsv").status == "measured"


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (KeyboardInterrupt(), 130, "astro-xcorr: interrupted"),
        (OSError(28, "No space left on device"), 1, "No space left on device"),
    ],
)
def test_a_plot_cut_short_leaves_the_old_file(
    run, files, monkeypatch, error, status, words
):
    def save_half(figure, path, **options):
        path.write_bytes(b"half")
        raise error

    monkeypatch.setattr(Figure, "savefig", save_half)
    (files / "old.png").write_text("mine")
    before = set(files.iterdir())
    outcome = run("ldccf soft.csv hard.csv --plot old.png --overwrite")
    assert outcome.status == status
    assert outcome.err.endswith(f"{words}\n")
    assert (files / "old.png").read_text() == "mine"
    assert set(files.iterdir()) == before


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (MemoryError(), 1, "out of memory"),
        (
            PermissionError(13, "Permission denied", "a.lc"),
            1,
            "a.lc: Permission denied",
        ),
        (InputError("two\n  lines"), 1, "two lines"),
        (ZeroDivisionError("oops"), 70, "ZeroDivisionError: oops. This is a fault in"),
    ],
)
def test_any_error_is_one_line(run, monkeypatch, error, status, words):
    monkeypatch.setattr(LightCurvePair, "analyze", raising(error))
    assert words in run(PAIR).refusal(status)
    with pytest.raises(type(error)):
        run(f"{PAIR} --traceback")


def test_a_warning_is_one_plain_line_once_and_spares_the_json(run, monkeypatch):
    analyze = LightCurvePair.analyze

    def doubtful(pair):
        for _ in range(2):
            warnings.warn(
                f"Doubtful;\nraise {option('max_lag')}.", XcorrWarning, stacklevel=1
            )
        return analyze(pair)

    monkeypatch.setattr(LightCurvePair, "analyze", doubtful)
    outcome = run(f"{PAIR} --json")
    assert outcome.err == "astro-xcorr: warning: Doubtful; raise --max-lag.\n"
    assert outcome.json["status"] == "measured"
