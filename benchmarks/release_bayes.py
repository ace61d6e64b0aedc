"""The Bayesian continent beside release 0.1.0's, on all cores: its time, and how well its chains agree."""

import tempfile
from pathlib import Path

import numpy as np
from processes import OURS, build_once
from release import RELEASE, compare_builds, parse, small_recipe
from timing import row

import austomo

CONVERGED = 1.1  # the R-hat at which both versions flag a column

# So short a chain does not converge, so it is extended, and all of the sampler gets compiled.
# Below 750 iterations the release reads samples that it has not filled, and may crash.
SHORT_CHAINS = 'inversion = {method = "bayes", bounds = 10, iterations = 900, extensions = 1, temperatures = 1}'


def agreement(model: Path) -> str:
    with austomo.open_model(model) as opened:
        r_hat = opened.dataset["r_hat"].values
    r_hat = r_hat[~np.isnan(r_hat)]
    median, high = np.percentile(r_hat, [50, 90])
    return f"{median:.3f}, {high:.3f}, {np.mean(r_hat >= CONVERGED):.1%} of {len(r_hat)}"


def main() -> None:
    release, recipe = parse(__doc__, "australia-bayes")
    with tempfile.TemporaryDirectory() as name:
        small = small_recipe(Path(name), SHORT_CHAINS)
        ours, theirs = Path(name, "ours.nc"), Path(name, "release.nc")
        for program in (OURS, release):
            build_once(small, program=program)
        compare_builds(recipe, build_once(recipe, keep=ours), build_once(recipe, program=release, keep=theirs))
        task = f"Its R-hat: median, 90th percentile, and columns at {CONVERGED} or over"
        row(task, agreement(ours), f"{RELEASE} {agreement(theirs)}", "")


if __name__ == "__main__":
    main()
