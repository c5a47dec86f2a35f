"""The files that people really have, each analysed with one command."""

import pytest


def test_an_xmm_pair_gives_the_values_of_the_published_method(run, data_dir, tmp_path):
    folder = data_dir / "xmm-1es1927"
    paths = [folder / f"PN_0671860201_{b}_20s.lc" for b in ("0.3-2.0", "2.0-10.0")]
    found = run("analyze --method misra --plot summary.png --json", *paths).json
    assert found["phasor"]["value"] == pytest.approx(0.96714, abs=5e-6)
    assert found["lag"]["value"] == pytest.approx(9.839, abs=5e-4)
    assert (tmp_path / "summary.png").read_bytes().startswith(b"\x89PNG")


def test_the_nicer_pair_has_a_hard_lag_over_16_stretches(run, data_dir):
    folder = data_dir / "nicer-maxij1820"
    paths = [folder / f"ni1200120106mpu7_sr_{b}.lc" for b in ("53-57", "192-206")]
    found = run("analyze --freq-range 0.1Hz 0.5Hz --json", *paths).json
    assert len(found["inputs"]["segment_bins"]) == 16
    assert sum(found["inputs"]["segment_bins"]) == 182_745
    assert found["lag"]["value"] > 5 * found["lag"]["error"]


def test_the_two_nustar_modules_have_no_lag(run, data_dir):
    paths = [data_dir / "nustar-agn" / f"45_76_{module}_sr.lc" for module in "AB"]
    found = run("analyze --json", *paths).json
    assert (found["method"], found["status"]) == ("likelihood", "measured")
    assert abs(found["lag"]["value"]) < 3 * found["lag"]["error"]
    line = "iccf --rebin 500s --max-lag 30ks --trials 100 --json"
    centroid = run(line, *paths).json["centroid"]
    assert abs(centroid["value"]) < 3 * centroid["error"]


def test_an_xmm_pair_with_a_gap_inside(run, data_dir):
    paths = sorted((data_dir / "xmm-1es1927").glob("PN_0863230201_*"))
    inputs = run("analyze --json", *paths).json["inputs"]
    assert inputs["segment_bins"] == [141, 2222]
    assert sum(inputs["left_out"].values()) == 34


def test_two_series_of_the_x_per_qdp_file(run, data_dir):
    path = data_dir / "qdp" / "X-Per_sum_bar_tot2_1ks.qdp"
    found = run("analyze --time-unit s --x-band 1 --y-band 2 --json", path).json
    assert found["inputs"]["segment_bins"] == [32]
    assert found["cross_correlation"]["value"] == pytest.approx(0.97, abs=0.01)


def test_two_columns_of_a_burst_from_before_its_trigger(run, data_dir):
    found = run(
        "analyze --time-unit s --x-flux 2 --x-error 3 --y-flux 4 --y-error 5 "
        "--start -10s --stop 110s --json",
        data_dir / "grb090709a" / "64ms_lc_ascii_swift.txt",
    ).json
    assert found["inputs"]["segment_bins"] == [round(120 / 0.064)]
    assert found["lag"]["status"] == "measured"


def test_ngc_5548_gives_the_lags_of_pyccf(run, data_dir):
    folder = data_dir / "rm-ngc5548-hbeta"
    found = run(
        "iccf --time-unit d --start 47509d --stop 47810d --min-lag -50d --max-lag 100d "
        "--lag-step 1d --trials 50 --json",
        folder / "c5100.txt",
        folder / "hbeta.txt",
    ).json
    assert found["peak"]["unit"] == "d"
    assert found["peak"]["value"] == pytest.approx(22)
    assert found["peak_value"] == pytest.approx(0.869, abs=5e-4)
    assert found["centroid"]["value"] == pytest.approx(19.56, abs=5e-3)


def test_a_burst_has_one_lag_whatever_its_window_and_background(run, data_dir):
    events = data_dir / "gbm" / "glg_tte_n6_bn110721200_v00.fit"
    line = "analyze --json --bin-time 64ms --x-band 100-300keV --y-band 25-50keV"
    whole = run(line, events).json["lag"]
    line += " --origin trigger --start -2s --stop 25s --background-order 2"
    cut = run(f"{line} --background -30s -5s --background 40s 90s", events).json["lag"]
    assert "parabola fitted to -30.00 to -5.00 and 40.00" in " ".join(cut["notes"])
    assert abs(cut["value"] - whole["value"]) < whole["error"] < 0.1
