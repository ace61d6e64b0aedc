"""Stations in tables and in SAC pole-zero files."""

import math

import numpy as np
import pytest
from seismograms import GAIN, ORIGIN, POLES, inventory

from austomo.formats.seismic.stations import Stations
from austomo.support.errors import InputError, UnusableError


def stations(tmp_path, text):
    (tmp_path / "a").write_text(text)
    return Stations([tmp_path / "a"])


@pytest.mark.parametrize(
    "text",
    [
        "AAA XX -25.5 125.25 300\n",
        "AAA XX -25.5 125.25 300 0.0\n",
        "LAT XX -6.7 147.0 72\nAAA XX -25.5 125.25 300\n",
        "# station network lon lat elevation\nAAA XX 125.25 -25.5 300\n",
        "ref,net,sta,X,Y,altitude,coordinates,instrument,used\n1,XX,AAA,125.25,-25.5,300,DEG,N/A,1\n",
        "network,station,channel,latitude,longitude,elevation\nXX,AAA,BHZ,-25.5,125.25,300\nXX,AAA,BHE,-25.5,125.25,300",
        "station,lat,lon,elevation (km)\nXX.AAA,-25.5,125.25,0.3\n",
        "station,lat,lon,elevation,units\nXX.AAA,-25.5,125.25,0.3,km\n",
        "station,lat,lon,elev,elev_unit\nXX.AAA,-25.5,125.25,0.3,km\n",
        "station,lat,N/S,lon,E/W,elevation\nXX.AAA,25.5,S,125.25,E,300\n",
        "station,lat_deg,lat_min,lon_deg,lon_min,elevation\nXX.AAA,-25,30,125,15,300\n",
    ],
)
def test_lists_of_msnoise_noisepy_and_specfem(tmp_path, text):
    place = stations(tmp_path, text).place_of("XX.AAA")
    assert (place.latitude, place.longitude, place.elevation) == (-25.5, 125.25, 0.3)


