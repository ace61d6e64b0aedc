"""Recovery of SYNTHETIC surveys 200 m, 30 km and 500 km across, with default settings: for docs/local-arrays.md."""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from surveys import SETTINGS, Survey

STYLES = ("basin", "layered", "smooth")
SEEDS = (20, 21, 22, 23)  # none was used to choose a constant
COLUMNS_A_SIDE = 6


def main() -> None:
    warnings.filterwarnings("ignore", "The starting model predicts")
    for size in SETTINGS:
        for number, style in enumerate(STYLES):
            seeds = 10 * number + np.array(SEEDS)
            fits, within = zip(*(Survey(size, seed, style).recovery(COLUMNS_A_SIDE) for seed in seeds), strict=True)
            fit = np.concatenate(fits).mean()
            covered = np.concatenate(within).mean()
            each = ", ".join(f"{of_survey.mean():.0%}" for of_survey in within)
            print(f"{size}, {style}: {fit:.1%} of columns fit; 1σ covers {covered:.0%} ({each})", flush=True)


if __name__ == "__main__":
    main()
