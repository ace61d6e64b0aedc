"""Recipes: what to build a model from, where, and by which methods; and their TOML files."""

import contextlib
import os
import re
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from austomo.formats.paths.settings import PathInput
from austomo.formats.text.lines import read_text
from austomo.formats.text.output import write_text
from austomo.geo.settings import GridSettings
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import InversionMethod
from austomo.invert.methods import INVERSIONS
from austomo.invert.settings import SeedSettings, TileSettings
from austomo.measure.method import FileNames, MeasureMethod, listed
from austomo.measure.methods import MEASUREMENTS
from austomo.measure.settings import FetchSettings, SyntheticSettings
from austomo.regionalize.method import MapMethod
from austomo.regionalize.methods import MAP_METHODS
from austomo.start.settings import StartSettings
from austomo.support import products
from austomo.support.arguments import checked_call, file_name
from austomo.support.errors import InputError, suggest
from austomo.support.files import declare_outputs, safe_name
from austomo.support.provenance import Provenance
from austomo.support.settings import RecipePath, Settings, explain, plain_key, warn_unused
from austomo.support.workers import WorkerSettings
from austomo.teleseismic.settings import TeleseismicSettings

# The sections (True), or the keys of sections, that each route ignores.
_UNUSED_KEYS: dict[str, dict[str, Any]] = {
    "maps-first": {},
    "paths-first": {"maps": {"errors"}, "inversion": {"radial_anisotropy", "error_floor"}},
    "teleseismic": {"order": True, "maps": True, "inversion": True, "start": {"crust"}},
}

RecipeGiven = str | Path | Mapping[str, Any]

_STRING_OR_COMMENT = r"""("[^"\n]*"|'[^'\n]*'|#.*)"""
_MANY_BRACKETS = r"(?:[\[{][^\[\]{}]*){20}"
_MANY_DIGITS = r"[\d_]{300}"
_MAX_NESTING = 20  # levels of sections and lists
_TOO_DEEP = "brackets or keys are nested too deeply"
_TOO_LARGE = "the number is too large"


class MapFile(Settings):
    file: RecipePath
    """Ready-made maps to invert, in place of paths and records. They are interpolated to the grid."""


class Publication(Settings):
    author_name: str | None = None
    """Who made the model. This section is kept in the model's attributes, for [EMC](gis.md#earthscopes-emc)."""
    author_institution: str | None = None
    """The author's institution."""
    author_email: str | None = None
    """The author's address. EMC does not require it."""
    author_url: str | None = None
    """The author's web page. EMC does not require it."""
    reference: str | None = None
    """The paper that describes the model."""
    reference_pid: str | None = Field(None, pattern="^doi:")
    """That paper's DOI, starting with `doi:`."""
    year: int | None = None
    """The year of publication."""
    data_revision: str | None = Field(None, pattern="^r")
    """The revision of the model's values, such as `r0.0`."""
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
    """The name of the model, and of its file. Default: the recipe's file name."""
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
    def _synthetic_by_default(cls, given: object) -> object:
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
        for name, keys in _UNUSED_KEYS[self.route].items():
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
        """The `[[records]]`; the default method, if there are none to measure what is fetched or synthesized."""
        if not self.records and (self.synthetic or self.fetch):
            return [MEASUREMENTS.from_options()]
        return self.records

    @property
    def map_method(self) -> MapMethod:
        """How paths are mapped; the default, if the recipe names ready-made maps."""
        return self.maps if isinstance(self.maps, MapMethod) else MAP_METHODS.from_options()


def _repaired_toml(text: str) -> str:
    """With curly quotes, Fortran exponents, decimal commas and capitalized booleans turned into TOML."""
    parts = re.split(_STRING_OR_COMMENT, re.sub("[“”„]", '"', text))
    for index in range(0, len(parts), 2):
        part = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+\b)", "e", parts[index])  # 1d3
        part = re.sub(r"(?m)(^[ \t\w-]+=[ \t]*[+-]?\d+),(\d+[ \t]*$)", r"\1.\2", part)  # 2,5
        parts[index] = re.sub(r"\b(True|False|TRUE|FALSE)\b", lambda word: word[0].lower(), part)
    return "".join(parts)


def _line_of(text: str, keys: list[str | int]) -> int:
    """The line on which a nested key is written, or the nearest that can be found."""
    lines = text.lower().replace("-", "_").split("\n")
    at = 0
    for position, key in enumerate(keys):
        if isinstance(key, str):
            pattern = re.compile(rf"^[^#]*?(?<![\w\"']){re.escape(key.lower().replace('-', '_'))}\s*[=\].]")
            found = [index for index in range(at, len(lines)) if pattern.match(lines[index])]
            following = keys[position + 1] if position + 1 < len(keys) else 0
            repeat = following if isinstance(following, int) else 0  # which of several sections of one name
            if found:
                at = found[min(repeat, len(found) - 1)]
    return at + 1


