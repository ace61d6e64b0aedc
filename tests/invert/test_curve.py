import numpy as np
import pandas as pd
import pytest
import xarray as xr

import austomo
from austomo.invert.method import ColumnResult, InversionMethod
from austomo.invert.methods import INVERSIONS
from austomo.store.schema import Status
from austomo.support.errors import UnusableError

EARTH = austomo.LayeredModel([35], vp=[6.2, 8.4], vs=[3.6, 4.7], density=[2.8, 3.4])
QUICK = {"linear": {}, "bayes": {"bounds": 8, "iterations": 1500, "extensions": 0, "chains": 2}}


@pytest.fixture(scope="module")
def curve():
    """Synthetic Rayleigh and Love curves, from a mantle 0.2 km/s faster than the start's."""
    waves = [austomo.predict_curve(EARTH, np.geomspace(8, 120, 8), wave) for wave in ("love", "rayleigh")]
    return pd.concat(waves).assign(error=0.01)


@pytest.fixture(scope="module", params=QUICK)
def column(request, curve):
    return austomo.invert_curve(curve, method=request.param, attenuation=False, **QUICK[request.param])


def test_the_truth_is_found_and_the_data_are_fitted(column):
    assert float(column.vs.sel(depth=slice(60, 140)).mean()) == pytest.approx(4.7, abs=0.06)
    assert abs(column.predicted - column.velocity).max() < 0.03 < abs(column.predicted_start - column.velocity).max()
    assert "16 data, reduced χ²" in column.attrs["remarks"]


def test_every_number_has_a_unit(column):
    numeric = [name for name, values in column.variables.items() if values.dtype.kind in "fi"]
    assert {"depth", "vs", "period", "moho", "status"} <= set(numeric)
    assert [name for name in numeric if "units" not in column[name].attrs] == []


def test_the_figure_is_drawn_from_a_saved_result(column, tmp_path):
    austomo.export(column, tmp_path / "column.nc")
    figure = austomo.plot_inversion(xr.load_dataset(tmp_path / "column.nc"))
    panels = {axes.get_title(): axes for axes in figure.axes}
    assert {"linear": "Resolving kernels", "bayes": "Chains"}[column.attrs["method"]] in panels
    line = next(line for line in panels["Model"].lines if line.get_label() == "Vs ± 1σ")
    np.testing.assert_allclose(line.get_xdata(), column.vs, atol=1e-3)


def test_files_give_the_same_as_objects(curve, tmp_path):
    curve.to_csv(tmp_path / "curve.csv", index=False)
    (tmp_path / "start.csv").write_text("thickness,vp,vs,density\n35,6.2,3.6,2.8\n0,8.4,4.7,3.4\n")
    from_files = austomo.invert_curve(tmp_path / "curve.csv", start=str(tmp_path / "start.csv"))
    from_objects = austomo.invert_curve(curve.sample(frac=1, random_state=0), start=EARTH)
    np.testing.assert_allclose(from_files.vs, from_objects.vs, atol=1e-5)
    assert float(from_files.vs_start.sel(depth=10)) == pytest.approx(3.6)


def test_the_seed_decides_the_ensemble(curve):
    keys = {"method": "bayes", "iterations": 300, "extensions": 0, "chains": 2}
    first, again, other = (austomo.invert_curve(curve, seed=seed, **keys) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    assert abs(first.vs - other.vs).max() > 0.01


def test_synthetic_data_stay_labelled(curve):
    labelled = curve.copy()
    labelled.attrs["data_origin"] = "synthetic"
    assert austomo.plot_inversion(austomo.invert_curve(labelled)).get_suptitle() == "Synthetic data"


def test_a_key_of_the_other_method_warns(curve):
    with pytest.warns(austomo.AustomoWarning, match="chains does not apply to the inversion method 'linear'"):
        austomo.invert_curve(curve, chains=3)


class Uniform(InversionMethod):
    """Vs is the mean velocity over 0.92."""

    method: str = "uniform"
    refuse: bool = False

    def invert(self, problem):
        if self.refuse:
            raise UnusableError("it was told to refuse")
        mean = problem.curve.velocity.mean()
        variables = {"vs": np.full(len(problem.depth), mean / 0.92), "status": Status.ok}
        return ColumnResult(variables, np.full(len(problem.curve), mean), details=xr.Dataset({"mean_velocity": mean}))


def test_any_registered_method_is_run_and_drawn(curve, monkeypatch):
    monkeypatch.setitem(INVERSIONS.methods, "uniform", Uniform)
    column = austomo.invert_curve(curve, method="uniform")
    np.testing.assert_allclose(column.vs * 0.92, curve.velocity.mean())
    assert "mean_velocity" in column and "moho: not found" in column.attrs["remarks"]
    assert len(austomo.plot_inversion(column).axes) == 2
    with pytest.raises(austomo.InputError, match="cannot be inverted: it was told"):
        austomo.invert_curve(curve, method="uniform", refuse=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda curve: curve.to_numpy(), "curve must be a DataFrame"),
        (lambda curve: "missing.csv", "no such file"),
        (lambda curve: curve.drop(columns="velocity"), "no column 'velocity'"),
        (lambda curve: curve.rename(columns={"wave": "Wave"}), "If 'Wave' is meant for it"),
        (lambda curve: curve.iloc[:0], "no rows"),
        (lambda curve: curve.assign(velocity=1000 * curve.velocity), "row 0: velocity"),
        (lambda curve: curve.assign(velocity=np.nan), "no row has a velocity"),
        (lambda curve: curve.assign(period="long"), "'long' is not a number"),
        (lambda curve: curve.assign(error=0), "the error is zero"),
        (lambda curve: curve.assign(wave="stoneley"), "unknown wave"),
        (lambda curve: curve.assign(wave="love"), "row 8: period 8 s is given twice"),
    ],
)
def test_a_wrong_curve_is_refused(curve, change, message):
    with pytest.raises(austomo.InputError, match=message):
        austomo.invert_curve(change(curve))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "bayse"}, "Did you mean 'bayes'"),
        ({"mantel_error": 0.1}, "Did you mean 'mantle_error'"),
        ({"method": "bayes", "chains": 1}, "chains"),
        ({"start": [3.5, 4.5]}, "start must be a LayeredModel"),
        ({"max_depth": "deep"}, "max_depth must be a finite number"),
        ({"max_depth": 0}, "max_depth must be within"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
    ],
)
def test_a_wrong_argument_is_refused(curve, keys, message):
    with pytest.raises(austomo.InputError, match=message):
        austomo.invert_curve(curve, **keys)


def test_only_an_inverted_curve_is_drawn(column, curve):
    for wrong in (curve, column.drop_vars("predicted"), column.isel(depth=0), xr.Dataset()):
        with pytest.raises(austomo.InputError, match="column"):
            austomo.plot_inversion(wrong)
