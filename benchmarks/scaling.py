"""How `austomo build` scales with workers, columns, rows and records, on synthetic Earths."""

import sys
import tempfile
from pathlib import Path

from processes import Usage, build, build_once
from timing import duration, row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from worlds import World, write_recipe  # noqa: E402

REGION = (120, 142, -34, -16)
PERIODS = [8, 12, 18, 25, 35, 50, 70, 100, 140, 190]  # s
MOST_ROWS = 300_000
BAYES = """
run = {{tile = 1}}
inversion = {{method = "bayes", bounds = 8, temperatures = 1, extensions = 0, iterations = {iterations}}}
"""
RECORDS = """
data_origin = "synthetic"
grid = {{region = [110, 160, -45, 0], spacing = 5}}
synthetic = {{events = {events}, stations = 20, stations_per_event = 5}}
records = {{periods = [25, 50, 100, 150]}}
maps = {{smoothing = 0.5}}
start = {{crust = "ak135"}}
"""


def growth(task: str, small: Usage, large: Usage) -> None:
    ratios = f"{large.seconds / small.seconds:.1f}× the time, {large.megabytes / small.megabytes:.2f}× the memory"
    row(f"{task}, one worker", str(large), f"a tenth of them {small}", ratios)


def main() -> None:
    paths = World().paths(REGION, MOST_ROWS // len(PERIODS), PERIODS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def of_paths(rows: int, spacing: float, sections: str = "") -> Path:
            paths[:rows].to_csv(folder / "paths.csv", index=False)
            return write_recipe(folder, "paths.csv", REGION, spacing, sections + "\n[maps]\ncell = 1")

        def of_records(events: int) -> Path:
            (folder / "records.toml").write_text(RECORDS.format(events=events))
            return folder / "records.toml"

        def alone(recipe: Path) -> Usage:
            return build(recipe, "--workers", 1)

        growth("A build from 300,000 rows", alone(of_paths(MOST_ROWS // 10, 2)), alone(of_paths(MOST_ROWS, 2)))
        growth("A build of 22,000 columns", alone(of_paths(10_000, 0.43)), alone(of_paths(10_000, 0.134)))
        growth("A build from 2,500 records", alone(of_records(50)), alone(of_records(500)))

        build_once(of_paths(10_000, 9, BAYES.format(iterations=200)), "--workers", 1)  # compiles
        bayes = of_paths(10_000, 3, BAYES.format(iterations=5000))
        one, two = (build(bayes, "--workers", workers).seconds for workers in (1, 2))
        task = "A Bayesian build on two workers, start-up included"
        row(task, duration(two), f"one worker {duration(one)}", f"{one / two:.2f}×")


if __name__ == "__main__":
    main()
