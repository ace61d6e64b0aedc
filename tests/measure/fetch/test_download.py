"""What `austomo fetch` asks a data centre on loopback for, and what it keeps."""

import io
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from data_centre import DataCentre, earthquake, miniseed, service
from loopback import Server
from seismograms import ORIGIN, SOURCE, group_slowness

from austomo.pipeline.recipe import load_recipe
from austomo.support.locks import sole_use


def asked_for(server):
    return Counter((one.query["station"], one.query["channel"]) for one in server.log if service(one) == "dataselect")


def kept(station):
    return [path.name for path in Path("records/waveforms").rglob(f"XX.{station}.*")]


def test_fetch_then_measure_and_a_second_run_asks_nothing(run, fetch, server):
    err = fetch()
    assert "Wanted: 10 records of 2 events at 5 stations\nTo download: 10 records" in err
    assert "8  records\n" in err and "2  records that the data centres do not have" in err
    asked = asked_for(server)
    assert (asked["AAA", "LHZ"], asked["AAA", "BHZ"], asked["BBB", "LHZ"], asked["BBB", "BHZ"]) == (2, 0, 2, 2)
    server.log.clear()
    again = fetch()
    assert "nothing new" in again and again.splitlines()[-6:] == err.splitlines()[-6:]
    assert not server.log

    metadata = "--event", "records/events.csv", "--stations", "records/stations"
    run("measure", "group", "records/waveforms", *metadata, "--periods", "30,150", "--workers", 1)
    paths = pd.read_csv("paths.csv")
    assert paths.records.tolist() == [4] * 4
    assert np.allclose(paths.velocity * group_slowness(1 / paths.period), 1, atol=0.002)


def test_a_dry_run_gives_the_size_and_downloads_no_record(fetch, server):
    err = fetch("channels = 'BH'", "--dry-run")
    # 4,040 and 6,030 km at 1.5 km/s and 1,200 s more, for 3 stations, at 40 samples a second of 2 bytes.
    assert "To download: 6 records, about 2.2 MB" in err
    assert not asked_for(server)


@pytest.mark.slow
def test_a_build_after_a_dry_run_asks_for_the_fetch(run, fetch):
    fetch("channels = 'BH'", "--dry-run")
    assert "Run `austomo fetch`" in run("build", "r.toml", fails=True)[1]


def spoil(centre, channels, change):
    """Pass the traces of AAA's channels through `change`, which gives their pieces."""
    whole = centre.waveform

    def waveform(code, start, end):
        data = whole(code, start, end)
        if code.removeprefix("XX.AAA..") not in channels:
            return data
        return b"".join(map(miniseed, change(obspy.read(io.BytesIO(data))[0])))

    centre.waveform = waveform


def scrap(trace):
    return [trace.slice(endtime=trace.stats.starttime + 20)]


def gap_in_the_waves(trace):
    start = trace.stats.starttime
    return [trace.slice(endtime=start + 1600), trace.slice(start + 1700)]


@pytest.mark.parametrize("change", [scrap, gap_in_the_waves])
def test_a_broken_record_is_replaced_from_the_next_channel(fetch, centre, server, change):
    spoil(centre, ["LHZ"], change)
    assert "gaps" not in fetch()
    assert kept("AAA") == ["XX.AAA..BHZ.mseed"] * 2
    assert list(Path("records/stations").glob("XX.AAA.BH.*"))
    server.log.clear()
    fetch()
    assert not server.log


def test_of_two_broken_records_the_fuller_is_kept(fetch, centre):
    spoil(centre, ["LHZ"], gap_in_the_waves)
    spoil(centre, ["BHZ"], scrap)
    assert "2  of them with gaps on every channel" in fetch()
    assert kept("AAA") == ["XX.AAA..LHZ.mseed"] * 2


def test_short_periods_take_the_faster_channel_and_love_waves_all_components(fetch, server):
    fetch("stations = 'AAA'\n[[records]]\nwave = 'love'\nperiods = [1, 10]")
    assert asked_for(server) == {("AAA", "BH?"): 2}


def test_a_second_centre_gives_what_the_first_lacks(fetch, centre, clock):
    def only_ccc(code, start, end):
        return (
            centre.waveform("XX.DDD..LHZ", start, end).replace(b"DDD    LHZ", b"CCC    BHZ") if "CCC" in code else b""
        )

    with Server(DataCentre([], centre.inventory, only_ccc), clock.now) as second:
        assert "10  records\n" in fetch(services=[second.url])
    assert set(asked_for(second)) == {("BBB", "LHZ"), ("CCC", "BHZ")}


