"""How builds scale with workers, columns and rows. Each is a whole process on a synthetic world."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import duration, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from worlds import World, write_recipe  # noqa: E402

REGION, PERIODS = (120, 142, -34, -16), [8, 12, 18, 25, 35, 50, 70, 100, 140, 190]


def build(folder, table, spacing, extra="", workers=1):
    """Seconds and peak megabytes."""
    shutil.rmtree(folder / "small.stages", ignore_errors=True)
    recipe = write_recipe(folder, table, REGION, spacing, extra + "\n[maps]\ncell = 1")
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "austomo_cli", "build", recipe, "--workers", str(workers)],
        cwd=folder,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def compare(task, large, small):
    row(
        f"{task}: time",
        duration(large[0]),
        f"a tenth of them {duration(small[0])}",
        f"grows {large[0] / small[0]:.1f}×",
    )
    row(
        f"{task}: peak memory",
        f"{large[1]:.0f} MB",
        f"a tenth of them {small[1]:.0f} MB",
        f"grows {large[1] / small[1]:.2f}×",
    )


def write_tables(folder):
    paths = World().paths(REGION, 30_000, PERIODS)
    for count in (10_000, 30_000, 300_000):
        paths[:count].to_csv(folder / f"{count}.csv", index=False)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts at its parent's, so this one stays small
            pool.submit(write_tables, folder).result()
        bayes = '[run]\ntile = 1\n[inversion]\nmethod = "bayes"\nbounds = 8\n'
        bayes += "temperatures = 1\nextensions = 0\niterations = {}"
        build(folder, "10000.csv", 9, bayes.format(200))  # compiles
        one, two = (build(folder, "10000.csv", 3, bayes.format(10_000), workers)[0] for workers in (1, 2))
        row("Bayesian build on two workers", duration(two), f"one worker {duration(one)}", f"{one / two:.2f}×")
        compare("Build of 22,000 columns", build(folder, "10000.csv", 0.134), build(folder, "10000.csv", 0.43))
        compare("Build from 300,000 rows", build(folder, "300000.csv", 2), build(folder, "30000.csv", 2))


if __name__ == "__main__":
    main()
