import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import ReadError, XcorrWarning
from astro_xcorr.io import read_bands, read_pair
from astro_xcorr.io.text import delimited
from tests.io.builders import seconds

HEAD = "time (s),flux,error\n"
ROWS = "0,1200.5,0.25\n10,-2,0.001\n20,3.5,1.5\n"
CLEAN = HEAD + ROWS
SPACED = ROWS.replace(",", "   ")
EXPECTED = [[0, 1200.5, 0.25], [10, -2, 0.001], [20, 3.5, 1.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def numbers(curve):
    return np.c_[seconds(curve), curve["flux"].value, curve["flux_err"].value]


WITH_A_UNIT = [
    CLEAN,
    CLEAN.rstrip(),
    *(
        CLEAN.encode(e)
        for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    ),
    ("Courbe de lumière\n" + CLEAN).encode("cp1252"),
    CLEAN.replace("\n", "\r\n"),
    CLEAN.replace("\n", "\r"),
    CLEAN.replace("\n", "\n\n"),
    CLEAN.replace("\n", "\n,,\n"),
    CLEAN.replace("\n", ",\n"),
    HEAD + ROWS.replace("\n", ",\n"),
    HEAD + ROWS.replace("0.001", "0.001,,"),
    CLEAN.replace("error", "error,note")
    .replace("0.25", "0.25,")
    .replace("1.5", "1.5,"),
    CLEAN.replace(",", " , "),
    CLEAN.replace(",", "\t"),
    CLEAN.replace(",", "\t\t"),
    CLEAN.replace(",", ";"),
    CLEAN.upper(),
    CLEAN.replace("-2", "\N{MINUS SIGN}2"),
    CLEAN.replace("0.001", "1.0D-3"),
    CLEAN.replace("1200.5", '"1,200.5"'),
    CLEAN.replace("\n10", "\n# cloud\n! moon\n; wind\n10"),
    CLEAN.replace("0.25", "0.25  # first"),
    CLEAN.replace("\n10", f"\n{HEAD}10"),
    EUROPEAN,
    "sep=;\n" + EUROPEAN,
    EUROPEAN.replace("1200", "1.200"),
    EUROPEAN.replace("1200", "1\N{NO-BREAK SPACE}200"),
    EUROPEAN.replace(";", "\t"),
    EUROPEAN.replace(";", " "),
    HEAD + '"0","1200,5","0,25"\n"10","-2","0,001"\n"20","3,5","1,5"\n',
    "NGC 5548, 2024 campaign\n\n" + CLEAN,
    "Light curve,,\nExposure,100,\nRA,12.5,-3.5\n" + CLEAN,
    "# " + CLEAN,
    "time,flux,error\ns,mJy,mJy\n" + ROWS,
    "time,flux,error\n(sec),,\n" + ROWS,
    "time flux error\n[s] [] []\n---- ---- ----\n" + SPACED,
    "# Time (s) Flux (ct/s) Error (ct/s)\n" + SPACED,
    "# Time [s]  Net flux  Net flux error\n" + SPACED,
    "Time (s) Flux Flux Error\n" + SPACED,
    '"time (s)" "flux" "flux err"\n' + SPACED,
    "# Columns: time (s), flux, error\n# made on 1 May\n" + SPACED,
    "3\n# seconds counts sigma\n" + SPACED,
    "| t/s | y | dy |\n|---|---|---|\n"
    + "".join(f"|{r}|\n" for r in ROWS.replace(",", "|").split()),
    ",time_s,flux,flux_err\n"
    + "".join(f"{n},{r}\n" for n, r in enumerate(ROWS.split())),
    '"time (s)" "flux" "e"\n' + "".join(f'"1" {row}\n' for row in SPACED.splitlines()),
    ";" + EUROPEAN.rstrip().replace("\n", "\n;"),
    "time_s flux err\n# Date 2020-01-01 today\n" + SPACED,
    "\\fixlen = T\n|time|flux|err|\n|real|real|real|\n|s|Jy|Jy|\n" + SPACED,
    "Zeit (s),Fluss,err\n" + ROWS,
    "MET,RATE,RATE_ERR\n" + ROWS,
    "Time in seconds,Rate,+/-\n" + ROWS,
    "Time (s since MJD 55000),Vmag,e_Vmag\n" + ROWS,
    "err,t_sec,rate\n0.25,0,1200.5\n0.001,10,-2\n1.5,20,3.5\n",
    'time (s),flux,error,who\n20,3.5,1.5,"Doe, J"\n0,1200.5,0.25,é\n10,-2,0.001,\n',
    "tstart (s),tstop (s),rate,error\n-5,5,1200.5,0.25\n5,15,-2,0.001\n15,25,3.5,1.5\n",
    "start (s),dt,rate,error\n-5,10,1200.5,0.25\n5,10,-2,0.001\n15,10,3.5,1.5\n",
]


@pytest.mark.parametrize("text", WITH_A_UNIT, ids=range(len(WITH_A_UNIT)))
def test_files_as_people_save_them(read_text, text):
    assert_allclose(numbers(read_text(text)), EXPECTED, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        SPACED,
        ROWS.replace("\n", ",\n"),
        "time,flux,error\n" + ROWS,
        "Time series data\n" + SPACED,
        "# Columns:\n" + SPACED,
        "z = 0.017\n" + SPACED,
        "\t" + ROWS.rstrip().replace("\n", "\n\t").replace(",", "\t"),
        "My light curve\n" + SPACED,
        "NGC 5548\n" + SPACED,
        "Time and flux of 3C 273\n" + SPACED,
        "2024 observations of a quasar\n" + SPACED,
        "Light curve, by me\n" + ROWS,
        "# time in seconds\n" + SPACED,
        "# Flux calibrated data\n" + SPACED,
        "3\n" + SPACED,
    ],
)
def test_an_unknown_time_unit_is_asked_for(read_text, text):
    with pytest.raises(ReadError, match=r"\(0 to 20\).*time_unit="):
        read_text(text)
    assert_allclose(numbers(read_text(text, time_unit="s")), EXPECTED, atol=1e-9)


@settings(max_examples=40)
@given(
    fluxes=st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=6),
    style=st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", ".")]
    ),
    headed=st.booleans(),
)
def test_every_digit_survives(tmp_path_factory, fluxes, style, headed):
    delimiter, mark = style
    rows = [["time", "flux"]] * headed
    rows += [[f"{n + 0.5}", repr(flux)] for n, flux in enumerate(fluxes)]
    path = tmp_path_factory.mktemp("digits") / "a.dat"
    path.write_text("\n".join(map(delimiter.join, rows)).replace(".", mark))
    assert_array_equal(read_light_curve(path, time_unit="s")["flux"].value, fluxes)


