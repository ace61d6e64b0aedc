"""The `[start]` section of a recipe."""

from pathlib import Path
from typing import Literal

from pydantic import ValidationInfo, field_validator

from austomo.support.errors import suggest
from austomo.support.settings import Positive, RecipePath, Settings, beside_recipe

# For each thing that may be known: the names that stand for a registered data set, and that set.
NAMED = {
    "relief": {"relief": "relief", "srtm15": "relief", "crust1": "crust1"},
    "sediment_thickness": {"crust1": "crust1"},
    "moho": {
        "ausmoho2023": "ausmoho2023",
        "ausmoho": "ausmoho2023",
        "seiscrust": "moho",
        "moho": "moho",
        "crust1": "crust1",
    },
}
KNOWN = (*NAMED, "stations")


class StartSettings(Settings):
    crust: Literal["crust1", "ak135"] = "crust1"
    """CRUST1.0 with its water and sediments, or ak135's crust everywhere."""
    file: RecipePath | None = None
    """Your own starting model instead: a layer table, or a 3-D model."""
    moho: str | Path | None = None
    """A known Moho: the file of a grid or of points, with or without errors; or "ausmoho2023" or "seiscrust"."""
    moho_below: Literal["sea-level", "surface"] | None = None
    """What that Moho is measured from. Default: the solid surface if it is named a thickness, else sea level."""
    moho_grid_error: Positive | None = None
    """Standard deviation of a Moho grid that has none, km. Default: 3 on land, 4–8 at sea; less in thin crust."""
    sediment_thickness: str | Path | None = None
    """The file of a grid of the thickness of the sediments, or "crust1"."""
    relief: str | Path | None = None
    """The file of a grid of the elevation of the land and the sea floor, or "relief" for SRTM15+ at 10′."""
    stations: RecipePath | None = None
    """StationXML, a table with elevations in metres, or a folder of them. The surface passes through the stations."""

    @field_validator(*NAMED)
    @classmethod
    def _name_or_file(cls, given: str | Path | None, info: ValidationInfo) -> str | Path | None:
        """A registered data set as text, and a file as a Path."""
        if given is None:
            return None
        names = NAMED[str(info.field_name)]
        if isinstance(given, str) and given.lower() in names:
            return names[given.lower()]
        path = beside_recipe(Path(given), info)
        if not path.suffix and not path.is_file():
            raise ValueError(f"'{given}' is neither a file nor a known name. {suggest(str(given), names)}")
        return path

    @property
    def uses_crust1(self) -> bool:
        return self.crust == "crust1" and self.file is None

    def known(self) -> dict[str, str | Path]:
        """The file, or the name of the registered data set, of each thing that is known."""
        return {quantity: getattr(self, quantity) for quantity in KNOWN if getattr(self, quantity) is not None}

    def input_files(self) -> list[Path]:
        """Those that are read whole; `stations` may be a large folder."""
        sources = self.file, *(getattr(self, quantity) for quantity in NAMED)
        return [source for source in sources if isinstance(source, Path)]

    def published_inputs(self) -> list[str]:
        named = [source for source in self.known().values() if isinstance(source, str)]
        return list(dict.fromkeys(["crust1", *named] if self.uses_crust1 else named))
