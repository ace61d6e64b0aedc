"""This code beside release 0.1.0: the forward solver, a first run, and the Australian build on all cores."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import earlier
import numpy as np
from processes import OURS, Program, Usage, best_of, build, build_once
from timing import duration, row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from worlds import World, write_recipe  # noqa: E402

RELEASE = f"release {earlier.VERSION}"
SOLVER_TURNS = 5
BUILD_TURNS = 2

SMALL_REGION = (120, 124, -28, -24)


def small_recipe(folder: Path, sections: str = "") -> Path:
    """Nine columns from synthetic paths, by the methods of `australia`: a job that is little but its compiling."""
    World().paths(SMALL_REGION, 300, [20, 40, 80]).to_csv(folder / "paths.csv", index=False)
    return write_recipe(folder, "paths.csv", SMALL_REGION, 2, sections)


def compare_solvers(release: Program) -> None:
    """Each turn is a process of its own, since one cannot hold both versions."""
    command = Path(__file__).resolve().with_name("solver_calls.py")
    turns: list[list[dict]] = [[], []]
    for _ in range(SOLVER_TURNS):
        for program, own in zip((OURS, release), turns, strict=True):
            own.append(json.loads(subprocess.check_output([program.python, command], env=program.environment)))
    for name in ("dispersion", "kernels"):
        assert np.allclose(*(own[0][name]["values"] for own in turns), rtol=0, atol=1e-6)
        mine, theirs = (min(turn[name]["seconds"] for turn in own) for own in turns)
        task = f"`{name}`, 20 layers × 30 periods"
        row(task, duration(mine), f"{RELEASE} {duration(theirs)}", f"{theirs / mine:.2f}×")


def compiling_seconds(program: Program, recipe: Path) -> float:
    """How much longer a build takes when nothing is compiled yet. It fills the program's empty cache."""
    first = build_once(recipe, program=program)
    assert first.compiled
    return first.seconds - build(recipe, program=program).seconds


def compare_builds(recipe: str, mine: Usage, theirs: Usage) -> None:
    ratio = f"{theirs.seconds / mine.seconds:.2f}×"
    row(f"`austomo build {recipe}`, all cores", str(mine), f"{RELEASE} {theirs}", ratio)


def parse(description: str, recipe: str) -> tuple[Program, str]:
    """The release and the recipe that the command line asks for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--release", type=Path, help=earlier.HELP)
    parser.add_argument("--recipe", default=recipe, help=f"a name or a file to build. Default: {recipe}")
    arguments = parser.parse_args()
    file = Path(arguments.recipe)
    return earlier.release_program(arguments.release), str(file.resolve()) if file.is_file() else arguments.recipe


def main() -> None:
    release, recipe = parse(__doc__, "australia")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = small_recipe(folder)
        programs = [
            OURS.with_variables(NUMBA_CACHE_DIR=folder / "ours"),
            release.with_variables(NUMBA_CACHE_DIR=folder / "release"),
        ]
        mine, theirs = (compiling_seconds(program, small) for program in programs)
        task = "The extra time of a small first build, which compiles"
        row(task, duration(mine), f"{RELEASE} {duration(theirs)}", f"{theirs / mine:.1f}×")
        turns = [[build(recipe, program=program) for program in programs] for _ in range(BUILD_TURNS)]
        compare_builds(recipe, *best_of(turns))
    compare_solvers(release)


if __name__ == "__main__":
    main()
