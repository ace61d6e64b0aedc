"""Catalogues in the forms that people have them."""

import obspy
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seismograms import ORIGIN, catalogue

from austomo.formats.seismic.events import read_events
from austomo.formats.seismic.stations import Stations
from austomo.formats.text.times import parse_time
from austomo.support.errors import InputError, UnusableError

CMT = """ PDEW2020  1  2  3  4  5.00 -10.0000  160.0000  13.0 6.5 6.6 NOWHERE
event name:     202001020304A
time shift:      6.0
half duration:   4.2
latitude:      -10.1
longitude:     160.2
depth:          12.0
Mrr:      -8.0e+25
Mtt:       3.0e+25
Mpp:       5.0e+25
Mrt:      -2.0e+24
Mrp:       2.0e+25
Mtp:      -3.0e+25
"""


def test_cmtsolution_and_quakeml_agree(tmp_path):
    (tmp_path / "cmt").write_text(CMT)
    obspy.read_events(tmp_path / "cmt", "CMTSOLUTION").write(tmp_path / "q.xml", "QUAKEML")
    (ours,), (theirs,) = read_events([tmp_path / "cmt"]), read_events([tmp_path / "q.xml"])
    assert (ours.hypocentre, ours.source, ours.half_duration) == (theirs.hypocentre, theirs.source, 4.2)
    assert ours.source.time == ORIGIN.timestamp + 6
    assert ours.tensor == pytest.approx(theirs.tensor)
    assert read_events([catalogue(tmp_path / "c.csv"), tmp_path / "cmt"]) == [ours]
    (tmp_path / "cmt").write_text(CMT.replace("-10.1", "ten"))
    with pytest.raises(InputError, match="line 5: 'ten' is not a number"):
        read_events([tmp_path / "cmt"])


@pytest.mark.parametrize(
    "text",
    [
        "time,latitude,longitude,depth,mag,id\n2020-01-22T03:04:05.500Z,-10,160,12,6,a",
        "My events\n\nDate;Time (UTC);Lat;Lon;Depth (m)\n22.01.2020;03:04:05,5;−10,0;160;12000",
        "year month day hour minute second lat lon depth\n2020 1 22 3 4 5.5 10S 160E 1.2D1",
        "#EventID|Time|Latitude|Longitude|Depth/km\na|2020-01-22T13:04:05.5+10:00|-10|160|12",
        "Origin time\tLat\tLon\tDepth\n1/22/2020 3:04:05.5 AM\t-10\t160\t12",
        "time,lat,lon,depth\n22 Jan 2020 03:04:05.5 UTC,-10,160,12",
        "time,lat,lon,depth\n2020-022T03:04:05.5,-10,160,12",
    ],
)
def test_catalogues(tmp_path, text):
    (tmp_path / "c").write_text(text, encoding="utf-8-sig")
    (event,) = read_events([tmp_path / "c"])
    assert event.source.time == obspy.UTCDateTime(2020, 1, 22, 3, 4, 5.5).timestamp
    assert (event.source.latitude, event.source.longitude, event.source.depth) == (-10, 160, 12)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("03/04/2020 01:02:03,-10,160,12", "day first or month first"),
        ("2020-01-22,-10,160,12", "no time of day"),
        ("03:04:05,-10,160,12", "no four-digit year"),
        ("2020-01-22 03:04:05 AEST,-10,160,12", "not a date and time"),
        ("2020-01-22 03:04:05,160,-10,12", "swapped"),
        ("2020-01-22 03:04:05,-10,160,12000", "metres"),
    ],
)
def test_ambiguous_catalogues(tmp_path, row, cause):
    (tmp_path / "c").write_text(f"time,lat,lon,depth\n{row}")
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_events([tmp_path / "c"])


@given(
    st.datetimes(pd.Timestamp("1900"), pd.Timestamp("2100")),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%b %d, %Y %H:%M:%S.%f"]),
)
def test_any_time_is_read_back(moment, form):
    assert parse_time(moment.strftime(form)) == pytest.approx(obspy.UTCDateTime(moment).timestamp, abs=1e-4)


@given(
    st.sampled_from([CMT, "* STATION: A\nZEROS 3\nPOLES 1\n-1 0\nCONSTANT 5\n"]),
    st.integers(0, 300),
    st.text(max_size=6),
)
def test_damaged_text_never_gives_a_traceback(tmp_path, text, at, noise):
    (tmp_path / "x").write_text(text[: at % len(text)] + noise + text[at % len(text) + 3 :], errors="replace")
    for reader in (read_events, lambda names: Stations(names).find("XX.A..BHZ", 0.0)):
        try:
            reader([tmp_path / "x"])
        except (InputError, UnusableError) as error:
            assert str(tmp_path) in str(error) or "response" in str(error)


def ndk_event(day):
    return (
        f"PDE  2020/01/{day:02} 03:04:05.0 -10.00  160.00  13.0 6.5 6.6 NOWHERE                 \n"
        f"C202001{day:02}0304A   B:100  200  40 S:100  200  50 M:  0    0   0 CMT: 1 TRIHD:  4.2\n"
        "CENTROID:      6.0 0.1 -10.10 0.01  160.20 0.01  12.0  0.1 FREE S-20200401000000\n"
        "25 -8.000 0.010  3.000 0.010  5.000 0.010 -0.200 0.010  2.000 0.010 -3.000 0.010\n"
        "V10   7.400  7 234   0.900  6 143  -8.300 81  14   7.850 331 38  -80 138 52  -98\n"
    )


