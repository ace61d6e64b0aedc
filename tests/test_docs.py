"""The manual: its commands run, its links lead somewhere, and its reference is current."""

import doctest
import importlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import austomo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
        result = subprocess.run(
            [*command, "\n".join(blocks(page, language))], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_recipe_reference_is_current():
    assert runpy.run_path(str(ROOT / "docs/recipe_reference.py"))["page"]() == (ROOT / "docs/recipes.md").read_text(
        encoding="utf-8"
    )


def test_docstring_examples():
    files = [path for path in (ROOT / "austomo").rglob("*.py") if ">>> " in path.read_text(encoding="utf-8")]
    results = [
        doctest.testmod(importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)))
        for path in files
    ]
    assert results and not any(result.failed for result in results)


def test_public_names():
    assert all(hasattr(austomo, name) for name in austomo.__all__)
    assert f"version: {austomo.__version__}" in (ROOT / "CITATION.cff").read_text()
