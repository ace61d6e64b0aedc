"""`austomo fetch` against a data centre on loopback that fails. Pauses are counted, and take no time."""

import socket
from pathlib import Path

import numpy as np
import pytest
from data_centre import error, service
from loopback import Reply, in_turn


def records():
    return {path.relative_to("records"): path.read_bytes() for path in Path("records/waveforms").rglob("*.mseed")}


def at_station(code, fault):
    return lambda asked: fault if service(asked) == "dataselect" and asked.query.get("station") == code else None


def outage(fault, begins, seconds):
    """From the first request to a service."""
    began = []

    def during(asked):
        if service(asked) == begins and not began:
            began.append(asked.time)
        return fault if began and asked.time < began[0] + seconds else None

    return during


@pytest.mark.parametrize(
    "begins", [*(pytest.param(one, marks=pytest.mark.slow) for one in ("event", "station")), "dataselect"]
)
@pytest.mark.parametrize("fault", [503, 500, 404, "reset", "web page"])
def test_an_outage_of_a_minute_loses_nothing(fetch, server, fault, begins):
    server.fault = outage(fault, begins, 60)
    err = fetch()
    assert "2  events" in err and "8  records\n" in err and "no response" not in err
    assert len(server.log) < 70


def test_an_outage_of_ten_minutes_in_a_long_download_loses_nothing(fetch, server):
    server.fault = outage(503, "dataselect", 600)
    assert "8  records\n" in fetch()


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["cut", "damaged", "hang up", 404, 429, Reply(200)], ids=str)
def test_three_faults_in_a_row_leave_the_same_files(fetch, server, fault):
    fetch()
    faultless = records()
    Path("records").rename("faultless")
    three = in_turn(fault, fault, fault)
    server.fault = lambda asked: three(asked) if service(asked) == "dataselect" else None
    fetch()
    assert records() == faultless


def test_requests_keep_to_the_rate_and_share_connections(fetch, server):
    fetch("connections = 1")
    times = np.array([one.time for one in server.log])
    assert len(times) > 15 and (times[10:] - times[:-10] > 1).all()
    assert server.connections <= 5  # one for each stage


def test_two_names_for_one_server_share_its_rate(fetch, server):
    fetch("connections = 1", services=[f"{server.url}/fdsnws"])
    times = np.array([one.time for one in server.log])
    assert (times[10:] - times[:-10] > 1).all()


def test_the_pause_that_a_centre_asks_for_is_kept(fetch, server):
    server.fault = in_turn(Reply(429, headers=(("Retry-After", "45"),)))
    fetch("connections = 1")
    assert 45 <= server.log[1].time - server.log[0].time < 46


@pytest.mark.parametrize(
    "fault, words", [(404, "did not find (HTTP 404)"), ("damaged", "sends damaged or cut short"), (400, "refused")]
)
def test_a_lasting_answer_is_counted_and_is_asked_again_by_a_later_run(fetch, server, fault, words):
    server.fault = at_station("DDD", fault)
    assert f"2  records that {server.url} {words}" in fetch()
    assert len(records()) == 6
    server.fault = in_turn()
    server.log.clear()
    assert "8  records\n" in fetch()
    assert {one.query["station"] for one in server.log} == {"DDD"}


@pytest.mark.slow
def test_a_failing_station_stops_no_other_and_the_build_warns(run, fetch, server):
    server.fault = at_station("AAA", 500)
    err = fetch(fails=True)
    assert "Run the command again" in err and f"2  {server.url} gave no waveforms: HTTP 500" in err
    assert len(records()) == 6
    assert "`austomo fetch` has not finished" in run("build", "r.toml", "--workers", 1, fails=True)[1]
    server.fault = in_turn()
    assert "8  records\n" in fetch()
    assert not Path("records/.replies/unfinished").exists()


def test_a_centre_that_stays_down_is_given_up_and_leaves_station_files(fetch, server, clock):
    server.fault = outage(503, "dataselect", np.inf)
    assert "was given up, with waveforms still to fetch: HTTP 503" in fetch("connections = 1", fails=True)
    assert clock.now() > 900 and len(server.log) < 60
    assert len(list(Path("records/stations").iterdir())) == 5


def test_with_no_network_it_fails_at_once(fetch, clock, monkeypatch):
    def no_such_name(*_, **__):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    assert "is there a network?" in fetch(fails=True)
    assert clock.now() < 10


def test_the_whole_reason_for_a_refusal_is_shown(fetch, server):
    reason = "The parameter maxdepth is not known here. " * 8 + "Write to the operator."
    server.fault = lambda asked: error(400, reason)
    err = fetch(fails=True)
    assert f"HTTP 400: Refused {reason})" in err and "Usage details" not in err


def test_a_list_that_is_not_found_is_warned_of(fetch, server):
    server.fault = lambda asked: 404 if asked.query.get("minlongitude") == "-180.0" else None
    err = fetch()
    assert "Warning: a list of events is taken to be empty" in err and "1  events" in err


@pytest.mark.parametrize(
    "absent, key", [("event", "event_service"), ("station", "waveform_services"), ("dataselect", "waveform_services")]
)
def test_a_service_that_the_centre_lacks_is_named(fetch, server, absent, key):
    server.fault = lambda asked: 404 if service(asked) == absent else None
    last = fetch(fails=True).splitlines()[-1]
    assert f"has no {absent} service" in last and f"{server.url}/fdsnws/{absent}/1/" in last and f"fetch.{key}" in last


def test_a_404_from_a_service_that_is_there_means_no_data(fetch, server):
    server.fault = lambda asked: 404 if asked.path.endswith("event/1/query") else None
    err = fetch(fails=True)
    assert "widen the dates" in err and "has no event service" not in err
