"""Comparisons whose statistics are known."""

import analytic
import numpy as np
import pytest
from analytic import nodes
from numpy.testing import assert_allclose

import austomo
from austomo.support.errors import InputError


def test_comparison_with_a_shifted_copy(model, variant):
    shift = lambda lat: np.where(lat > -19, 0.03, 0.01)  # noqa: E731
    other = variant(vs=lambda z, lat, lon: analytic.vs(z, lat, lon) - shift(lat))
    result = model.compare(other.path, depth=[130, 300]).sel(depth=130)
    lat, lon = (array.ravel() for array in nodes(result))
    weight, ours = np.cos(np.radians(lat)), analytic.vs(130, lat, lon)
    moments = np.cov(ours, ours - shift(lat), aweights=weight)
    expected = {
        "count": 81,
        "bias": np.average(shift(lat), weights=weight),
        "rms": np.average(shift(lat) ** 2, weights=weight) ** 0.5,
        "correlation": moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1]),
        "within_1_sigma": np.average(lat < -19, weights=weight),
        "within_2_sigma": 1,
    }
    assert {name: float(result[name]) for name in expected} == pytest.approx(expected, abs=1e-4)
    assert_allclose(result["difference"].values.ravel(), shift(lat), atol=2e-4)
    assert float(model.compare(other, surface="lab", method="steepest")["rms"]) < 0.1


def test_comparison_with_a_reference_earth(model):
    result = model.compare("AK135", depth=120)
    assert_allclose(result["reference"], 4.5, atol=1e-6)
    assert result["correlation"].isnull().all()
    with pytest.raises(InputError, match="Did you mean 'cam2022'"):
        model.compare("cam202")


def test_comparison_with_points(model, tmp_path):
    points = [(-21.2, 172.3), (-11, -171), (-25, 180), (40, 10)]
    rows = [f"{lon},{lat},{analytic.moho(lat, lon) + 3 if lat < 0 else 30}" for lat, lon in points]
    (tmp_path / "named.csv").write_text("\n".join(["Lon,Lat,Moho (km)", *rows]))
    (tmp_path / "bare.xyz").write_text("\n".join(rows))
    for result in (model.compare(tmp_path / "named.csv"), model.compare(tmp_path / "bare.xyz", surface="moho")):
        found = [result[name] for name in ("count", "bias", "rms", "correlation", "within_1_sigma", "within_2_sigma")]
        assert_allclose(found, [3, -3, 3, 1, 0, 1], atol=0.01)
    with pytest.raises(InputError, match="say which"):
        model.compare(tmp_path / "bare.xyz")


def test_comparison_with_a_perturbation(model, tmp_path):
    vs = model.dataset["vs"].sel(depth=[120.0])
    (100 * (vs / 4.45 - 1)).assign_attrs(units="%").rename("dvs").to_netcdf(tmp_path / "dvs.nc")
    result = model.compare(tmp_path / "dvs.nc").squeeze()
    assert float(result["correlation"]) > 0.9999 and abs(float(result["bias"])) < 1e-4 and float(result["rms"]) < 0.05


def test_an_unnamed_value_is_the_variable_asked_for(tmp_path):
    model = austomo.open_model(analytic.write_teleseismic(tmp_path / "p.nc"))
    (tmp_path / "table").write_text("".join(f"{lon} {lat} 100 7.9\n" for lon in (170, 190) for lat in (-30, -10)))
    assert float(model.compare(tmp_path / "table", variable="vp")["bias"][0]) == pytest.approx(0.14, abs=1e-3)