def test_a_table_gives_a_channels_direction(tmp_path):
    found = stations(tmp_path, "station,channel,lat,lon,azimuth,dip\nAAA,BHZ,-25,125,0,90\nAAA,BH1,-25,125,33,0\n")
    assert (found.find("XX.AAA..BHZ", 0).dip, found.find("XX.AAA.00.BH1", 0).azimuth) == (90, 33)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("net,sta,X,Y,coordinates\nXX,AAA,366571,7649794,UTM\n", "line 2: the coordinates are UTM"),
        ("AAA XX -25 125 0\nBBB XX 125 -25 0\n", "line 2: .*latitude"),
        ("AAA XX -25.5 125.25 1,250\n", "line 1: a comma among decimal points"),
        ("# sta net x y z\nAAA XX 25.5 45.25 300\n", "latitude"),
        ('station,lat,lon,elevation\nAAA,-25.5,125.25,"1,250"\n', "line 2: '1,250' may be in thousands"),
        ("station;lat;lon;elevation\nAAA;-25,5;125,125;1.250\n", "line 2: '1.250' may be in thousands"),
        ("station,lat,lon,elevation,units\nAAA,-25,125,300,mi\n", "line 2: .*'mi'"),
        ("station,lat,lon,elevation (m),elevation_unit\nAAA,-25,125,3,km\n", "line 2: elevation is in km here"),
        ("AAA XX -25 125 0\nBBB XX -25\n", "line 2: a row needs"),
        ("station,lat,lon\nAAA,-25,125\nAAA,-26,125\n", "line 3: the station AAA is given twice"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        stations(tmp_path, text)


def test_a_code_that_two_networks_share_needs_its_network(tmp_path):
    found = stations(tmp_path, "AAA XX -25 125 0\nAAA YY -30 140 0\n")
    assert found.place_of("YY.AAA").latitude == -30
    with pytest.raises(UnusableError, match="more than one place"):
        found.place_of("AAA")


FDSN = """#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|\
ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime
XX|AAA|00|BHZ|-25.0|125.0|300.0|0.0|0.0|-90.0|STS-1|1E9|0.02|M/S|20.0|2000-01-01T00:00:00|2010-01-01T00:00:00
XX|AAA|00|BHZ|-26.0|125.0|300.0|0.0|0.0|90.0|STS-2|2E9|0.02|M/S|20.0|2010-01-01T00:00:00|2599-12-31T23:59:59
"""


@pytest.mark.parametrize("text", [FDSN + "\n\n", "Our stations\n" + FDSN, FDSN.replace("|", ";")])
def test_fdsn_text_keeps_its_epochs_and_gains_however_it_is_saved(tmp_path, text):
    found = stations(tmp_path, text)
    for time, latitude, dip, gain in (1e9, -25, -90, 1e9), (1.5e9, -26, 90, 2e9):
        channel = found.find("XX.AAA.00.BHZ", time)
        assert (channel.latitude, channel.dip) == (latitude, dip)
        assert channel.response(np.array([1.0])) == pytest.approx(2j * np.pi * gain)
    assert found.find("XX.AAA.10.BHZ", 1e9).response is None


ROOTS = f"POLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT {GAIN}\n"


def channel_of(path, code="XX.AAA..LHZ"):
    return Stations([path]).find(code, ORIGIN.timestamp)


@pytest.mark.parametrize(("code", "azimuth", "dip"), [("LHZ", 0, -90), ("LHZ", 0, 90), ("LH1", 163, 0)])
def test_directions_as_obspy_writes_them(tmp_path, code, azimuth, dip):
    inventory((f"XX.AAA..{code}", azimuth, dip)).write(str(tmp_path / "a"), "SACPZ")
    channel = channel_of(tmp_path / "a", f"XX.AAA..{code}")
    assert (channel.azimuth, channel.dip) == (azimuth, dip)


@pytest.mark.parametrize(
    ("code", "comment", "dip"),
    [
        ("LHZ", "DIP : 0.0", -90),
        ("LHZ", "DIP : 180.0", 90),
        ("LHZ", "DIP : -90.0", -90),
        ("LHZ", "DIP : 90.0", 90),
        ("LHZ", "DIP (SEED) : 0.0", 0),
        ("LH1", "DIP : 90.0", 0),
        ("LH3", "DIP : 90.0", math.nan),
    ],
)
def test_a_dip_may_be_seeds_or_sacs(tmp_path, code, comment, dip):
    (tmp_path / f"SACPZ.XX.AAA..{code}").write_text(f"* {comment}\nZEROS 3\n{ROOTS}")
    assert channel_of(tmp_path, f"XX.AAA..{code}").dip == pytest.approx(dip, nan_ok=True)


@pytest.mark.parametrize(("unit", "zeros", "scale"), [("M", 3, 1), ("M/S", 2, 1), ("NM", 3, 1e9)])
def test_the_input_unit_is_obeyed(tmp_path, unit, zeros, scale):
    (tmp_path / "SACPZ.XX.AAA..LHZ").write_text(f"* INPUT UNIT : {unit}\nZEROS {zeros}\n{ROOTS}")
    s = 2j * np.pi * np.array([0.005, 0.1])
    expected = scale * GAIN * s**3 / (s - POLES[0]) / (s - POLES[1])
    assert channel_of(tmp_path).response(s.imag / 2 / np.pi) == pytest.approx(expected, rel=1e-3)


def test_the_dates_in_rdseeds_names_choose_the_file(tmp_path):
    for years, dip in (((2001, 2010), 0), ((2010, 2599), 180)):
        name = "SAC_PZs_XX_AAA_LHZ__{}.001.00.00.00.0000_{}.001.00.00.00.0000".format(*years)
        (tmp_path / name).write_text(f"* DIP : {dip}\nZEROS 3\n{ROOTS}")
    assert channel_of(tmp_path).dip == 90
