"""The file holds the model: a SYNTHETIC build with sea, thin sediments, high ground, Love waves and overtones."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import refit
import xarray as xr
from disba import PhaseDispersion

import austomo
from austomo.earth.stacks import PROPERTIES, WATER
from austomo.geo.settings import GridSettings
from austomo.query.layered_models import columns_at, stored_layers

LATITUDE = [-21.0, -20.0]
LONGITUDE = [130.0, 131.0, 132.0]
SEA, PLAIN, PLATEAU = LONGITUDE
VENEER = (0.1, 1.7, 0.4, 1.9)  # thickness, vp, vs, density
BRANCHES = {
    ("rayleigh", 0): [5, 8, 12, 20, 35, 60, 100],
    ("love", 0): [8, 15, 30, 60],
    ("rayleigh", 1): [40, 60],
}


def start_of(plateau):
    """The sea is 3.95 km deep and the plain 20 m high, so that a stored depth falls in the veneer of each."""
    sea = [(3.95, *WATER), VENEER, (3, 6.0, 3.4, 2.7), (5, 6.9, 3.9, 3.0)]
    land = [(0, *WATER), VENEER, (18, 6.0, 3.5, 2.7), (20, 6.7, 3.8, 2.9)]
    layers = np.array([[sea, land, land]] * 2)
    top = np.array([[0, -0.02, -plateau]] * 2)
    plane = ("latitude", "longitude")
    variables = {name: ((*plane, "layer"), layers[..., index]) for index, name in enumerate(PROPERTIES)}
    variables |= {"top": (plane, top), "moho": (plane, top + layers[..., 0].sum(axis=-1))}
    return xr.Dataset(variables, {"latitude": LATITUDE, "longitude": LONGITUDE}, {"source": "a test"})


def maps_of(start):
    """Of an Earth whose rock is 2% faster than the starting model's, and 4% for Love waves."""
    rows = [(wave, mode, period) for (wave, mode), periods in BRANCHES.items() for period in periods]
    velocity = np.empty((len(rows), 2, 3))
    mantle = [
        (90, 8.1, 4.5, 3.35),
        (120, 8.0, 4.35, 3.4),
        (170, 8.7, 4.7, 3.5),
        (250, 9.8, 5.3, 3.9),
        (0, 11, 6.2, 4.4),
    ]
    for column in range(3):
        stack = np.column_stack([start[name].values[0, column] for name in PROPERTIES])
        thickness, vp, vs, density = np.vstack([stack[stack[:, 0] > 0], mantle]).T
        for index, (wave, mode, period) in enumerate(rows):
            earth = austomo.LayeredModel(thickness, vp, vs * (1.04 if wave == "love" else 1.02), density)
            velocity[index, :, column] = austomo.dispersion(earth, [period], wave, mode=mode)[0]
    wave, mode, period = map(np.array, zip(*rows, strict=True))
    along = {"wave": wave, "kind": ["phase"] * len(rows), "mode": mode, "period": period.astype(float)}
    coordinates = {name: ("map", values) for name, values in along.items()}
    axes = ("map", "latitude", "longitude")
    return xr.Dataset(
        {"velocity": (axes, velocity), "error": (axes, 0.005 * velocity)},
        coordinates | {"latitude": LATITUDE, "longitude": LONGITUDE},
        {"data_origin": "synthetic"},
    )


def build(path, plateau=0.8, **keys):
    start = start_of(plateau)
    return austomo.invert_maps(maps_of(start), start=start, output=path, workers=1, tile=2, **keys)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return build(tmp_path_factory.mktemp("layers") / "model.nc")


def test_layers_reproduce_the_fit(model):
    residuals = refit.misses(austomo.open_model(model.path), model.fit)
    assert residuals.shape == (13, 6)
    assert residuals.max() < 3e-4


@pytest.mark.slow
def test_exported_tables_reproduce_the_fit_through_forward(model, run):
    for (wave, mode), periods in BRANCHES.items():
        for lon in LONGITUDE:
            place = ["--model", model.path, "--lat", -20, "--lon", lon]
            run("query", "profile", *place, "--as", "layers", "--wave", wave, "-o", "layers.csv")
            asked = ["--periods", ",".join(map(str, periods)), "--wave", wave, "--mode", mode]
            out, _ = run("forward", "layers.csv", *asked, "--format", "csv")
            fit = model.fit.sel(latitude=-20, longitude=lon)
            predicted = fit["predicted"].values[(fit["wave"] == wave) & (fit["mode"] == mode)]
            assert pd.read_csv(io.StringIO(out))["velocity"].values == pytest.approx(predicted, rel=5e-4)


