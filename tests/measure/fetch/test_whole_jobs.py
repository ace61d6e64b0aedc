"""Downloads from start to finish, and what is made of them. benchmarks/fetching.py runs them at full size."""

from pathlib import Path

import long_fetches
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from data_centre import Troubles, add_restricted_stations, corchete_at, service, survey_centre, with_warning
from loopback import Server
from wavefields import scattered, truth

from austomo.measure.fetch.fdsn import RetryQueue


@pytest.mark.slow
def test_corchete_gives_the_same_model_from_a_faulty_server(run, clock, data, monkeypatch):
    long_fetches.write_demo_survey(Path("survey"), events=24, stations=10)
    centre = survey_centre(Path("survey"))
    add_restricted_stations(centre)
    troubles = Troubles(centre, {15: 503, 100: "reset", 220: 404}, requests_per_second=6)
    for name, fault in (("healthy", lambda asked: None), ("faulty", troubles)):
        with Server(centre, clock.now) as server:
            server.fault = fault
            recipe = corchete_at(server.url, Path(name, "corchete.toml"), periods=[20, 50, 100])
            err = run("fetch", recipe)[1]
        assert err.index("To download:") < err.index("records that are restricted")
        assert "22  events" in err and "132  records\n" in err  # six stations record each
        assert "Restricted stations, which are left out: 1" in err
    assert {503, "reset", 404, 429, "cut", "warning"} <= set(troubles.given)

    monkeypatch.setenv("AUSTOMO_OFFLINE", "1")
    for name in ("healthy", "faulty"):
        run("build", f"{name}/corchete.toml", "-o", f"{name}.nc", "--workers", 1)
    healthy = xr.load_dataset("healthy.nc")
    assert healthy.equals(xr.load_dataset("faulty.nc"))
    assert healthy.data_share.max() > 0.3


@pytest.mark.slow
def test_a_killed_fetch_resumes_though_every_record_raises_a_warning(tmp_path):
    """In a process of its own, since such warnings crash ObsPy if two threads read at once."""
    centre = long_fetches.full_centre(events=20, stations=10)
    healthy = centre.waveform
    centre.waveform = lambda *request: with_warning(healthy(*request))
    with Server(centre) as server:
        dates = "2020-01-01", "2021-01-01"
        recipe = long_fetches.write_recipe(tmp_path, server.url, [110, 160, -45, 0], dates, "connections = 5")
        long_fetches.kill_after(long_fetches.start_fetch(recipe), server, records=50)
        assert (tmp_path / "records/.replies/unfinished").exists()
        assert len(list(tmp_path.glob("records/stations/*.xml"))) == 10
        assert long_fetches.start_fetch(recipe).wait() == 0
    assert "200  records\n" in recipe.with_suffix(".log").read_text()
    assert len(list(tmp_path.glob("records/waveforms/*/*"))) == 200
    assert len(long_fetches.records_asked_for(server)) <= 200 + 5  # those under way are asked for again


def test_few_jobs_are_held_in_memory_at_a_time():
    made = []
    results = RetryQueue([], 3).map(abs, (made.append(job) or job for job in range(2000)), "Jobs", 2000)
    waiting = [len(made) - done for done, _ in enumerate(results)]
    assert len(waiting) == 2000 and max(waiting) <= 100


@pytest.mark.slow
def test_continuous_days_give_a_noise_curve(run, clock, monkeypatch):
    with Server(long_fetches.noise_centre(scattered(3, 250), days=4), clock.now) as server:
        method = "[[records]]\nmethod = 'noise'\nperiods = [6, 10, 15, 20]"
        dates = "2020-03-01", "2020-03-05"
        recipe = long_fetches.write_recipe(Path(), server.url, [176, 183, -13, -7], dates, method)
        err = run("fetch", recipe)[1]
    assert "Wanted: 12 records of whole days at 3 stations\nTo download: 12 records, about 2.1 MB" in err
    assert "event" not in map(service, server.log)

    monkeypatch.setenv("AUSTOMO_OFFLINE", "1")
    run("build", recipe, "--workers", 1, fails=True)  # three paths make no map, but they are measured first
    paths = pd.read_csv("r.stages/paths-1.csv")
    assert len(paths) >= 10
    assert np.allclose(paths.velocity, truth(paths.period), rtol=0.01)
