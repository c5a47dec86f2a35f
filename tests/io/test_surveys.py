"""Invented rows, in the layouts that the services write."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from astro_xcorr.exceptions import ReadError
from astro_xcorr.io import series_of

ZTF = """\
oid,expid,hjd,mjd,mag,magerr,catflags,filtercode,ra,dec,limitmag,magzp,magzprms,exptime
7001,1,2459000.503,59000.0,16.5,0.02,0,zg,150.1,2.2,20.4,26.1,0.03,30
7001,2,2459001.503,59001.0,17.9,0.02,32768,zg,150.1,2.2,20.4,26.1,0.03,30
7002,3,2459001.603,59001.1,15.9,0.02,0,zr,150.1,2.2,20.4,26.1,0.03,30
7001,4,2459002.503,59002.0,16.75,0.03,0,zg,150.1,2.2,20.4,26.1,0.03,30
"""
ZTF_FORCED = """\
# Requested input R.A. = 150.1 degrees
# Order of columns below:
#
 index, field, filter, infobitssci, zpdiff, jd, forcediffimflux, forcediffimfluxunc, \
forcediffimfluxap, forcediffimfluxuncap, nearestrefmag, refjdstart, procstatus
#
 0 600 ZTF_g 0 23.5 2459000.5 1.65 0.002 1.6 0.1 18.0 2458000.1 0
 1 600 ZTF_g 33554432 26.0 2459001.5 3.0 0.02 1.6 0.1 18.0 2458000.1 56,57
 2 600 ZTF_r 0 26.0 2459001.6 null null null null 18.0 2458000.1 63
 3 600 ZTF_g 0 26.0 2459002.5 16.75 0.03 1.6 0.1 18.0 2458000.1 56
# ------------------------------------------------------------------
"""
ASAS_SN = """\
HJD,UT Date,Camera,FWHM,Limit,mag,mag_err,flux(mJy),flux_err,Filter
2459000.5,2020-05-31.0010173,be,1.77,17.5,13.4,0.01,16.5,0.02,V
2459001.5,2020-06-01.0010173,be,2.03,14.8,>14.814,99.990,4.020,0.911,V
2459001.6,2020-06-01.1010173,bq,2.03,14.8,>14.814,99.990,99.990,99.990,g
2459002.5,2020-06-02.0010173,be,1.76,17.7,13.3,0.01,16.75,0.03,V
"""
SKY_PATROL = """\
# ASAS-SN ID: 1