def test_plain_xarray_and_disba_reproduce_a_column(model):
    """At periods so short that the Earth's curvature, which disba lacks, hardly counts."""
    node = xr.load_dataset(model.path).sel(latitude=-20, longitude=PLATEAU).dropna("layer", subset=["layer_top"])
    fit = model.fit.sel(latitude=-20, longitude=PLATEAU)
    thickness = np.append(np.diff(node.layer_top), 0)
    for period, predicted in zip(fit["period"].values[:3], fit["predicted"].values, strict=False):
        vp = node.layer_vp * (1 - np.log(period) / (np.pi * node.layer_qp))
        vs = node.layer_vs * (1 - np.log(period) / (np.pi * node.layer_qs))
        layers = np.array([thickness, vp, vs, node.layer_density], float)
        assert PhaseDispersion(*layers)(np.array([period])).velocity[0] == pytest.approx(predicted, rel=0.003)


def test_a_veneer_is_kept_but_not_stored_as_a_thick_layer(model):
    file = xr.load_dataset(model.path)
    assert file.format_version == 2 and file.vs.dims == ("depth", "latitude", "longitude")
    assert file.depth[0] == 0
    assert file.vs.min() > 3
    assert file.sediment_thickness.values == pytest.approx(0.1, abs=0.001)
    assert (file.qs.sel(depth=7) == 600).all()
    assert file.qs.sel(depth=150).values == pytest.approx(80, rel=0.03)  # PREM, whose steps are smoothed
    for lon, depth in ((SEA, 4), (PLAIN, 0), (PLATEAU, -0.75)):
        profile = model.profile(-20, lon, depth)
        assert float(profile.vs[0]) == pytest.approx(0.4, abs=0.05)
        assert float(profile.vs_start[0]) == pytest.approx(0.4, abs=1e-3)
        assert 0 < profile.vs_error[0] < 0.2


def test_a_profile_begins_at_the_ground(model):
    profile = model.profile(-20, PLATEAU)
    assert profile.depth.values[:3] == pytest.approx([-0.8, -0.7, 0], abs=0.003)
    assert profile.vs[0] < 0.5 and profile.vs[1] > 3
    halfway = model.profile(-20, 131.5)
    assert float(halfway.depth[0]) == pytest.approx(-0.41, abs=0.002) and halfway.vs[0] < 0.5 < 3 < halfway.vs[1]


def test_rock_above_sea_level_is_found_where_there_is_some(model):
    assert np.isfinite(model.slice(-0.3).vs.values).tolist() == [[False, False, True]] * 2
    with pytest.raises(austomo.OutsideModelError, match=r"covers -0\.(8|79)"):
        model.profile(-20, PLATEAU, -3)


def test_a_mean_over_depth_weighs_the_veneer_by_its_thickness(model):
    layers = model.layers(-20, PLATEAU)
    expected = (0.1 * layers.vs[0] + 0.7 * layers.vs[1]) / 0.8
    found = model.slice((-0.7995, 0)).vs.sel(latitude=-20, longitude=PLATEAU)
    assert float(found) == pytest.approx(expected, abs=0.005)


def test_between_nodes_the_layers_are_the_nearest_nodes(model, run):
    out, err = run("query", "profile", "--model", model.path, "--lat", -20.2, "--lon", 130.3, "--as", "layers")
    assert "nearest node, latitude -20, longitude 130" in err
    assert pd.read_csv(io.StringIO(out)).thickness[:2].tolist() == [3.95, 0.1]


def test_taup_begins_at_the_ground(model, tmp_path):
    from obspy.taup.velocity_model import VelocityModel

    profile = model.profile(-20, PLATEAU)
    austomo.export(profile, tmp_path / "plateau.nd")
    earth = VelocityModel.read_velocity_file(tmp_path / "plateau.nd")
    assert earth.validate()
    assert earth.moho_depth == pytest.approx(float(profile.moho) + 0.8, abs=0.02)
    assert earth.evaluate_below(0.05, "s") < 0.5 < 3 < earth.evaluate_below(0.15, "s")


def test_layers_survive_cutting_and_saving(model, tmp_path):
    austomo.Model(model.dataset.sel(longitude=slice(131, None))).save(tmp_path / "land.nc")
    saved = austomo.open_model(tmp_path / "land.nc")
    assert (saved.layers(-20, PLAIN).vs == model.layers(-20, PLAIN).vs).all()


def test_an_edited_grid_overrules_the_layers(model):
    edited = austomo.Model(model.dataset.assign(vs=model.dataset.vs * 0.9))
    at = np.array([0])
    [(column, _)] = columns_at(edited.dataset, at, at + 1)
    [(own, _)] = columns_at(model.dataset, at, at + 1)
    assert column.vs[column.mantle + 3] == pytest.approx(0.9 * own.vs[own.mantle + 3], rel=0.01)
    assert edited.layers(-21, PLAIN).vs[0] > 2.5

    profile = model.profile(-21, PLAIN)
    table = pd.read_csv(io.StringIO(austomo.format_table(profile.assign(vs=profile.vs * 0.9), "csv", layout="layers")))
    assert table.vs[0] == pytest.approx(0.9 * own.vs[0], rel=0.01)


def test_the_axis_rises_only_for_high_ground():
    settings = GridSettings(region=(0, 1, 0, 1))
    assert settings.depth([-1.5] + [-0.3] * 20)[0] == 0
    assert settings.depth([-5.2, -4.4, -3])[:7].tolist() == [-5, -4, -3, -2, -1, 0, 1]


