import warnings

import pytest
from worlds import write_recipe

import austomo
from austomo.geo.grid import Region
from austomo.pipeline.recipe import load_recipe, recipe_text
from austomo.support import products


def test_init_writes_a_valid_recipe_and_overwrites_nothing(run, tmp_path):
    run("init", "mine")
    assert load_recipe(tmp_path / "mine.toml").name == "mine"
    assert "already exists" in run("init", "mine.toml", fails=True)[1]


@pytest.mark.parametrize(("text", "words"), [
    ("[grid]\nregion = [1, 2, 3, 4]\nspaceing = 1", "line 3: grid: cannot use the key 'spaceing'. Did you mean 'spacing'"),
    ("[grid]\nregion = [1, 2, 3, 4]\n[maps]\nmethod = 'furier'", "line 4: maps.method: cannot be 'furier'. Did you mean 'fourier'"),
    ("[grid]\nregion = [-45, 0, 110, 160]", "west, east, south, north"),
    ("[grid]\nregion = [110, 160, -45, 0]\nspacing = 0.001", "GB; the limit is 1,000,000"),
    ("[grid]\nregion = [1, 2, 3, 4]\n[[paths]]\nfile = 'a'\n[[paths]]\nfile = 'b'\nmodes = 'x'", "line 7: paths.modes"),
    ("[grid]\nregion = [1, 2, 3, 4]\n[[paths]]\nfile = missing.csv", "line 4: this is not TOML"),
    ("[grid]\nregion = [1, 2, 3, 4]\n[[paths]]\nfile = 'missing.csv'", "missing.csv: no such file"),
    ("name = '../up'\n[grid]\nregion = [1, 2, 3, 4]", "line 1: name"),
    ("[grid]\nregion = [1, 2, 3, 4]", "has no data"),
])  # fmt: skip
def test_recipe_mistakes_are_explained(run, tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text + "\n[start]\ncrust = 'ak135'")
    assert words in run("build", "bad.toml", fails=True)[1]


def test_files_are_relative_to_the_recipe(tmp_path):
    assert load_recipe(write_recipe(tmp_path, "sub/p.csv")).paths[0].file == tmp_path / "sub/p.csv"


@pytest.mark.parametrize(("lines", "words"), [
    ("[inversion]\nchains = 4", "chains does not apply to the inversion method 'linear'"),
    pytest.param("[maps]\nharmonics = 3\nknot_spacing = [8, 2]", "harmonics, knot_spacing do not apply to the map method 'cells'", marks=pytest.mark.slow),
    pytest.param("order = 'paths-first'\n[inversion]\nerror_floor = 1", "inversion.error_floor does not apply to the paths-first route", marks=pytest.mark.slow),
])  # fmt: skip
def test_a_key_of_another_method_is_warned_of_in_the_model_too(build, lines, words):
    model, err = build(lines, spacing=4)
    assert f"Warning: {words}" in err and words in model.comment


@pytest.mark.parametrize("name", products.recipes())
def test_the_recipe_kept_in_a_model_is_read_back_without_a_warning(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = load_recipe(name)
    (tmp_path / "kept.toml").write_text(recipe_text(recipe))
    with warnings.catch_warnings(action="error"):
        assert recipe_text(load_recipe("kept.toml")) == recipe_text(recipe)


@pytest.mark.parametrize(("line", "words"), [
    ("spacing = " + "[" * 600 + "]" * 600, "nested too deeply"),
    ("spacing = " + "[" * 200 + "]" * 200, "nested too deeply"),
    ("spacing = " + "{a = " * 600 + "1" + "}" * 600, "nested too deeply"),
    ("spacing" + ".a" * 2000 + " = 1", "nested too deeply"),
    ("spacing = " + "9" * 5000, "too large"),
    ("spacing = " + "9" * 400, "too large"),
    ("spacing = 0x" + "f" * 5000, "too large"),
], ids=range(7))  # fmt: skip
def test_a_recipe_beyond_all_measure_is_refused_at_its_line(tmp_path, line, words):
    (tmp_path / "bad.toml").write_text(f"[grid]\nregion = [1, 2, 3, 4]\n{line}\n")
    with pytest.raises(austomo.InputError, match=f"bad.toml, line 3: .*{words}"):
        load_recipe(tmp_path / "bad.toml")


@pytest.mark.parametrize("region", [[358, 2, 52, 54], [358, 362, 52, 54]])
def test_a_region_may_cross_greenwich_in_longitudes_up_to_360(region):
    grid = load_recipe({"grid": {"region": region}}).grid.grid()
    assert grid.longitude.tolist() == [358, 359, 360, 361, 362]
    assert Region.checked(*grid.region) == grid.region  # each stage checks the region that it is given
    assert grid.region.contains(53, [-1, 1, 3]).tolist() == [True, True, False]
