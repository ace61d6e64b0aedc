"""What ships with austomo: the built-in recipes, and the Australian model with its maps and starting columns."""

from pathlib import Path

import austomo_products

FOLDER = Path(austomo_products.__file__).parent
MODEL = FOLDER / "australia.nc"
MAPS = FOLDER / "australia-maps.nc"
START = FOLDER / "australia-start.nc"
FIT = FOLDER / "australia-fit.nc"


def recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
