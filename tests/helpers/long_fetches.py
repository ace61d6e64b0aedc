"""Whole downloads of SYNTHETIC records from a server on loopback: small in the tests, and large in a benchmark."""

import os
import subprocess
import sys
import time

import numpy as np
import obspy
from data_centre import DataCentre, earthquake, miniseed, service
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from seismograms import ORIGIN, SOURCE, inventory
from wavefields import START, diffuse

from austomo.measure.settings import SyntheticSettings
from austomo.measure.synthetic_survey import Seismometer, write_survey
from austomo.support.workers import Workers

DAY = 86400  # s
GAIN = 1e10  # counts for each m/s
CORNERS = (120.0, 20.0)  # s, of two kinds of seismometer: noise gives the right phase only with their responses


def write_demo_survey(folder, events, stations):
    folder.mkdir(parents=True)
    write_survey(SyntheticSettings(events=events, stations=stations), 0, folder, Workers(1))


def _counts(code, start, samples):
    header = dict(zip(("network", "station", "location", "channel"), code.split("."), strict=True))
    return miniseed(obspy.Trace(samples.astype(np.int32), header | {"starttime": start}))


def full_centre(events, stations):
    """Every station has a record of every event. The records are random numbers."""

    def waveform(code, start, end):
        return _counts(code, start, np.random.default_rng(int(start.timestamp)).normal(0, 300, round(end - start)))

    listed = inventory(*((f"XX.S{number}..LHZ", 0, -90) for number in range(stations)))
    return DataCentre([earthquake(ORIGIN + DAY * day, SOURCE) for day in range(events)], listed, waveform)


def noise_centre(places, days):
    """Continuous records from `wavefields.START` on, whose phase velocity is `wavefields.truth`."""
    random = np.random.default_rng(1)
    field = np.concatenate([diffuse(places, DAY, random)[:, 0] for _ in range(days)], axis=1)
    s = 2j * np.pi * np.fft.rfftfreq(field.shape[1])
    stations = []
    for number, (latitude, longitude, *_) in enumerate(places):
        poles = Seismometer(CORNERS[number % 2], GAIN).poles()
        field[number] = np.fft.irfft(np.fft.rfft(field[number]) * s**2 / np.polyval(np.poly(poles), s))
        response = Response.from_paz([0j, 0j], poles, GAIN, 1.0, "M/S", "COUNTS", 1.0)
        channel = Channel("LHZ", "", latitude, longitude, 0, 0, 0, -90, sample_rate=1.0, response=response)
        stations.append(Station(f"S{number}", latitude, longitude, 0, channels=[channel]))

    def waveform(code, start, end):
        samples = field[int(code.split(".")[1][1:]), round(start - START) : round(end - START) + 1]
        return _counts(code, start, np.rint(GAIN * samples))

    return DataCentre([], Inventory([Network("XX", stations)]), waveform)


def write_recipe(folder, url, region, dates, more=""):
    """A recipe with this server as its only data centre, and no limit on the rate to speak of."""
    folder.mkdir(exist_ok=True)
    (folder / "r.toml").write_text(
        f"data_origin = 'synthetic'\n[grid]\nregion = {region}\n[fetch]\nstart = {dates[0]}\nend = {dates[1]}\n"
        f"event_service = '{url}'\nwaveform_services = ['{url}']\nrequests_per_second = 1000\n{more}"
    )
    return folder / "r.toml"


def start_fetch(recipe):
    """`austomo fetch` in a process of its own, on the real clock."""
    environment = os.environ | {"AUSTOMO_OFFLINE": "0", "no_proxy": "127.0.0.1"}
    with recipe.with_suffix(".log").open("a") as log:
        return subprocess.Popen([sys.executable, "-m", "austomo_cli", "fetch", recipe], env=environment, stderr=log)


def records_asked_for(server):
    return [(one.query["station"], one.query["starttime"]) for one in server.log if service(one) == "dataselect"]


def kill_after(process, server, records):
    """SIGKILL, once so many records have been asked for."""
    while len(records_asked_for(server)) < records:
        assert process.poll() is None
        time.sleep(0.02 + records / 20_000)
    process.kill()
    process.wait()