def _line_matching(text: str, pattern: str) -> str:
    """Where `pattern` first occurs, to follow a file's name; nothing if it does not."""
    found = re.search(pattern, text)
    return "" if found is None else ", line " + str(text.count("\n", 0, found.start()) + 1)


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(_repaired_toml(text))
    except RecursionError:
        raise InputError(f"{path}{_line_matching(text, _MANY_BRACKETS)}: {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        line = found[1] if (found := re.search(r"line (\d+)", place)) else text.count("\n") + 1
        hint = 'Text needs "quotes", and a comment a #.'
        if "\\" in text:
            hint = "Write a Windows path between 'single quotes'."
        raise InputError(f"{path}, line {line}: this is not TOML: {cause.lower()}. {hint}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{path}{_line_matching(text, _MANY_DIGITS)}: {_TOO_LARGE}") from None


def _oversized_values(value: object, keys: list[str | int]) -> Iterator[tuple[list[str | int], str]]:
    """The keys and causes of values that are too deep or too large for the checks, or for their messages."""
    if len(keys) > _MAX_NESTING:
        yield keys[:2], _TOO_DEEP
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        yield keys, _TOO_LARGE
    elif isinstance(value, Mapping | list | tuple):
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _oversized_values(part, [*keys, key])


def _validated(given: dict[str, Any], context: dict[str, Any], where: Callable[[list[str | int]], str]) -> Recipe:
    """The recipe, or an error at its first mistake. `where` names the place of some keys."""
    for keys, cause in _oversized_values(given, []):
        raise InputError(f"{where(keys)}: {'.'.join(key for key in keys if isinstance(key, str))}: {cause}")
    try:
        return Recipe.model_validate(given, context=context)
    except ValidationError as error:
        keys, cause = explain(error)
        raise InputError(f"{where(keys)}: {cause}") from None


def load_recipe(recipe: RecipeGiven, provenance: Provenance | None = None) -> Recipe:
    """Read and check a recipe. Its warnings are kept in `provenance`.

    Its files are relative to its own file or, for a dictionary or a built-in recipe, to the working folder.
    """
    context: dict[str, Any] = {"provenance": provenance or Provenance()}
    if isinstance(recipe, Mapping):
        return _validated(_with_name(dict(recipe), "model"), context, lambda _: "recipe")
    if not isinstance(recipe, str | os.PathLike):
        raise InputError(f"recipe must be a built-in name, a file or a dictionary, not {type(recipe).__name__}")

    built_in = products.recipes()
    path = Path(recipe) if Path(recipe).is_file() else built_in.get(str(recipe))
    if path is None:
        raise InputError(f"{recipe}: no such file or built-in recipe. {suggest(str(recipe), built_in)}")
    text = read_text(path)
    given = _with_name(_parse(path, text), safe_name(path.stem))
    folder = Path() if path.parent == products.FOLDER else path.parent
    return _validated(given, context | {"folder": folder}, lambda keys: f"{path}, line {_line_of(text, keys)}")


def _with_name(given: dict[str, Any], name: str) -> dict[str, Any]:
    return given if "name" in map(plain_key, given) else given | {"name": name}


def recipe_text(recipe: Recipe) -> str:
    """The whole recipe, defaults included, less what does not change the model."""
    ignored = {"run": True} | _UNUSED_KEYS[recipe.route]
    return tomli_w.dumps(recipe.model_dump(mode="json", exclude_none=True, exclude=ignored))


@checked_call
def write_recipe(
    path: str | Path = "recipe.toml",
    data: FileNames | None = None,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
) -> Path:
    """Write a commented recipe: one that builds a model from `data` as it is, or else a blank one to fill in.

    An existing file is never replaced.

    Parameters
    ----------
    path : str or Path
        The file. It gets the extension .toml if it has none.
    data : str, Path or list of them, optional
        Path tables, names of published ones, or files, folders and wildcards of records or correlations. They set the
        region and the spacing (degrees), and for records the methods and their periods (s).
    events, stations : str, Path or list of them, optional
        The records' catalogues and station files. Default: those among the records, or else the SAC headers.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import austomo
    >>> ends = np.random.default_rng(0).uniform([25.0, 121.4] * 2, [25.2, 121.6] * 2, (50, 4))
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> paths.assign(period=1, velocity=1.2, data_origin="synthetic").to_csv("paths.csv", index=False)
    >>> recipe = austomo.write_recipe("mine", "paths.csv")
    >>> 'file = "paths.csv"' in recipe.read_text(encoding="utf-8")
    True
    """
    path = file_name("path", path)
    if not path.suffix:
        path = path.with_suffix(".toml")
    if path.exists():
        hint = f". For a recipe that builds from it: austomo init --data {path}" * (path.suffix.lower() != ".toml")
        raise InputError(f"{path}: already exists; choose another name{hint}")

    declare_outputs(path, suffixes=[".toml", ".txt"])
    text = Path(__file__).with_name("template.toml").read_text(encoding="utf-8").replace("THIS_FILE", path.name)
    given = [] if data is None else listed(data)
    if given or events or stations:
        from austomo.pipeline.recipe_draft import filled_template  # ObsPy is slow to load

        event_files = [file_name("events", one) for one in ([] if events is None else listed(events))]
        station_files = [file_name("stations", one) for one in ([] if stations is None else listed(stations))]
        text = filled_template(text, given, event_files, station_files, path.parent)
    write_text(path, text)
    return path
