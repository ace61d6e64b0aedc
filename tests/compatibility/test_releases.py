"""Whatever a release accepted keeps working, and whatever it wrote still opens.

Each folder here holds one release, frozen by freeze.py from SYNTHETIC inputs. These tests use only the command line,
public names and the imports that a manual showed. New commands, optional flags, keywords, keys and columns are allowed.
"""

import importlib
import io
import json
import re
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import austomo

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/commands.json"))
MODELS = {"linear": "vs", "bayes": "vs", "teleseismic": "vp"}  # each with its main variable
interface = SimpleNamespace(**runpy.run_path(str(HERE / "interface.py")))


def frozen(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


def marks_of(release):
    """The commands of all but the latest release are run among the slow tests."""
    return () if release == RELEASES[-1] else pytest.mark.slow


EACH_RELEASE = [pytest.param(release, marks=marks_of(release)) for release in RELEASES]


def each(name):
    """Every release with every key of its frozen file."""
    return [
        pytest.param(release, key, marks=marks_of(release)) for release in RELEASES for key in frozen(release, name)
    ]


@pytest.fixture
def files(release, run, tmp_path):
    """A copy of the release's files, in the folder where commands run."""
    shutil.copytree(HERE / release, tmp_path, dirs_exist_ok=True)


def test_the_releases_are_frozen():
    assert {"0.1.0", "0.2.0"} <= set(RELEASES)


@pytest.mark.parametrize("script", sorted(HERE.glob("*/add-method.txt")), ids=lambda path: path.parent.name)
def test_the_manuals_script_still_adds_a_method(script, monkeypatch, capsys):
    from austomo.invert.methods import INVERSIONS

    monkeypatch.setattr(INVERSIONS, "methods", dict(INVERSIONS.methods))
    runpy.run_path(str(script))
    assert set(capsys.readouterr().out.strip("[]\n").split()) == {"4."}  # 3.6 / 0.9


@pytest.mark.parametrize(
    ("stage", "base", "registry"),
    [
        ("measure", "MeasureMethod", "MEASUREMENTS"),
        ("regionalize", "MapMethod", "MAP_METHODS"),
        ("invert", "InversionMethod", "INVERSIONS"),
    ],
)
def test_base_classes_and_registries_stay_where_the_manual_showed_them(stage, base, registry):
    base_class = getattr(importlib.import_module(f"austomo.{stage}.method"), base)
    methods = getattr(importlib.import_module(f"austomo.{stage}.methods"), registry).methods
    assert methods and all(issubclass(method, base_class) for method in methods.values())


def check_parameter(old, new):
    assert new["takes_value"] == old["takes_value"]
    assert new["repeats"] or not old["repeats"]
    assert old["required"] or not new["required"]
    assert old["required"] or new["default"] in (old["default"], None)  # None leaves it to the method
    if new["choices"]:
        assert old["choices"] and set(old["choices"]) <= set(new["choices"])
        assert old["case_sensitive"] or not new["case_sensitive"]
    assert new["type"] in (old["type"], "str", "Path") or (old["type"], new["type"]) == ("int", "float")
    if new["minimum"] is not None:
        assert old["minimum"] is not None and new["minimum"] <= old["minimum"]
    if new["maximum"] is not None:
        assert old["maximum"] is not None and new["maximum"] >= old["maximum"]


@pytest.mark.parametrize(("release", "command"), each("commands"))
def test_commands_keep_their_arguments_and_flags(release, command, run):
    old, new = frozen(release, "commands")[command], interface.commands()[command]
    assert len(new["arguments"]) >= len(old["arguments"])
    for before, after in zip(old["arguments"], new["arguments"], strict=False):
        check_parameter(before, after)
    options = {name: option for option in new["options"] for name in option["names"]}
    for before in old["options"]:
        for name in before["names"]:
            assert name in options
            check_parameter(before, options[name])
    old_names = {name for option in old["options"] for name in option["names"]}
    added = [option for option in new["options"] if old_names.isdisjoint(option["names"])]
    added += new["arguments"][len(old["arguments"]) :]
    assert not any(parameter["required"] for parameter in added)
    assert "Usage" in run(*command.split()[1:], "-h")[0]


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_keep_their_signatures(release):
    present = interface.public_names(HERE / release / "linear.nc")
    for name, old in frozen(release, "names").items():
        assert name in present
        if old is None:
            continue
        new = {parameter["name"]: parameter for parameter in present[name]}
        for position, before in enumerate(old):
            assert before["name"] in new, name
            after = new.pop(before["name"])
            assert after["kind"] in (before["kind"], "POSITIONAL_OR_KEYWORD"), name
            if before["kind"] == "POSITIONAL_OR_KEYWORD":
                assert present[name][position] == after, name
            if "default" in before:
                left_to_data = ["None"] if before["name"] == "max_depth" else []
                assert after.get("default", "required") in [before["default"], *left_to_data], name
        assert all("default" in added or added["kind"].startswith("VAR_") for added in new.values()), name
    assert interface.kernel_fields() == frozen(release, "kernel-fields")


def is_valid(run, recipe):
    """Whether a recipe passes its checks. Each command here stops just after them, and connects to nothing."""
    Path("trial.toml").write_text(tomli_w.dumps(recipe))
    if "fetch" in recipe:
        return "austomo fetch" in run("build", "trial.toml", "--workers", 1, fails=True)[1]
    return "no [fetch] section" in run("fetch", "trial.toml", fails=True)[1]


@pytest.mark.parametrize(
    "entry",
    [
        pytest.param(
            entry,
            id=f"{release}-{entry['section'] or 'top'}-{entry['with'].get('method', '')}",
            marks=marks_of(release),
        )
        for release in RELEASES
        for entry in frozen(release, "recipe-keys")
    ],
)
def test_recipe_keys_are_accepted(entry, run):
    for key, values in entry["keys"].items():
        for value in values:
            assert is_valid(run, interface.recipe_with(entry["section"], entry["with"] | {key: value})), (key, value)
    assert not is_valid(run, interface.recipe_with(entry["section"], entry["with"] | {"no_such_key": 1}))


@pytest.mark.parametrize(("release", "line"), each("columns"))
def test_tables_keep_their_columns(release, line, run, files):
    command, _, name = line.partition(" -> ")
    printed = run(*command.split())[0]
    table = Path(name).read_text() if name else printed
    old, new = frozen(release, "columns")[line], interface.column_names(table)
    assert set(old) <= set(new)
    if release != "0.1.0":  # from 0.2.0 on, new columns go last
        assert new[: len(old)] == old
    assert len(table.splitlines()) > 1


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("release", RELEASES)
def test_models_open_whole(release, name):
    raw = xr.load_dataset(HERE / release / f"{name}.nc")
    with austomo.open_model(HERE / release / f"{name}.nc") as model:
        for variable in raw.variables:
            opened = model.dataset[variable]
            assert opened.dims == raw[variable].dims, variable
            np.testing.assert_array_equal(opened.values, raw[variable].values, err_msg=variable)
            assert opened.attrs.get("units") == raw[variable].attrs.get("units"), variable
        for attribute, value in raw.attrs.items():
            np.testing.assert_array_equal(model.dataset.attrs[attribute], value, err_msg=attribute)


@pytest.mark.parametrize(("name", "variable"), MODELS.items())
@pytest.mark.parametrize("release", EACH_RELEASE)
def test_models_answer_with_their_stored_values(release, name, variable, run, files):
    stored = xr.load_dataset(f"{name}.nc")[variable]
    column = stored.isel(latitude=1, longitude=1)
    place = "--lat", float(column.latitude), "--lon", float(column.longitude)
    printed, said = run("query", "profile", *place, "--model", f"{name}.nc", "--format", "csv", "--plot", "p.png")
    assert column.notnull().all() and "SYNTHETIC" in said
    assert np.allclose(pd.read_csv(io.StringIO(printed))[variable], column, atol=1e-3)
    with austomo.open_model(f"{name}.nc") as model:
        assert np.allclose(model.slice(70)[variable], stored.sel(depth=70), atol=1e-3, equal_nan=True)
    assert "[grid]" in run("info", "--recipe", "--model", f"{name}.nc")[0]
    run("report", "--model", f"{name}.nc")
    assert "synthetic" in Path("report.html").read_text(encoding="utf-8").lower()


def rms(values):
    return float(np.sqrt((values**2).mean()))


def assert_builds_like(run, recipe, name):
    """Methods may improve, so the new model need only be near the frozen one. The starting model is not."""
    run("build", recipe, "-o", "new.nc", "--workers", 1)
    old, new = xr.load_dataset(f"{name}.nc"), xr.load_dataset("new.nc")
    assert set(old.data_vars) <= set(new.data_vars)
    variable = MODELS[name]
    start = old[f"{variable}_start"]
    difference = new[variable] - old[variable]
    update = rms(old[variable] - start)
    assert difference.count() == old[variable].count()
    if name == "bayes":  # its chains are far too short to converge, so other random numbers give another model
        assert rms(difference / old["vs_error"]) < 2
        assert rms(new[variable] - start) > update / 2
    else:
        assert rms(difference) < update / 2


@pytest.mark.parametrize(
    ("recipe", "name"), [("linear", "linear"), ("full", "linear"), ("bayes", "bayes"), ("teleseismic", "teleseismic")]
)
@pytest.mark.parametrize("release", EACH_RELEASE)
def test_recipes_and_paths_build(release, recipe, name, run, files):
    assert_builds_like(run, f"{recipe}.toml", name)


@pytest.mark.parametrize("release", EACH_RELEASE)
def test_maps_build(release, run, files):
    without_data = Path("linear.toml").read_text().partition("[[paths]]")[0]
    Path("maps.toml").write_text(without_data + '[maps]\nfile = "maps.nc"\n')
    assert_builds_like(run, "maps.toml", "linear")


@pytest.mark.parametrize("release", EACH_RELEASE)
def test_the_recipe_from_init_builds_once_edited(release, run, files):
    assert "no [fetch] section" in run("fetch", "init.toml", fails=True)[1]
    text = Path("init.toml").read_text()
    edits = {
        r"(?m)^region = .*": "region = [120, 128, -28, -22]",
        r"(?m)^spacing = .*": "spacing = 2",
        r'(?m)^dataset = "visser2008"': 'file = "paths.csv"',
        '# crust = "crust1"': 'crust = "ak135"',
    }
    if release != "0.1.0":  # whose recipe had a [[paths]] section ready
        text = text.replace('# [[paths]]\n# file = "paths.csv"', '[[paths]]\ndataset = "visser2008"')
    for old, new in edits.items():
        text, count = re.subn(old, new, text)
        assert count == 1
    Path("init.toml").write_text('data_origin = "synthetic"\n' + text)
    run("build", "init.toml", "--workers", 1)
    old, new = (xr.load_dataset(name)["vs"].sel(depth=100) for name in ("linear.nc", "init.nc"))
    assert np.allclose(new, old, atol=0.1)
