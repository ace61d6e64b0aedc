"""The colours of maps and sections, read back from the figures."""

import analytic
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet

import austomo


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    below_300_km_unseen = {"data_share": lambda z, *_: 0.8 - 0.7 * (z > 300)}
    return austomo.open_model(analytic.write(tmp_path_factory.mktemp("colours") / "model.nc", **below_300_km_unseen))


def meshes(figure):
    return [one for one in figure.axes[0].collections if isinstance(one, QuadMesh)]


def test_crust_and_mantle_have_their_own_colours(model):
    figure = austomo.plot_section(model.section((-20, 170), (-20, 190), parallel=True, max_depth=200))
    mantle, crust = meshes(figure)
    assert crust.get_clim() == pytest.approx((3.5, 3.7), abs=0.02)
    assert mantle.get_clim() == pytest.approx((4.225, 4.625), abs=0.02)
    assert crust.cmap.name != mantle.cmap.name


def test_a_section_within_the_crust_has_one_scale(model):
    assert len(meshes(austomo.plot_section(model.section((-20, 170), (-20, 180), max_depth=15)))) == 1


def test_what_is_mostly_the_starting_model_is_hatched(model):
    figure = austomo.plot_section(model.section((-20, 170), (-20, 180)))
    (hatching,) = (one for one in figure.axes[0].collections if isinstance(one, ContourSet))
    depths = hatching.get_paths()[0].vertices[:, 1]
    assert 300 <= depths.min() <= 305 and depths.max() == 400


def test_chosen_colours_and_limits(model):
    section = model.section((-20, 170), (-20, 190))
    mantle, crust = meshes(austomo.plot_section(section, cmap="RdBu", limits="4.3,4.7", crust_limits=(3, 4)))
    assert (mantle.get_clim(), crust.get_clim(), mantle.cmap.name) == ((4.3, 4.7), (3, 4), "RdBu")
    cells = meshes(austomo.plot_map(model.surface("moho"), cmap="vik_r", limits=(20, 50)))[0]
    assert (cells.get_clim(), cells.cmap.name) == ((20, 50), "vik_r")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--cmap", "rainbows"], "--cmap: 'rainbows' is no colour map"),
        (["--limits", "5,4"], "--limits: give the lowest"),
    ],
)
def test_a_wrong_choice_names_its_flag(model, run, tmp_path, flags, cause):
    _, err = run("query", "slice", "--model", model.path, "--depth", 100, "--plot", "map.png", *flags, fails=True)
    assert cause in err and not (tmp_path / "map.png").exists()