@pytest.mark.parametrize("status", ["closed", "partial"])
@pytest.mark.parametrize("level", ["network", pytest.param("station", marks=pytest.mark.slow), "channel"])
def test_restricted_data_are_counted_and_are_no_failure(fetch, centre, server, level, status):
    network = centre.inventory.select(station="DDD")[0].copy()
    network.code = "YY"
    network[0].code = "SHUT"
    {"network": network, "station": network[0], "channel": network[0][0]}[level].restricted_status = status
    centre.inventory.networks.append(network)
    centre.forbidden = {"SHUT"}
    err = fetch()
    assert "8  records\n" in err and "again" not in err
    if status == "closed":
        assert "Restricted stations, which are left out: 1" in err and ("SHUT", "LHZ") not in asked_for(server)
    else:
        assert "2  records that are restricted at" in err and asked_for(server)["SHUT", "LHZ"] == 2


@pytest.mark.parametrize("status", [413, 400])
def test_a_catalogue_over_the_limit_is_split(fetch, centre, status):
    centre.events = [earthquake(ORIGIN + 86400 * day, SOURCE) for day in range(9)]
    centre.most_events = 2
    centre.too_many = status
    fetch("stations = 'DDD'")
    assert pd.read_csv("records/events.csv").time.tolist() == [str(one.origins[0].time) for one in centre.events]


def test_events_and_stations_are_chosen_by_rule(fetch, centre):
    aaa, bbb, ccc, ddd, eee = centre.inventory[0]
    for station, days_late in ((aaa, 0), (bbb, 20), (ccc, 30), (ddd, 40), (eee, 50)):
        for channel in station:
            channel.start_date = ORIGIN - 86400 + 86400 * days_late
    eee.latitude = eee[0].latitude = -35.0
    far = -5.0, 130.0
    sizes = {(1, SOURCE): 7.0, (60, SOURCE): 6.2, (61, SOURCE): 6.4, (62, SOURCE): 8.0, (63, far): 6.0}
    centre.events += [earthquake(ORIGIN + 86400 * day + 9000, place, size) for (day, place), size in sizes.items()]
    del centre.events[:2]
    any_record = centre.waveform("XX.AAA..LHZ", ORIGIN, ORIGIN + 1)
    centre.waveform = lambda *_: any_record
    fetch("max_events = 2\nmax_stations = 2\nmax_magnitude = 7.5")
    assert pd.read_csv("records/events.csv").magnitude.tolist() == [6.4, 6.0]
    assert {path.name.split(".")[1] for path in Path("records/waveforms").rglob("*.mseed")} == {"AAA", "EEE"}


def test_a_kept_file_that_is_damaged_is_fetched_again(fetch, server):
    fetch()
    path = next(Path("records/waveforms").rglob("XX.DDD*"))
    whole = path.read_bytes()
    path.write_bytes(whole[:700])
    leftover = shutil.copy(path, path.with_name(".XX.0123abcd.part.mseed"))
    server.log.clear()
    fetch()
    assert path.read_bytes() == whole and not Path(leftover).exists() and len(server.log) == 1


def test_what_cannot_be_fetched_is_refused_before_any_request(fetch, server, monkeypatch):
    assert "less than or equal to 5" in fetch("connections = 6", fails=True)
    assert "below min_magnitude" in fetch("max_magnitude = 5", fails=True)
    assert "Did you mean 'geofon'" in fetch(services=["geofone"], fails=True)
    assert "in the future" in fetch(dates=("2200-01-01", "2201-01-01"), fails=True)
    with sole_use(Path("records/.replies"), ""):
        assert "another fetch" in fetch(fails=True)
    monkeypatch.setenv("AUSTOMO_OFFLINE", "1")
    assert "AUSTOMO_OFFLINE" in fetch(fails=True)
    assert not server.log


@pytest.mark.slow
def test_the_built_in_recipe_keeps_its_records_in_the_working_folder(run):
    assert load_recipe("corchete").fetch.folder == Path("corchete-records")
    assert "corchete-records: the records are not there yet" in run("build", "corchete", fails=True)[1]
