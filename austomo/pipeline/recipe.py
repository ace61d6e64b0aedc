"""The recipe: what to build a model from, where, and by which methods."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from austomo.formats.paths.settings import PathInput
from austomo.geo.settings import GridSettings
from austomo.invert.linear.method import Linear
from austomo.invert.method import InversionMethod
from austomo.invert.methods import INVERSIONS
from austomo.invert.settings import SeedSettings, TileSettings
from austomo.measure.fetch.settings import FetchSettings
from austomo.measure.method import MeasureMethod
from austomo.measure.methods import MEASUREMENTS
from austomo.measure.synthetic.settings import SyntheticSettings
from austomo.regionalize.method import MapMethod
from austomo.regionalize.methods import MAP_METHODS
from austomo.start.settings import StartSettings
from austomo.support.settings import RecipePath, Settings, plain_key, warn_unused
from austomo.support.workers import WorkerSettings
from austomo.teleseismic.settings import TeleseismicSettings

# What each route has no use for: a whole section, or some of its keys.
UNUSED: dict[str, dict[str, Any]] = {
    "maps-first": {},
    "paths-first": {"maps": {"errors"}, "inversion": {"radial_anisotropy", "error_floor"}},
    "teleseismic": {"order": True, "maps": True, "inversion": True, "start": {"crust"}},
}


class MapFile(Settings):
    file: RecipePath
    """Ready-made maps to invert, in place of paths and records. They are interpolated to the grid."""


class Publication(Settings):
    author_name: str | None = None
    """Who made the model. This section is kept in the model's attributes, for [EMC](gis.md#earthscopes-emc)."""
    author_institution: str | None = None
    """Where."""
    author_email: str | None = None
    """EMC does not require it."""
    author_url: str | None = None
    """EMC does not require it."""
    reference: str | None = None
    """The paper that describes the model."""
    reference_pid: str | None = Field(None, pattern="^doi:")
    """That paper's DOI, starting with `doi:`."""
    year: int | None = None
    """Of publication."""
    data_revision: str | None = Field(None, pattern="^r")
    """Of the model's values, such as `r0.0`."""
    repository_pid: str | None = Field(None, pattern="^doi:")
    """The DOI that EMC gives the model, starting with `doi:`."""


class RunSettings(TileSettings, WorkerSettings):
    """Where and in what pieces the work is done, which does not change the model."""


def _maps_section(given: Any, info: ValidationInfo) -> MapMethod | MapFile:
    """A method, or a file of ready-made maps."""
    if isinstance(given, MapFile):
        return given
    if not isinstance(given, dict) or "file" not in map(plain_key, given):
        return MAP_METHODS.from_section(given, info)
    others = {key: value for key, value in given.items() if plain_key(key) != "file"}
    MAP_METHODS.from_section(others, info)  # refuses a mistyped key
    if others:
        warn_unused(list(others), "a file of ready-made maps", info)
    return MapFile.model_validate({key: given[key] for key in given if key not in others}, context=info.context)


Records = Annotated[SerializeAsAny[MeasureMethod], BeforeValidator(MEASUREMENTS.from_section)]
Maps = Annotated[SerializeAsAny[MapMethod | MapFile], BeforeValidator(_maps_section)]
Inversion = Annotated[SerializeAsAny[InversionMethod], BeforeValidator(INVERSIONS.from_section)]


class Recipe(SeedSettings):
    name: str = Field(pattern=r"^\w[\w .+-]*$", max_length=100)
    """Of the model, and of its file. Default: the recipe's file name."""
    title: str | None = None
    """A line for the file's attributes and the report."""
    data_origin: Literal["observed", "synthetic"] = "observed"
    """Models from synthetic data are labelled so wherever they show."""
    citations: list[str] = []
    """Credit for your own inputs, kept in the file."""
    order: Literal["maps-first", "paths-first"] = "maps-first"
    """A map for each period and then a model for each node, or a model for each path and then a map for each depth."""
    grid: GridSettings
    paths: list[PathInput] = []
    records: list[Records] = []
    fetch: FetchSettings | None = None
    synthetic: SyntheticSettings | None = None
    teleseismic: TeleseismicSettings | None = None
    maps: Maps = MAP_METHODS.from_options()
    start: StartSettings = StartSettings()
    inversion: Inversion = INVERSIONS.from_options()
    run: RunSettings = RunSettings()
    publication: Publication | None = None

    @field_validator("paths", "records", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, dict) else given

    @model_validator(mode="before")
    @classmethod
    def _synthetic_unless_told(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        keys = set(map(plain_key, given))
        return {"data_origin": "synthetic", **given} if "synthetic" in keys and "data_origin" not in keys else given

    @model_validator(mode="after")
    def _sections_agree(self, info: ValidationInfo) -> Self:
        if self.route == "paths-first" and not isinstance(self.inversion, Linear):
            raise ValueError('order = "paths-first" needs the linear inversion')
        if self.route == "paths-first" and isinstance(self.maps, MapFile):
            warn_unused(["maps.file"], "the paths-first route", info)
        unused = []
        for name, keys in UNUSED[self.route].items():
            if name in self.model_fields_set and keys is True:
                unused.append(name)
            elif name in self.model_fields_set:
                unused += [f"{name}.{key}" for key in sorted(keys & getattr(self, name).model_fields_set)]
        if unused:
            warn_unused(unused, f"the {self.route} route", info)
        return self

    def input_files(self) -> list[Path]:
        """The files, folders and wildcards that its sections read."""
        sections = [*self.paths, *self.records, self.teleseismic, self.maps, self.start]
        values = [value for section in filter(None, sections) for key, value in section if key != "save_correlations"]
        names = [one for value in values for one in (value if isinstance(value, list) else [value])]
        return [name for name in names if isinstance(name, Path)]

    @property
    def route(self) -> str:
        """The chain of stages that builds it."""
        return "teleseismic" if self.teleseismic else self.order

    @property
    def measurements(self) -> list[MeasureMethod]:
        """The `[[records]]`; the default method, if there are none to measure what is fetched or invented."""
        if not self.records and (self.synthetic or self.fetch):
            return [MEASUREMENTS.from_options()]
        return self.records

    @property
    def map_method(self) -> MapMethod:
        """How paths are mapped; the default, if the recipe names ready-made maps."""
        return self.maps if isinstance(self.maps, MapMethod) else MAP_METHODS.from_options()
