"""The speed benchmarks time only what a user can run."""

import ast
from pathlib import Path

import pytest

import austomo

FOLDER = Path(__file__).parents[1] / "benchmarks"
# These judge accuracy, which takes internals. fetching.py times only the command `austomo fetch`.
OF_ACCURACY = {"calibration", "fetching", "held_out", "moho", "rays", "scale"}


def names_from_austomo(source):
    """Whatever follows `austomo.`, or is imported from it."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            names.add(f"{node.value.id}.{node.attr}")
    return {name.removeprefix("austomo.") for name in names if name.startswith("austomo.")}


def test_each_way_to_reach_a_name_is_seen():
    source = (
        "import austomo.support.jit\nfrom austomo.geo import grid\nfrom austomo import kernels\naustomo.workers.Workers"
    )
    assert names_from_austomo(source) == {"support.jit", "geo.grid", "kernels", "workers"}


@pytest.mark.parametrize("script", sorted({path.stem for path in FOLDER.glob("*.py")} - OF_ACCURACY))
def test_a_speed_benchmark_uses_public_names_alone(script):
    assert names_from_austomo((FOLDER / f"{script}.py").read_text(encoding="utf-8")) <= set(austomo.__all__)