@pytest.mark.parametrize(
    ("second", "days", "warning"),
    [
        ("\n" + ndk_event(2) + "\n\n", [1, 2, 3], ""),
        (ndk_event(2).replace("-8.000", "-8.0x0"), [1, 3], "1 of 3 events left out: that at line 6 has a faulty"),
        (ndk_event(2).partition("V10")[0], [1, 3], "that at line 6 does not have an event's five lines"),
        (ndk_event(2).partition("\n")[2], [1, 3], "that at line 6 does not have an event's five lines"),
    ],
)
def test_no_ndk_event_vanishes(tmp_path, second, days, warning):
    (tmp_path / "a.ndk").write_text(ndk_event(1) + second + ndk_event(3))
    heard = []
    events = read_events([tmp_path / "a.ndk"], heard.append)
    assert [event.source.time for event in events] == [ORIGIN.timestamp + 6 + 86400 * (day - 2) for day in days]
    assert events[-1].tensor == pytest.approx((-8e18, 3e18, 5e18, -2e17, 2e18, -3e18))
    assert len(heard) == bool(warning) and warning in "".join(heard)


def test_quakeml_events_that_are_left_out_are_named(tmp_path):
    (tmp_path / "a.ndk").write_text(ndk_event(1) + ndk_event(2) + ndk_event(3))
    three = obspy.read_events(tmp_path / "a.ndk")
    three[0].event_type, three[1].origins = "not existing", []
    three.write(tmp_path / "a.xml", "QUAKEML")
    with pytest.warns(UserWarning, match="2 of 3 events left out: .* not existing; .* no time and place"):
        assert len(read_events([tmp_path / "a.xml"])) == 1


def test_a_time_zone_in_the_heading_is_obeyed(tmp_path):
    (tmp_path / "c").write_text("time (UTC+10),lat,lon\n2020-01-02 13:04:05,-10,160\n")
    assert read_events([tmp_path / "c"])[0].source.time == ORIGIN.timestamp
    (tmp_path / "c").write_text("time (AEST),lat,lon\n2020-01-02 13:04:05,-10,160\n")
    with pytest.raises(InputError, match="is not UTC"):
        read_events([tmp_path / "c"])


def test_a_catalogue_that_is_not_read_is_named(tmp_path):
    (tmp_path / "cmt").write_text(CMT)
    obspy.read_events(tmp_path / "cmt", "CMTSOLUTION").write(tmp_path / "z", "ZMAP")
    with pytest.raises(InputError, match="the format ZMAP, which is not read"):
        read_events([tmp_path / "z"])


@pytest.mark.parametrize(
    "text",
    [
        "time,timezone,lat,lon,depth\n2020-01-02 13:04:05,+10:00,-10.5,160.25,12",
        "time,utc_offset,lat,lon,depth\n2020-01-02 12:34:05,9.5,-10.5,160.25,12",
        "time (local),zone,lat,lon,depth\n2020-01-01 22:04:05,UTC-5,-10.5,160.25,12",
        "time (UTC),tz,zone,lat,lon,depth\n2020-01-02 03:04:05,600,Pacific,-10.5,160.25,12",
        "date,time,AM/PM,tz,lat,lon,depth\n2020-01-02,1:04:05,PM,10,-10.5,160.25,12",
        "date,time,sec,lat,lon,depth,depth_units\n2020-01-02,03:04,5,-10.5,160.25,12000,m",
        "time,lat,NS,lon,EW,depth\n2020-01-02 03:04:05,10.5,S,160.25,E,12",
        "year,month,day,hour,min,sec,lat,lat_min,lon,lon_min,depth\n2020,1,2,3,4,5,-10,30,160,15,12",
    ],
)
def test_a_neighbouring_column_is_used(tmp_path, text):
    (tmp_path / "c").write_text(text)
    source = read_events([tmp_path / "c"])[0].source
    assert (source.time, source.latitude, source.longitude, source.depth) == (ORIGIN.timestamp, -10.5, 160.25, 12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,zone,lat,lon\n2020-01-02 13:04:05,AEST,-10,160", "line 2: the time zone 'AEST'"),
        ("time,lat,min,lon,min\n2020-01-02 03:04:05,-10,30,160,15", "both 'min' and 'min' could be minute"),
    ],
)
def test_a_neighbouring_column_that_is_unclear_is_refused(tmp_path, text, cause):
    (tmp_path / "c").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_events([tmp_path / "c"])


def test_what_is_assumed_is_said_in_one_line(tmp_path, caplog):
    (tmp_path / "c").write_text("time,msec,lat,lon,depth\n2020-01-02 03:04:05,250,-10,160,12\n")
    with caplog.at_level("INFO", "austomo"):
        assert read_events([tmp_path / "c"])[0].source.time == ORIGIN.timestamp + 0.25
    (line,) = caplog.messages
    assert "depth (m)" in line and "taken to be UTC" in line
