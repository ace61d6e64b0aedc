"""Stations in tables."""

import numpy as np
import pytest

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
