"""Long downloads of SYNTHETIC records from a server on loopback, in real time: the figures of docs/seismograms.md.

    python benchmarks/fetching.py [faults] [size] [noise]

It needs Linux and AUSTOMO_DATA, and takes about half an hour.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import xarray as xr

import austomo
from austomo.assess.resolution import recovery_summary
from austomo.support import products

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
import long_fetches
from data_centre import Troubles, add_restricted_stations, corchete_at, survey_centre
from loopback import Server
from wavefields import scattered, truth

OUTAGES = {15: 503, 1000: "reset", 5000: 404, 9000: 503}  # of a minute each, by the request at which they begin
SERVER_RATE = 60  # requests a second
AUSTRALIA = [110, 160, -45, 0]


def finish(process: subprocess.Popen) -> float:
    """Wait for a fetch to succeed, and give its peak memory, MB."""
    peak = 0.0
    while process.poll() is None:
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            peak = int(found[1]) / 1000
        time.sleep(0.1)
    assert process.returncode == 0
    return peak


def faults(folder: Path) -> None:
    """The corchete recipe on the demo's seismograms, from a healthy server and from a faulty one."""
    long_fetches.write_demo_survey(folder / "survey", events=230, stations=65)
    centre = survey_centre(folder / "survey")
    add_restricted_stations(centre)
    troubles = Troubles(centre, OUTAGES, SERVER_RATE)
    models = []
    for name in ("healthy", "faulty"):
        with Server(centre) as server:
            if name == "faulty":
                server.fault = troubles
            recipe = corchete_at(server.url, folder / name / "corchete.toml", requests_per_second=200)
            began = time.monotonic()
            finish(long_fetches.start_fetch(recipe))
        print(recipe.with_suffix(".log").read_text())
        print(f"{name}: {len(server.log):,} requests in {time.monotonic() - began:.0f} s", flush=True)
        models.append(austomo.build_model(recipe, workers=1).dataset)
    print(f"Faults given: {dict(troubles.given)}")
    print(f"Every variable of the two models is equal: {models[0].equals(models[1])}")
    print(*recovery_summary(models[1], xr.load_dataset(products.MODEL)), sep="\n")


def size(folder: Path) -> None:
    """Memory at two sizes, and a run that is killed halfway."""
    stations = 50
    for events, killed in ((30, False), (300, False), (300, True)):
        with Server(long_fetches.full_centre(events, stations)) as server:
            place = folder / f"{events}-{killed}"
            recipe = long_fetches.write_recipe(place, server.url, AUSTRALIA, ("2020-01-01", "2021-01-01"))
            began = time.monotonic()
            if killed:
                long_fetches.kill_after(long_fetches.start_fetch(recipe), server, events * stations // 2)
            peak = finish(long_fetches.start_fetch(recipe))
        files = len(list(place.glob("records/waveforms/*/*")))
        asked = len(long_fetches.records_asked_for(server))
        seconds = time.monotonic() - began
        print(f"Killed {killed}: {files:,} records from {asked:,} requests, {peak:.0f} MB, {seconds:.0f} s", flush=True)


def noise(folder: Path) -> None:
    """Thirty days at six stations."""
    with Server(long_fetches.noise_centre(scattered(6, 250), days=30)) as server:
        region = [176, 183, -13, -7]
        method = "[[records]]\nmethod = 'noise'"
        recipe = long_fetches.write_recipe(folder, server.url, region, ("2020-03-01", "2020-03-31"), method)
        finish(long_fetches.start_fetch(recipe))
    print(recipe.with_suffix(".log").read_text())
    paths: pd.DataFrame = austomo.measure_noise(
        folder / "records/continuous", stations=folder / "records/stations", workers=1
    )
    apart = abs(paths.velocity / truth(paths.period) - 1)
    pairs = paths.groupby(["source", "station"]).ngroups
    print(f"{pairs} of 15 pairs at {paths.period.min():g}-{paths.period.max():g} s, {len(paths)} velocities")
    print(f"From the truth: median {apart.median():.2%}, at most {apart.max():.2%}")


if __name__ == "__main__":
    os.environ["AUSTOMO_OFFLINE"] = "1"  # all but the fetches, which ask only the server on loopback
    parts = {"faults": faults, "size": size, "noise": noise}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
