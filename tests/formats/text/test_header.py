"""Minutes, seconds and hemispheres in columns of their own."""

import pytest

from austomo.formats.text.header import find_coordinates


def read(header, row, *positions):
    quantities = {position: ("latitude", "longitude")[order % 2] for order, position in enumerate(positions)}
    return [one.read(row.split(",")) for one in find_coordinates(header.split(","), quantities).values()]


@pytest.mark.parametrize(("header", "row", "positions", "expected"), [
    ("Lat_Deg,Lat_Min,Lat_Sec,Lon_Deg,Lon_Min,Lon_Sec", "-31,57,0,115,51,36", (0, 3), [-31.95, 115.86]),
    ("Lat,Min,Sec,N/S,Long,Min,Sec,E/W", "31,57,0,S,115,51,36,W", (0, 4), [-31.95, -115.86]),
    ("Latitude (deg),Longitude (deg),Lat (min),Lon (min)", "-0,-0,30,45.6", (0, 1), [-0.5, -0.76]),
    ("lat1,NS1,lon1,EW1,lat2,NS2,lon2,EW2", "3,S,7,W,4,N,8,E", (0, 2, 4, 6), [-3, -7, 4, 8]),
    ("lat1,lon1,lat2,lon2,NS1,NS2,EW1,EW2", "3,7,4,8,N,S,E,W", (0, 1, 2, 3), [3, 7, -4, -8]),
    ("lat,Hemisphere,lon,Hemisphere", "3,South,7,west", (0, 2), [-3, -7]),
    ("lat,lon,name,Hemisphere", "3,7,a,S", (0, 1), [-3, 7]),
    ("lat,,lon,", "-3,S,7,W", (0, 2), [-3, -7]),
    ("lat,lon,h", "3,7,35.2", (0, 1), [3, 7]),
    ("lat,lon,lat_min,lat_max", "3,7,2,4", (0, 1), [3, 7]),
    ("hour,min,sec,lat,lon,min", "1,2,3,4,5,6", (3, 4), [4, 5]),
    ("lat,lon,lat_deg,lat_min", "-32.0,7,-31,59.9", (0, 1), [-32, 7]),
])  # fmt: skip
def test_neighbouring_columns_complete_a_coordinate(header, row, positions, expected):
    assert read(header, row, *positions) == pytest.approx(expected)


@pytest.mark.parametrize("row", ["31,61,S", "31.5,10,S", "-31,5,N", "31,5,E", "31,5,down", "31,-5,S"])
def test_cells_that_make_no_angle(row):
    with pytest.raises(ValueError, match=r"hemisphere|not degrees"):
        read("lat,lat_min,NS", row, 0)