def test_high_ground_is_on_the_grid_and_an_elastic_model_has_no_q(tmp_path):
    high = build(tmp_path / "high.nc", plateau=5.0, attenuation=False)
    assert np.isfinite(high.dataset.vs.sel(depth=-5).values).tolist() == [[False, False, True]] * 2
    assert high.dataset.vs.min() > 3 and "qs" not in high.dataset
    assert high.profile(-20, PLAIN).vs.notnull().all()
    assert refit.misses(high, high.fit).max() < 3e-4


@pytest.mark.slow
def test_a_profile_loads_no_compiler(model):
    code = f"import austomo, sys; austomo.open_model({str(model.path)!r}).layers(-20, 131); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "xarray" in loaded and "numba" not in loaded


@pytest.mark.slow
def test_file_follows_cf(model):
    checker = Path(sys.executable).with_name("compliance-checker")
    result = subprocess.run([checker, "-t", "cf:1.8", model.path], capture_output=True, text=True)
    assert result.returncode == 0 and "All tests passed" in result.stdout, result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("prior", [{}, {"bounds": 8}], ids=["wide", "bounded"])
def test_an_ensembles_layers_predict_its_mean_curve(tmp_path, prior):
    ensemble = build(tmp_path / "bayes.nc", method="bayes", iterations=1500, chains=2, extensions=0, **prior)
    assert "ensemble" in ensemble.dataset.layer_vs.comment
    assert refit.misses(ensemble, ensemble.fit).max() < 0.003
    built, nodes = ensemble.dataset, (np.zeros(3, int), np.arange(3))
    assert None not in stored_layers(built, *nodes)
    for name in ("vp", "density", "moho"):
        assert stored_layers(built.assign({name: built[name] * 1.01}), *nodes) == [None] * 3


def test_an_edit_to_an_ensembles_vsh_overrules_its_layers(tmp_path):
    keys = {"method": "bayes", "iterations": 300, "chains": 2, "extensions": 0, "radial_anisotropy": True}
    built, nodes = build(tmp_path / "bayes.nc", **keys).dataset, (np.zeros(3, int), np.arange(3))
    assert None not in stored_layers(built, *nodes)
    assert stored_layers(built.assign(vsh=built.vsh * 1.01), *nodes) == [None] * 3


@pytest.fixture(scope="module")
def anisotropic(tmp_path_factory):
    return build(tmp_path_factory.mktemp("layers") / "anisotropic.nc", radial_anisotropy=True)


@pytest.mark.parametrize("name", ["vsh", "vp", "density"])
def test_an_edit_to_any_property_overrules_the_layers(anisotropic, name):
    def in_mantle(layers):
        return getattr(layers, "vs" if name == "vsh" else name)[np.searchsorted(np.cumsum(layers.thickness), 100)]

    built = anisotropic.dataset
    edited = austomo.Model(built.assign({name: built[name] * 1.05}))
    before = in_mantle(anisotropic.layers(-21, PLAIN, wave="love"))
    assert in_mantle(edited.layers(-21, PLAIN, wave="love")) == pytest.approx(1.05 * before, rel=0.01)
    near_ground = [one.profile(-21, PLAIN, 1)[name].item() for one in (anisotropic, edited)]
    assert near_ground[1] == pytest.approx(1.05 * near_ground[0], rel=0.01)

    profile = anisotropic.profile(-21, PLAIN)
    text = austomo.format_table(profile.assign({name: profile[name] * 1.05}), "csv", layout="layers", wave="love")
    table = pd.read_csv(io.StringIO(text))
    assert in_mantle(austomo.LayeredModel(**table[["thickness", "vp", "vs", "density"]])) == pytest.approx(
        1.05 * before, rel=0.01
    )


def test_only_the_edited_columns_lose_their_layers(anisotropic):
    def with_layers(dataset):
        return [layers is not None for layers in stored_layers(dataset, np.zeros(3, int), np.arange(3))]

    built = anisotropic.dataset
    on_plain = built.longitude == PLAIN
    assert with_layers(built) == [True] * 3
    for name, change in {"vsh": 0.01 * (built.depth == 100), "moho": 0.7, "elevation": 0.01}.items():
        assert with_layers(built.assign({name: built[name] + change * on_plain})) == [True, False, True]
    assert with_layers(built.drop_vars("vsh")) == [False] * 3


def test_love_waves_are_predicted_from_an_edited_vsh(anisotropic):
    path = {"source_lat": -20.9, "source_lon": 131.1, "station_lat": -20.1, "station_lon": 131.9}
    path |= {"period": 30, "velocity": 4, "wave": "love"}
    built = anisotropic.dataset
    faster = austomo.Model(built.assign(vsh=built.vsh * 1.05))
    before, after = (
        austomo.predict(one, pd.DataFrame([path]), crust="ak135", workers=1)["predicted"].item()
        for one in (anisotropic, faster)
    )
    # Scaling every velocity by 1.05 gives 1.05 times the velocity of a period 5% longer, which is up to 1% more.
    assert after / before == pytest.approx(1.055, abs=0.01)
