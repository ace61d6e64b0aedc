"""The start from published data, and without them."""

import numpy as np
import pytest
import xarray as xr
from moho_points import FOLDS, at_points, block_split, own_scatter, seiscrust
from numpy.testing import assert_allclose

from austomo.earth.column import Column
from austomo.earth.rock_physics import SOFTEST_AT_1_KM
from austomo.earth.stacks import stacks_of
from austomo.geo.grid import Grid, Region
from austomo.pipeline.recipe import load_recipe
from austomo.start.settings import StartSettings
from austomo.start.starting_model import SHIPPED_FROM, start_from_arguments, starting_columns
from austomo.support import products
from austomo.support.errors import DataUnavailableError
from austomo.support.provenance import Provenance

GRID = Grid(Region(110, 160, -45, 0), 1.0)
AUSTRALIA = load_recipe(products.recipes()["australia"]).start


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def australia(data):
    return starting_columns(AUSTRALIA, GRID)


def test_ausmoho_meets_the_points(australia, data):
    points = seiscrust(data)
    assert rms(at_points(australia["moho"], points) - points["moho"]) <= 4.0
    assert len(Provenance.of(australia.attrs).citations) == 3
    assert_allclose(australia["top"] + australia["thickness"].sum("layer"), australia["moho"])


@pytest.mark.slow
def test_kriged_points_predict_those_held_out(data):
    points = seiscrust(data)
    misses, errors = [], []
    for fold in range(FOLDS):
        kept, held = block_split(points, fold)
        columns = start_from_arguments("crust1", None, GRID, moho=kept)
        misses += list(at_points(columns["moho"], held) - held["moho"])
        errors += list(at_points(columns["moho_error"], held))
    assert len(misses) == len(points) and rms(misses) <= 4.1
    assert 0.55 <= np.mean(np.abs(misses) <= np.hypot(errors, own_scatter(points))) <= 0.85


def test_seiscrust_gives_thickness_beneath_tibet(data):
    tibet = Grid(Region(84, 92, 29, 33), 1.0)
    as_thickness = start_from_arguments(None, None, tibet, moho="SeisCRUST")
    as_depth = start_from_arguments(None, None, tibet, moho="moho", moho_below="sea-level")
    assert float((as_depth["moho"] - as_thickness["moho"]).median()) == pytest.approx(5, abs=1)


def test_sediments_are_firm_enough_for_their_burial(australia):
    for _, stack in stacks_of(australia):
        column = Column.from_stack(*stack)
        soft = (column.vs > 0) & (column.vs < 3)
        floor = SOFTEST_AT_1_KM * np.sqrt(column.middles[soft] - column.floor)
        assert (column.vs[soft] > np.maximum(1.15 * floor, 0.35)).all()


def test_crust1_can_lend_its_surfaces(data):
    own = start_from_arguments("crust1", None, GRID)
    lent = start_from_arguments("ak135", None, GRID, moho="crust1", relief="crust1", sediment_thickness="crust1")
    assert abs(lent["moho"] - own["moho"]).quantile(0.99) < 0.1
    assert_allclose(lent["top"] + lent["thickness"][..., 0], own["top"] + own["thickness"][..., 0], atol=0.02)


def test_the_shipped_columns_are_those_of_the_australian_recipes():
    assert AUSTRALIA.known() == SHIPPED_FROM
    for name in ("australia-anisotropy", "australia-bayes", "australia-paths", "demo"):
        assert load_recipe(products.recipes()[name]).start == AUSTRALIA


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv("AUSTOMO_DATA", raising=False)
    monkeypatch.setenv("AUSTOMO_CACHE", str(tmp_path))


@pytest.mark.parametrize(("settings", "said"), [(AUSTRALIA, "made from them"), (StartSettings(), "not quite what")])
def test_without_the_data_the_shipped_columns_stand_in(no_data, settings, said):
    with pytest.warns(UserWarning, match=f"shipped starting columns, which .*{said}"):
        columns = starting_columns(settings, GRID)
    assert_allclose(columns["moho"], xr.load_dataset(products.START)["moho"])
    assert (columns["moho_error"] > 0).all()
    (ground,) = [line for line in Provenance.of(columns.attrs).summary if line.startswith("Surface")]
    assert "from SRTM15+" in ground and "CRUST1.0" not in ground


def test_without_the_data_a_moho_of_ones_own_is_still_used(no_data, tmp_path):
    (tmp_path / "moho.csv").write_text("lat,lon,moho,error\n-25,120,55,0.2\n")
    with pytest.warns(UserWarning, match="not quite what"):
        columns = starting_columns(StartSettings(moho=tmp_path / "moho.csv", relief="relief"), GRID)
    assert float(columns["moho"].sel(latitude=-25, longitude=120)) == pytest.approx(55, abs=0.2)


@pytest.mark.parametrize(
    "keys",
    [{"moho": "seiscrust"}, {"moho": "ausmoho2023", "moho_grid_error": 1}, {"crust": "ak135", "relief": "relief"}],
)
def test_without_the_data_nothing_else_is_passed_off(no_data, keys):
    with pytest.raises(DataUnavailableError, match="To do without it"):
        starting_columns(StartSettings(**keys), GRID)
