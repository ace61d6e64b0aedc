"""The manual: its commands run, its site refuses broken links, and its reference is current."""

import ast
import doctest
import importlib
import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from numpydoc.docscrape import NumpyDocString

import austomo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = runpy.run_path(str(ROOT / "docs/python_reference.py"))["documented"]()
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "austomo").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")], ids=lambda page: page.stem
)
def test_commands_run(page, data, tmp_path):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "AUSTOMO_DATA": str(data),
        "MPLBACKEND": "agg",
    }
    for command, language in ((["bash", "-euc"], "sh"), ([sys.executable, "-c"], "python")):
        if (page.stem, language) == ("gis", "sh"):  # test_gis.py runs these, and checks their numbers
            continue
        result = subprocess.run(
            [*command, "\n".join(blocks(page, language))], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr


@pytest.mark.slow
def test_broken_links_and_anchors_fail_the_site(tmp_path):
    """`make lint` builds the manual itself. This is its configuration, on a manual of three pages."""
    (tmp_path / "docs").mkdir()
    for name in ("mkdocs.yml", "LICENSE", "CITATION.cff", "docs/site_hooks.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "CHANGELOG.md").write_text("# Changelog")
    (tmp_path / "README.md").write_text("# Home\n[a](docs/files.md#limits) [b](docs/files.md#gone) [c](LICENSE)")
    (tmp_path / "docs/files.md").write_text("# Limits\n[d](../README.md#home) [e](lost.md) ![f](pictures/lost.png)")
    (tmp_path / "docs/unlisted.md").write_text("# Unlisted")
    result = subprocess.run([sys.executable, "-m", "mkdocs", "build"], cwd=tmp_path, capture_output=True, text=True)
    said = result.stdout + result.stderr
    assert result.returncode != 0 and "4 warnings" in said
    assert all(fault in said for fault in ("#gone", "lost.md", "lost.png", "unlisted.md"))


@pytest.mark.parametrize(
    ("script", "page"), [("recipe_reference.py", "recipes.md"), ("python_reference.py", "python.md")]
)
def test_reference_is_current(script, page):
    assert runpy.run_path(str(ROOT / "docs" / script))["page"]() == (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name_documents_its_parameters_and_has_an_example(name):
    thing = PUBLIC[name]
    doc = NumpyDocString(inspect.getdoc(thing))
    assert doc["Summary"] and any(line.startswith(">>>") for line in doc["Examples"])
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        described = {one.strip("* ") for entry in doc["Parameters"] for one in (entry.name or entry.type).split(",")}
        assert described == set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AUSTOMO_DATA", raising=False)
    monkeypatch.setenv("AUSTOMO_CACHE", str(tmp_path / "cache"))
    result = doctest.testmod(importlib.import_module(module))
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    "path", [*sorted((ROOT / "cli").glob("*.py")), ROOT / "docs/alps.py"], ids=lambda path: path.name
)
def test_only_public_names_are_used(path):
    """The import check sees imports; this also sees `austomo.subpackage.name`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "austomo":
            assert node.attr in austomo.__all__
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "austomo":
            assert node.module == "austomo" and {one.name for one in node.names} <= set(austomo.__all__)


def test_the_tutorial_shows_the_script():
    script = (ROOT / "docs/alps.py").read_text(encoding="utf-8")
    assert script[script.index("import") :] in (ROOT / "docs/measurements.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_alps_script_shows_the_po_basin_and_the_root(data, tmp_path):
    environment = os.environ | {"AUSTOMO_DATA": str(data)}
    subprocess.run([sys.executable, ROOT / "docs/alps.py"], cwd=tmp_path, env=environment, check=True)
    assert len(list(tmp_path.glob("alps-*.png"))) == 4
    alps = xr.load_dataset(tmp_path / "alps.nc")
    po, range_, foreland = (
        alps.sel(longitude=slice(9, 12), latitude=slice(*lat)).mean(["latitude", "longitude"])
        for lat in ((44.7, 45.2), (46.3, 47), (48.5, 49.5))
    )
    assert alps.misfit.median() < 1.5 and range_.moho - foreland.moho >= 10
    assert po.vs.sel(depth=5) < range_.vs.sel(depth=5) - 0.6
    assert "Kästle" in alps.references


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith(("Error", "Warning"))])
def test_public_name_refuses_an_unknown_keyword(name):
    with pytest.raises(austomo.InputError):
        PUBLIC[name](colour="red")