def test_fast_and_careful_blocks_agree(read_text, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 200)
    values = np.random.default_rng(0).normal(size=1000)
    lines = [f"{n} {value!r}" for n, value in enumerate(values.tolist())]
    lines[500] += "\n" + "# remark\n" * 60 + "\n" * 500
    assert_array_equal(read_text("\n".join(lines), time_unit="s")["flux"].value, values)
    lines[900] = "900 1.2.3"
    with pytest.raises(ReadError, match=r"line 1462: '1\.2\.3'"):
        read_text("\n".join(lines), time_unit="s")
    lines[700:] = [f"{line} 1" for line in lines[700:]]
    with pytest.raises(ReadError, match=r"line 1262 .* has 3 values"):
        read_text("\n".join(lines), time_unit="s")


@pytest.mark.parametrize("cell", ["", "nan", "NA", "#N/A", "--", "null", "INDEF"])
def test_missing_values_are_gaps(read_text, cell):
    curve = read_text(CLEAN.replace("-2", cell))
    assert_array_equal(curve["flux"].value, [1200.5, np.nan, 3.5])
    curve = read_text(HEAD + cell + ROWS[1:])
    assert curve.meta["left_out"] == {"no time": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-2", "1..2"), r"line 3: '1\.\.2' in column flux"),
        (CLEAN.replace("-2", "1_000"), "line 3: '1_000'"),
        (CLEAN.replace("-2", ">x"), "line 3: '>x'"),
        (CLEAN.replace("-2", '"1,234"'), "line 3: '1,234'"),
        (HEAD + "oops" + ROWS[1:], "line 2: 'oops'"),
        (HEAD + "0,oops,oops\n" + ROWS, "line 2: 'oops'"),
        (HEAD + "#DIV/0!" + ROWS[1:], "line 2: '#DIV/0!'"),
        ("0x" + SPACED[1:], "line 1: '0x'"),
        (SPACED.replace("1200.5", "oops"), "line 1: 'oops'"),
        ("5 6\n" + SPACED, "line 1 .* has 2 values"),
        (CLEAN[:-5], "line 4 .* has 2 values"),
        (CLEAN + "Total,1202,2\n", "line 5: 'Total'"),
        (EUROPEAN.replace("3,5", "3.5"), r"line 4: '3\.5'.*mark ','"),
        (HEAD + "0,1,5,0,1\n1,2,5,0,1\n", "line 1 has 3 headings.* 5 values"),
        ("time,flux\n0,a\n1,b\n", "line 2: 'a' in column flux"),
        ("0 1 0.5,x\n1 2 0.5,x\n", "'0.5,x'"),
        ("time,soft\n0,1,5\n1,2,5\n", "2 headings"),
        ("# flux time\n" + SPACED, "2 headings"),
        ("time flux\n" + SPACED, "2 headings"),
        (",a,b\n" + ROWS, "no time column"),
        (HEAD + ",,nan\n" + "0,x,1\n", "line 3: 'x'"),
        ("0 1\n1e308 2\n", "row 2 has a time of 1e"),
        ("time,rate\n5 Mar 21 10:00:30,1338\n", "year first"),
        (HEAD, "no rows of numbers"),
        ("time\n1\n2\n", "one column"),
        ("phase,flux\n0,1\n1,2\n", r"no time column among phase \(1\)"),
        ("mjd,hjd,flux\n0,1,2\n", "several time columns"),
        ("time,soft,hard\n" + ROWS, r"soft \(2\), hard \(3\); choose one with flux="),
        ("time,flux,flux\n" + ROWS, "several columns"),
        ("time,flux\n,1\n,2\n", "no row with a time"),
        ("0 1 2 3 4\n1 2 3 4 5\n", "5 columns without names"),
        ("0 1 2\n1 2 -3\n", "row 2 has a negative error"),
        ("time,flux (Jy),error (mag)\n" + ROWS, "error is in mag"),
        ("time,flux,error (%)\n" + ROWS, "error is in %"),
        ("time (d),flux,error\n" + ROWS, "another time unit"),
    ],
)
def test_bad_tables(read_text, text, message):
    with pytest.raises(ReadError, match=message):
        read_text(text, time_unit="s")


