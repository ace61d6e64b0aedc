"""Adaptive stacking on real and synthetic gathers."""

import numpy as np
import pandas as pd
import pytest
from obspy import Trace, UTCDateTime
from obspy.taup import TauPyModel

from austomo.formats.seismic.residuals import read_gathers, read_residuals

GATHER = "records/tigger-gather/rts20020420155957"
HEAD = "1\n-16.38 173.26 33\n2002 4 20\n16 6 27.79 389.99\n0.05 P\n"


def test_residuals_match_rawlinsons(run, data):
    assert "give --stations" in run("measure", "teleseismic", data / f"{GATHER}.aq", "-o", "ours.csv")[1]
    run("measure", "teleseismic", data / f"{GATHER}.ttr", "-o", "his.csv")
    ours, his = (pd.read_csv(name, index_col="station") for name in ("ours.csv", "his.csv"))
    assert len(his) == 68 and len(pd.read_csv("ours-rejected.csv")) == 4
    assert ((ours["residual"] - his["residual"]).abs() <= 0.05).sum() >= 0.9 * 68
    assert ours["error"].corr(his["error"]) > 0.9
    # The paper's own data have this event too, with the same first 13 stations. They settle the sign.
    published = read_residuals(data / "records/tigger-residuals/ts1101559.ttr")
    assert np.allclose(ours["residual"][:13], published["residual"][:13], atol=0.06)

    places = published[["station_lat", "station_lon"]][:13].assign(station=ours.index[:13])
    places.to_csv("stations.csv", index=False)
    run("measure", "teleseismic", data / f"{GATHER}.aq", "--stations", "stations.csv")
    assert np.allclose(read_residuals("residuals.csv")["station_lon"], places["station_lon"])


@pytest.mark.parametrize("form", ["SAC", "MSEED"])
def test_known_delays_from_synthetic_seismograms(run, tmp_path, form):
    rng, origin, taup = np.random.default_rng(1), UTCDateTime(2020, 1, 2, 3, 4, 5), TauPyModel("ak135")
    delays, lons = rng.uniform(-0.6, 0.6, 12), 50 + 0.2 * np.arange(12)
    (tmp_path / "raw").mkdir()
    for n, (delay, lon) in enumerate(zip(delays, lons, strict=True)):
        rate, start = (20, 40, 50)[n % 3], 480 + rng.uniform(0, 5)
        t = start + np.arange(120 * rate) / rate - taup.get_travel_times(100, lon, ["P"])[0].time - delay
        pulse = sum(size * np.exp(-(((t - at) / 0.5) ** 2)) * np.sin(5 * (t - at)) for at, size in ((1, 1), (3.3, 0.5)))
        samples = 1e4 * (n + 1) * ({9: 0, 10: -1}.get(n, 1) * pulse + 0.02 * rng.standard_normal(len(t))) * (n != 11)
        header = {"network": "XX", "station": f"S{n}", "channel": "BHZ", "sampling_rate": rate}
        trace = Trace(samples.astype("i4"), header | {"starttime": origin + start})
        trace.stats.sac = {"stla": 0, "stlo": lon, "stel": 250, "evla": 0, "evlo": 0, "evdp": 100, "o": -start}
        trace.write(f"raw/{n}", form)
    (tmp_path / "raw/broken.aq").write_text(HEAD)
    (tmp_path / "event.csv").write_text(f"time,lat,lon,depth\n{origin},0,0,100\n")
    pd.DataFrame({"station": [f"S{n}" for n in range(12)], "lat": 0, "lon": lons}).to_csv("stations.csv", index=False)
    metadata = ["--event", "event.csv", "--stations", "stations.csv"] if form == "MSEED" else []
    run("measure", "teleseismic", "raw", *metadata, "--workers", 1)
    found = read_residuals("residuals.csv")
    assert list(found["station"]) == [f"XX.S{n}" for n in range(9)]
    assert np.allclose(found["residual"], delays[:9] - delays[:9].mean(), atol=0.015)
    assert np.allclose(found["station_elevation"], 0.25 if form == "SAC" else 0)
    reasons = pd.read_csv("residuals-rejected.csv", na_filter=False).set_index("station")["reason"].to_dict()
    assert reasons == {
        "": "the file cannot be read",
        "XX.S9": "unlike the stack",
        "XX.S10": "reversed polarity",
        "XX.S11": "no signal",
    }


@pytest.mark.slow
def test_the_published_residuals_convert_to_one_table(run, data, tmp_path):
    run("measure", "teleseismic", data / "records/tigger-residuals")
    table = read_gathers([tmp_path / "residuals.csv"])
    assert (len(table), table["gather"].nunique(), table["phase"].nunique()) == (6520, 110, 6)
