"""The text of a first recipe."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from austomo.formats import registry
from austomo.formats.paths.files import program_form
from austomo.formats.paths.settings import DATASETS
from austomo.formats.text.output import write_text
from austomo.geo.grid import Grid
from austomo.measure.method import FileNames, listed
from austomo.pipeline.draft.inputs import Input, grid_for, lengths_text, paths_input
from austomo.regionalize.methods import MAP_METHODS
from austomo.start.ground import LOCAL_SPACING
from austomo.support.arguments import checked_call, file_name
from austomo.support.errors import InputError, warn
from austomo.support.files import declare_outputs, expand
from austomo.support.progress import say

_TEMPLATE = Path(__file__).with_name("template.toml")
_NEAR_A_POLE = 80.0  # degrees of latitude
_MOST_COLUMNS_A_ROW = 50  # longitudes for each latitude, beyond which a grid there is called wasteful


def _inputs(data: Iterable[object], events: list[Path], stations: list[Path]) -> list[Input]:
    """One for each path table, and one for all the records."""
    from austomo.pipeline.draft.records import is_seismogram, records_input

    inputs = []
    records = []
    for given in data:
        path = file_name("data", given)
        if isinstance(given, str) and given in DATASETS and not path.exists():
            inputs.append(paths_input(given))
        elif path.is_file() and not is_seismogram(path) or _holds_curves(list(expand([path]))):
            inputs.append(paths_input(path))
        elif any(expand([path])):
            records.append(path)
        else:
            raise InputError(f"{path}: holds no files")
    if records:
        inputs.append(records_input(records, events, stations))
    elif events or stations:
        raise InputError("events and stations are for records, and the data hold none")
    return inputs


def _holds_curves(files: list[Path]) -> bool:
    """Whether a folder or a wildcard holds another program's measurements, and no records."""
    from austomo.pipeline.draft.records import is_seismogram

    forms = map(program_form, files)
    return not any(map(is_seismogram, files)) and any(form and form.paths for form in forms)


def _value(value: object, folder: Path) -> str:
    """As TOML. A file is named from the recipe's `folder`."""
    if isinstance(value, list):
        is_one_file = len(value) == 1 and isinstance(value[0], Path)
        return _value(value[0], folder) if is_one_file else f"[{', '.join(_value(one, folder) for one in value)}]"
    if isinstance(value, Path):
        # A link is followed before "..", so the way from the recipe must be between real folders.
        whole = value.parent.resolve() / value.name
        is_near = whole.is_relative_to(folder.resolve()) or not value.is_absolute()
        value = Path(os.path.relpath(whole, folder.resolve()) if is_near else whole).as_posix()
    if isinstance(value, float):
        return np.format_float_positional(value + 0.0, trim="-")
    return json.dumps(value, ensure_ascii=False)


def _grid_section(grid: Grid, folder: Path) -> list[str]:
    rows, columns = grid.shape
    return [
        "[grid]",
        f"region = {_value([float(edge) for edge in grid.region], folder)}  # west, east, south, north",
        f"spacing = {_value(grid.spacing, folder)}  # {columns} × {rows} columns",
        "# max_depth = 400  # left out, it follows the periods",
        "",
    ]


def _input_sections(one: Input, folder: Path) -> list[str]:
    lines = [f"# {one.about}"]
    for entry in one.entries:
        lines += [f"[[{one.section}]]", *(f"{key} = {_value(value, folder)}" for key, value in entry.items()), ""]
    return lines


def _start_keys(inputs: list[Input], grid: Grid, folder: Path) -> list[str]:
    lines = []
    if registry.offline() and not registry.at_hand("crust1"):
        lines.append('crust = "ak135"  # CRUST1.0 was not at hand, and downloads were off; delete this line to use it')
    station_files = [path for one in inputs for path in one.station_files]
    if len(station_files) == 1 and grid.spacing < LOCAL_SPACING:
        lines.append(f"stations = {_value(station_files, folder)}  # the ground passes through them")
    return lines


def _fitted(template: str, inputs: list[Input], folder: Path) -> str:
    """The `template`, with a grid and inputs of its own in place of the examples."""
    for one in inputs:
        say(one.about)
    ends = np.vstack([one.ends for one in inputs])
    fewest = MAP_METHODS.from_options().min_paths
    if len(ends) < fewest:
        raise InputError(
            f"the data give {lengths_text(ends)}, and a map needs {fewest}. "
            "`austomo measure` and `austomo invert` work on single paths."
        )
    grid = grid_for(ends)
    say(f"Grid: {grid.region}, every {grid.spacing:g}°")
    rows, columns = grid.shape
    if columns > _MOST_COLUMNS_A_ROW * rows and max(-grid.region.south, grid.region.north) > _NEAR_A_POLE:
        warn(
            f"The grid has {rows} latitudes and {columns:,} longitudes, since one spacing serves both. So near a pole, "
            "the build will be slow for the detail that it gives."
        )

    opening = template[: template.index("[grid]")]
    lines = ['data_origin = "synthetic"', ""] if any(one.synthetic for one in inputs) else []
    lines += _grid_section(grid, folder)
    for one in inputs:
        lines += _input_sections(one, folder)
    start = "\n".join(["[start]", *_start_keys(inputs, grid, folder)])
    methods = template[template.index("[maps]") :].replace("[start]", start)
    return opening + "\n".join([*lines, methods])


def _files(name: str, given: FileNames | None) -> list[Path]:
    return [] if given is None else [file_name(name, one) for one in listed(given)]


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
        hint = (
            "" if path.suffix.lower() == ".toml" else f". For a recipe that builds from it: austomo init --data {path}"
        )
        raise InputError(f"{path}: already exists; choose another name{hint}")

    declare_outputs(path, suffixes=[".toml", ".txt"])
    text = _TEMPLATE.read_text(encoding="utf-8").replace("THIS_FILE", path.name)
    given = [] if data is None else listed(data)
    if given or events or stations:
        text = _fitted(text, _inputs(given, _files("events", events), _files("stations", stations)), path.parent)
    write_text(path, text)
    return path