def test_a_broken_cell_in_an_unused_column_does_no_harm(read_text):
    assert len(read_text(CLEAN.replace("0.001", "?!"), error=False)) == 3


def test_a_column_of_words_is_no_flux(read_text):
    with pytest.raises(ReadError, match="line 2: 'a' in column kind"):
        read_text("time (s),kind\n0,a\n1,b\n", flux="kind")


@pytest.mark.parametrize(
    ("text", "grouping", "decimal"),
    [("0\t1,234\n1\t2,345\n", ".", ","), ("0;1.234\n1;2.345\n", ",", ".")],
)
def test_a_mark_that_reads_two_ways_is_asked_for(read_text, text, grouping, decimal):
    with pytest.raises(ReadError, match=r"line 1: .*decimal="):
        read_text(text, time_unit="s")
    assert read_text(text, time_unit="s", decimal=grouping)["flux"][0] == 1234
    assert read_text(text, time_unit="s", decimal=decimal)["flux"][0] == 1.234


def test_a_late_row_can_settle_the_mark(read_text):
    text = "".join(f"{n};1,234\n" for n in range(400)) + "400;0,5\n"
    assert read_text(text, time_unit="s")["flux"][0] == 1.234
    assert read_text('"0","1"\n"1","2"\n', time_unit="s")["flux"][1] == 2


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Flux (mJy)", u.mJy),
        ("flux_mJy", u.mJy),
        ("flux_g", u.one),
        ("Rate [counts/sec]", u.ct / u.s),
        ("rate c/s", u.ct / u.s),
        ("flux (1e-15 erg/s/cm2/A)", u.Unit(1e-15 * u.erg / u.s / u.cm**2 / u.AA)),
        ("flux (arbitrary)", u.one),
        ("mag", u.mag),
        ("V_mag", u.mag),
        ("V (mag)", u.mag),
        ("Magnitude", u.mag),
        ("g [mag(AB)]", u.mag),
    ],
)
def test_flux_units(read_text, heading, unit):
    curve = read_text(f"time (s),{heading},error\n{ROWS}")
    assert curve["flux"].unit == curve["flux_err"].unit == unit
    assert_array_equal(curve["flux_err"].value, [0.25, 0.001, 1.5])


def test_counts_get_poisson_errors(read_text):
    curve = read_text("time (s),counts\n0,4\n1,9\n")
    assert_array_equal(curve["flux_err"], [2, 3] * u.ct)
    assert read_text("time (s),flux\n0,4\n1,9\n").colnames == ["time", "flux"]


