"""The selection of seismograms, and `austomo.measure_waveform` on real records."""

import io

import numpy as np
import pandas as pd
import pytest

import austomo
from austomo.measure.waveform_records import windowed_seismogram


def test_noise_is_rejected():
    with pytest.raises(austomo.AustomoError, match="signal-to-noise"):
        windowed_seismogram(np.arange(-1200, 3200, 4.0), np.random.default_rng(0).standard_normal(1100), 3500.0)


def test_with_no_output_the_models_stay_with_the_table(data):
    folder = data / "records/loyalty2017"
    inputs = {"events": folder / "C201711191509A", "stations": folder / "data/stations"}
    paths = austomo.measure_waveform(folder / "data/waveforms/*NWAO*", periods=60, workers=1, **inputs)
    models = pd.read_csv(io.StringIO(paths.attrs["models"]))
    assert set(paths.station) == set(models.station) == {"IU.NWAO"}
    assert models.vs[models.depth.between(100, 150)].between(4.3, 4.8).all()
    assert "CRUST1.0" in paths.attrs["references"]


def test_love_waves_are_refused(tmp_path):
    with pytest.raises(austomo.InputError, match="Rayleigh waves only"):
        austomo.measure_waveform(tmp_path, wave="love")


@pytest.mark.slow
def test_loyalty_islands_against_gdm52(run, data, tmp_path):
    folder, names = data / "records/loyalty2017", ("CTAO", "WRAB", "MBWA", "NWAO", "TAU", "KAPI")
    files = [path for path in (folder / "data/waveforms").iterdir() if any(name in path.name for name in names)]
    options = "--event", folder / "C201711191509A", "--stations", folder / "data/stations", "--workers", 1
    run("measure", "waveform", *files, *options, "-o", "w.csv", "--plot", "w.png")
    rows, models = pd.read_csv(tmp_path / "w.csv"), pd.read_csv(tmp_path / "w-models.csv")
    both = rows[rows["mode"] == 0].merge(pd.read_csv(data / "expected/loyalty2017-gdm52.csv"), on=["station", "period"])
    assert both.station.nunique() == 6 and rows.correlation.min() >= 0.9 and rows["mode"].max() > 0
    assert abs(both.velocity / both.phase_velocity - 1).max() < 0.01
    lid = models[models.depth.between(100, 150)].groupby("station").vs.mean()
    assert min(lid["IU.NWAO"], lid["IU.MBWA"]) > lid["II.TAU"] + 0.1