JD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Filter,Quality
2459000.5,16.5,0.02,13.4,0.005,16.9,1.70,V,G
2459001.5,9.0,0.02,14.0,0.005,16.9,1.70,V,B
2459002.5,16.75,0.03,13.3,0.005,16.9,1.70,V,G
"""
ATLAS = """\
###MJD          m      dm   uJy   duJy F err chi/N     RA       Dec   mag5sig Sky   Obs
59000.000000  20.856  0.012  16.5 0.02 c  0  1.64 342.45960  51.26340 19.58 21.54 01a0c
59001.000000 -18.912  0.017   -99   20 c  1  7.87 342.45960  51.26340 19.28 21.28 02a1c
59001.100000  16.582  0.021     0    0 o  0  2.37 342.45960  51.26340 19.14 21.26 02a2o
59002.000000  20.840  0.012 16.75 0.03 c  0  1.64 342.45960  51.26340 19.58 21.54 01a3c
"""
AAVSO = """\
JD,Magnitude,Uncertainty,HQuncertainty,Band,Observer Code,Comment Code(s),Comp Star 1,\
Comments,Airmass,Validation Flag,HJD,Star Name
2459000.5,16.5,0.02,,V,ABC,,000-BBC-123,Chart #12 ! hazy,1.2,Z,,SS CYG
2459001.2,<11.5,,,Vis.,DEF,,115,,,V,,SS CYG
2459001.3,11.9:,,,Vis.,DEF,U,115,"moon, 8"" scope",,V,,SS CYG
2459001.4,<16.0,,,V,ABC,,110,,1.4,Z,,SS CYG
2459001.5,12.0,0.02,,V,ABC,,110,,1.4,T,,SS CYG
2459002.5,16.75,0.03,,V,ABC,,110,C = 12.206  K = 12.162,1.3,V,2459002.503,SS CYG
"""
LAT = """\
"Date(UTC)","Julian Date","MET","TS","Photon Flux [0.1-100 GeV](photons cm-2 s-1)",\
"Photon Flux Error(photons cm-2 s-1)","Photon Index","Photon Index Error",\
"MINUIT Return Code","Analysis Log"
"May 31 2020","2459000.5","612576005","187.5","16.5","0.02","-2.02","-","0","bin1.log"
"Jun 01 2020","2459001.5","612662405","0.96","< 2.96e-8","-","-","-","0","bin2.log"
"Jun 01 2020","2459001.7","612679685","0.96"," 2.96e-8","-","-","-","0","bin3.log"
"Jun 01 2020","2459001.9","612696965","50","1e-2","1e-9","-2.02","-","102","bin4.log"
"Jun 02 2020","2459002.5","612748805","75.3","16.75","0.03","-2.02","-","0","bin5.log"
"""
FLAG, LIMIT = "quality flag", "upper limit"


@pytest.mark.parametrize(
    ("text", "band", "unit", "left_out"),
    [
        (ZTF, "zg", "mag", {FLAG: 1}),
        (ZTF_FORCED, "ZTF_g", "", {FLAG: 1}),
        (ASAS_SN, "V", "mJy", {LIMIT: 1}),
        (SKY_PATROL, None, "", {FLAG: 1}),
        (ATLAS, "c", "", {FLAG: 1}),
        (AAVSO, "V", "mag", {FLAG: 1, LIMIT: 1}),
        (LAT, None, "ph cm-2 s-1", {FLAG: 1, LIMIT: 2}),
    ],
    ids=["ZTF", "ZTF forced", "ASAS-SN", "Sky Patrol", "ATLAS", "AAVSO", "LAT"],
)
def test_a_download_needs_only_its_filter(read_text, text, band, unit, left_out):
    curve = read_text(text, band=band)
    assert_allclose(curve.time.mjd, [59000, 59002], rtol=0, atol=1e-8)
    assert_allclose(curve["flux"].value, [16.5, 16.75])
    assert_allclose(curve["flux_err"].value, [0.02, 0.03])
    assert (curve["flux"].unit, curve.meta["left_out"]) == (u.Unit(unit), left_out)


def test_the_mask_chooses_among_the_flags(read_text):
    for mask, rows in ((0, 3), (1, 3), (32768, 2)):
        assert len(read_text(ZTF, band="zg", quality_mask=mask)) == rows
    with pytest.raises(ReadError, match="quality_mask=0 keeps"):
        read_text(ZTF.replace(",0,zr", ",1,zr"), band="zr")


def test_atlas_magnitudes_of_negative_fluxes_are_limits(read_text):
    curve = read_text(ATLAS, band="c", flux="m", quality_mask=0)
    assert (curve["flux"].unit, curve.meta["left_out"]) == (u.mag, {LIMIT: 1})


def test_visual_estimates_have_no_errors(read_text):
    curve = read_text(AAVSO, band="Vis.")
    assert (curve.colnames, curve["flux"][0]) == (["time", "flux"], 11.9 * u.mag)


@pytest.mark.parametrize(
    "marks",
    [
        {"flux": ["1", "< 2", "3"]},
        {"l_flux": ["", "<", ""]},
        {"upper_limit": ["no", "yes", "no"]},
        {"flux": [1, np.nan, 3], "flux_ul": [5, 5, np.nan]},
    ],
)
def test_ways_to_mark_a_limit(marks):
    found = series_of(Table({"MJD": [1, 2, 3], "flux": [1, 2, 3], **marks}))
    assert (found.flux.tolist(), found.left_out) == ([1, 3], {LIMIT: 1})


def test_a_column_that_begins_empty_may_hold_marks(read_text):
    rows = [f"{n},,5,{'a' if n == 9 else 0}" for n in range(400)] + ["400,<,9,0"]
    curve = read_text("\n".join(["MJD,l_flux,flux,flag", *rows]))
    assert curve.meta["left_out"] == {LIMIT: 1}


def test_a_limit_may_stand_apart_from_its_number(read_text):
    curve = read_text("MJD flux err\n1 5 0.1\n2 < 3.5 -\n3 6 0.1\n")
    assert curve.meta["left_out"] == {LIMIT: 1}


@pytest.mark.parametrize(
    ("more", "meta", "kept"),
    [
        ({}, {}, [0, 1, 2, 3, 4]),
        ({"cadenceno": range(8)}, {}, [0, 1, 2, 3, 4, 6, 7]),
        ({}, {"TELESCOP": "TESS"}, [0, 1, 2, 3, 4, 7]),
        ({}, {"TELESCOP": "Kepler"}, [0, 1, 2, 3, 4, 6]),
        ({}, {"TELESCOP": "TESS", "QUALITY_BITMASK": "none"}, range(8)),
        ({"quality": [5, 5, 4, 3, 5, 5, 0, 1]}, {}, range(8)),
    ],
)
def test_the_quality_bits_follow_the_mission(more, meta, kept):
    columns = {"MJD": range(8), "flux": range(8), "quality": [0] * 5 + [1, 128, 256]}
    assert series_of(Table(columns | more, meta=meta)).flux.tolist() == list(kept)


def test_a_row_of_units_is_no_filter(read_text):
    assert len(read_text("MJD,mag,filter\n,-,\n1,15,g\n2,16,g\n")) == 2