@pytest.mark.parametrize(
    "headings",
    [
        "soft,soft_err,hard,hard_err",
        "rate1,error1,rate2,error2",
        "Soft,Error,Hard,Error",
        "flux (soft),err (soft),flux (hard),err (hard)",
        "flux,flux_err,flux,flux_err",
    ],
)
def test_two_curves_of_one_table(tmp_path, headings):
    path = tmp_path / "a.csv"
    path.write_text(f"time (s),{headings}\n0,1,0.1,2,0.2\n1,1,0.1,2,0.2\n")
    for options in ({}, {"flux": (2, "4")}, {"band": (1, 2)}):
        x, y = read_pair(path, **options)
        assert_array_equal([numbers(x)[0], numbers(y)[0]], [[0, 1, 0.1], [0, 2, 0.2]])


def test_unnamed_columns_are_not_guessed_to_be_errors(tmp_path):
    path = tmp_path / "a.dat"
    path.write_text("0 1 2 3 4\n1 2 3 4 5\n")
    with pytest.warns(XcorrWarning, match="pass error=3"):
        assert "flux_err" not in read_light_curve(path, time_unit="s", flux=2).colnames
    path.write_text("0 1 2\n1 2 3\n")
    x, y = read_pair(path, time_unit="s", flux=(2, 3))
    assert x.colnames == y.colnames == ["time", "flux"]


def test_the_time_column_may_be_any(read_text):
    curve = read_text("5 0\n6 10\n", time=2, time_unit="s")
    assert_allclose(np.c_[seconds(curve), curve["flux"]], [[0, 5], [10, 6]])
    curve = read_text("# a b\n5 0\n6 10\n", time="b", flux="a", time_unit="s")
    assert_allclose(np.c_[seconds(curve), curve["flux"]], [[0, 5], [10, 6]])


@pytest.mark.parametrize(("g", "r"), [("g", "r"), (1, 2)])
def test_filters_are_never_mixed(tmp_path, g, r):
    path = tmp_path / "a.csv"
    rows = [f"5900{n},{15 + n},0.1,{(g, r)[n % 2]}\n" for n in range(4)]
    path.write_text("mjd,mag,magerr,filter\n" + "".join(rows))
    with pytest.raises(ReadError, match=f"mixes filters; give band= one of {g}, {r}"):
        read_light_curve(path)
    with pytest.raises(ReadError, match="has no 'z'"):
        read_light_curve(path, band="z")
    curve = read_light_curve(path, band=r)
    assert (curve["flux"].value.tolist(), curve.meta["left_out"]) == ([16, 18], {})
    assert [c.meta["name"] for c in read_bands(path)] == [f"a.csv {g}", f"a.csv {r}"]
    path.write_text("mjd,mag,magerr,filter\n" + "".join(rows[::2]))
    assert len(read_light_curve(path)) == 2


def test_atlas_calls_its_filter_f(read_text):
    text = "###MJD m dm uJy duJy F\n59000 16 .1 1400 9 o\n59001 17 .1 570 8 c\n"
    curve = read_text(text, flux="uJy", band="c")
    assert (curve["flux"][0], curve["flux_err"][0]) == (570, 8)


def test_a_flux_named_band_is_no_filter(read_text):
    assert read_text("time (s),band\n0,1.5\n1,2.5\n")["flux"][1] == 2.5


@pytest.mark.parametrize(
    ("rows", "padded"),
    [(["-1 1", "5 1"], True), (["1 1", "4 2"], False), (["-1 1", "0 0", "5 1"], False)],
)
def test_zeros_that_pad_a_net_curve_have_no_exposure(read_text, rows, padded):
    lines = [f"{n} {row}" for n, row in enumerate(rows + ["0 0"] * 10)]
    curve = read_text("\n".join(lines), time_unit="s")
    assert len(curve) == len(lines)
    assert ("fracexp" in curve.colnames) == padded


def test_a_single_curve_has_no_bands(read_text):
    with pytest.raises(ReadError, match="has no band 1-2 keV"):
        read_text(CLEAN, band="1-2keV")


def test_exposure_and_quality_columns(read_text):
    text = "time (s),rate,fracexp,quality\n0,1,1,0\n1,2,0,0\n2,3,0.5,4\n3,4,0.5,1\n"
    assert_array_equal(read_text(text)["fracexp"], [1, 0.5, 0.5])
    left_out = read_text(text, quality_mask=4).meta["left_out"]
    assert left_out == {"quality flag": 1, "no exposure": 1}
