"""Any result as a file or as text: tables, 1-D models, NetCDF, and the formats of a GIS, ParaView and EMC."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TextIO, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.layered import LayeredModel
from austomo.formats.grids.conventions import AXES
from austomo.formats.grids.models import VELOCITIES
from austomo.formats.grids.writers import (
    as_emc,
    map_axes,
    missing_emc_attributes,
    write_contours,
    write_geotiff,
    write_qgis_style,
    write_vtk,
)
from austomo.formats.text.output import TableFormat, table_text
from austomo.query.layered_models import LayeredProfile, layer_table
from austomo.query.model import Model
from austomo.query.places import for_netcdf
from austomo.query.results import without_display_attributes
from austomo.query.storage import save_model
from austomo.query.tables import MAX_ALIGNED_ROWS, as_block_model, as_table, table_parts, unit_of, units_of, write_parts
from austomo.query.variables import is_from_ground, source_name
from austomo.store import netcdf
from austomo.store.schema import SURFACES, Status
from austomo.support.arguments import checked_call, file_name, one_number
from austomo.support.errors import InputError, choose, warn
from austomo.support.files import intact, protect_inputs
from austomo.support.progress import say

Result: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | Model | LayeredModel
Layout = Literal["layers", "surf96", "taup"]

_TABLE_FORMATS: dict[str, TableFormat] = {".csv": "csv", ".json": "json", ".txt": "table", "": "csv"}
_LAYOUTS: dict[str, Layout] = {".mod": "surf96", ".nd": "taup"}
_GRID_SUFFIXES = (".nc", ".tif", ".tiff", ".geojson", ".vtk")


@checked_call
def export(
    result: Result,
    path: str | Path | TextIO,
    format: TableFormat | None = None,
    *,
    variable: str | None = None,
    interval: float | None = None,
    layout: Layout | Literal["emc"] | None = None,
    wave: str = "rayleigh",
    units: Mapping[str, str] | None = None,
) -> None:
    """Write a result in the form that the file's extension names, whole or not at all.

    Values keep their units: km, km/s, s, g/cm³ and degrees. Synthetic data are labelled in every form.

    Parameters
    ----------
    result : Dataset, DataArray, DataFrame, Model or LayeredModel
        An answer of a `Model`, dispersion maps, an inverted column, a whole model or any table.
    path : str, Path or open text file
        .csv, .json or .txt for a table; .nc for NetCDF; .tif for a GeoTIFF and .geojson for contours, of anything
        that is a map; .vtk for a volume; .mod (SURF96) or .nd (TauP) for one profile. A GeoTIFF gets a style for
        QGIS beside it (.qml). The table of a projected volume is a block model. An open file, such as `sys.stdout`,
        gets a table in pieces: by default aligned, or CSV if it has over 20,000 rows.
    format : {"table", "csv", "json"}, optional
        The form of a table, whatever the extension. "table" is aligned for reading.
    variable : str, optional
        What a GeoTIFF or contours show. A table holds every variable that lies on this one's dimensions.
        Default: the result's main variable; of a comparison, the difference.
    interval : float, optional
        Between contours, in the variable's unit. Default: about ten round levels.
    layout : {"layers", "surf96", "taup", "emc"}, optional
        Write one profile as a 1-D model, whatever the extension: a layer table, a SURF96 file or a TauP file. Or
        write a volume from `Model.resample` as the NetCDF that EarthScope's EMC takes.
    wave : {"rayleigh", "love"}
        The wave that a 1-D model is for. For Love waves its `vs` is the profile's Vsh, if it has one.
    units : dict, optional
        The unit of each column, for the second line of an aligned table. A Dataset knows its own.

    Returns
    -------
    None

    Examples
    --------
    >>> import austomo
    >>> model = austomo.open_model()
    >>> austomo.export(model.slice(150), "150km.nc")
    >>> austomo.export(model.surface("moho"), "moho.geojson", interval=5)
    >>> austomo.export(model.profile(-25.3, 131), "uluru.nd")
    """
    result = _checked(result, format, None if layout == "emc" else layout, wave, units)
    model_file = result.path if isinstance(result, Model) else str(result.attrs.get("source", ""))
    with protect_inputs(inputs=[None if isinstance(result, pd.DataFrame) else model_file]):
        if layout == "emc":
            _write_emc(result, file_name("path", path))
            return
        is_text_stream = hasattr(path, "writelines") and not isinstance(path, io.RawIOBase | io.BufferedIOBase)
        file = None if is_text_stream else file_name("path", path)
        suffix = "" if file is None else file.suffix.lower()
        if interval is not None and suffix != ".geojson":
            raise InputError("an interval is for contours: write a .geojson file")
        if format is None and layout is None:
            layout = _LAYOUTS.get(suffix)

        # A DataFrame has no grid, so there its format may overrule any extension.
        is_text = layout is not None or (isinstance(result, pd.DataFrame) and format is not None)
        if file is not None and suffix in _GRID_SUFFIXES and not is_text:
            if format is not None:
                raise InputError(f"{file}: a format is for tables; a {suffix} file has its own")
            _write_grid(result, file, variable, interval)
            return
        if file is not None and format is None:
            if layout is None and suffix not in _TABLE_FORMATS:
                suffixes = ".csv, .json, .txt, .nc, .tif, .geojson, .vtk, .mod or .nd"
                raise InputError(f"{file}: end the name in {suffixes}, or give a format")
            format = _TABLE_FORMATS.get(suffix, "csv")
        write_parts(file or path, _text_parts(result, format, variable, layout, wave, units))


@checked_call
def format_table(
    result: Result,
    format: TableFormat = "table",
    *,
    variable: str | None = None,
    layout: Layout | None = None,
    wave: str = "rayleigh",
    units: Mapping[str, str] | None = None,
) -> str:
    """A result as text, with one row for each place and depth.

    To print millions of rows without holding all their text, use ``export(result, sys.stdout)``.

    Parameters
    ----------
    result : Dataset, DataArray, DataFrame, Model or LayeredModel
        As for `export`.
    format : {"table", "csv", "json"}
        "table" is aligned for reading, with a line of units (km, km/s, s, g/cm³, degrees).
    variable, layout, wave, units : optional
        As for `export`.

    Returns
    -------
    str
        The text, which ends in a newline.

    Examples
    --------
    >>> import austomo
    >>> moho = austomo.open_model().surface("moho", lat=-25.3, lon=131)
    >>> austomo.format_table(moho, "csv").splitlines()[0]
    'latitude,longitude,moho,moho_error,status,moho_flag,moho_start'
    """
    result = _checked(result, format, layout, wave, units)
    return "".join(_text_parts(result, format or "table", variable, layout, wave, units))


def _checked(result: Any, format: Any, layout: Any, wave: Any, units: Any) -> xr.Dataset | pd.DataFrame | Model:
    """Check the arguments that both functions take, and reduce the kinds of result to three."""
    if format is not None:
        choose("format", format, ("table", "csv", "json"))
    if layout is not None:
        choose("layout", layout, ("layers", "surf96", "taup"))
    choose("wave", wave, ("rayleigh", "love"))
    if units is not None and not (isinstance(units, Mapping) and all(isinstance(one, str) for one in units.values())):
        raise InputError("units must be a dict that gives the unit of each column as text")
    if isinstance(result, LayeredModel):
        return layer_table(result)
    if isinstance(result, xr.DataArray):
        is_named = result.name is not None and result.name not in result.coords
        return result.to_dataset(name=result.name if is_named else "value")
    if not isinstance(result, xr.Dataset | pd.DataFrame | Model):
        raise InputError(f"result must be a Dataset, a DataFrame or a Model, not {type(result).__name__}")
    if isinstance(result, pd.DataFrame) and not result.columns.is_unique:
        raise InputError("result has two columns of one name")
    return result


def _in_memory(result: xr.Dataset | Model) -> xr.Dataset:
    if not isinstance(result, Model):
        return without_display_attributes(result)
    with intact(source_name(result.dataset)):
        return result.dataset.compute()


def _main_variable(dataset: xr.Dataset, variable: str | None) -> str:
    """`variable`, checked; by default, the result's main variable."""
    names = [str(name) for name in dataset.data_vars]
    if not names:
        raise InputError("result holds no variable")
    if variable is not None:
        return choose("variable", variable, names)
    for name in ("difference", dataset.attrs.get("variable"), *VELOCITIES, "velocity", *SURFACES):
        if name in names:
            return str(name)
    return max(names, key=lambda name: dataset[name].ndim)


def _text_parts(
    result: xr.Dataset | pd.DataFrame | Model,
    format: TableFormat | None,
    variable: str | None,
    layout: Layout | None,
    wave: str,
    units: Mapping[str, str] | None,
) -> Iterable[str]:
    """The text of a table or a 1-D model, in pieces. With no `format`, a table is aligned if it is short enough."""
    if layout is not None:
        return [_layered_text(result, layout, wave, format or "csv")]
    if isinstance(result, pd.DataFrame):
        if result.attrs.get("data_origin") == "synthetic" and "data_origin" not in result:
            result = result.assign(data_origin="synthetic")
        default: TableFormat = "table" if len(result) <= MAX_ALIGNED_ROWS else "csv"
        return [table_text(result, format or default, dict(units or {}))]

    dataset = _in_memory(result)
    dimensions = set(dataset[_main_variable(dataset, variable)].dims)
    tabled = dataset.drop_dims([name for name in dataset.dims if name not in dimensions])
    frame = as_table(tabled.drop_vars("crs", errors="ignore"), keeps_types=format == "json")
    units = units_of(dataset) | dict(units or {})
    if {"depth", "y", "x"} <= set(tabled.dims) and "crs" in tabled.variables and tabled.sizes["depth"] > 1:
        frame = as_block_model(frame, dataset, _main_variable(dataset, None))
        units |= dict.fromkeys(("x", "y", "z", "dx", "dy", "dz"), "m")
    return table_parts([frame], len(frame), format, units)


def _layered_text(profile: object, layout: Layout, wave: str, format: TableFormat) -> str:
    if not isinstance(profile, xr.Dataset) or ("vs" in profile and profile["vs"].dims != ("depth",)):
        raise InputError("a 1-D model is of one whole column: give the profile beneath one point, or an inverted curve")
    if "period" in profile.attrs:
        raise InputError("a 1-D model carries its Q, and keeps the model's own period: give no period")
    if is_from_ground(profile):
        raise InputError("a 1-D model starts at the surface in any case: do not ask for depth below ground")
    layers = LayeredProfile(profile, wave)
    say(layers.remark)
    if profile.get("status", Status.ok) > Status.ok:
        layers.title += f" [{Status(int(profile['status'])).name}]"
    if layout == "layers":
        return table_text(layers.table(), format)
    return layers.surf96() if layout == "surf96" else layers.taup()


def _write_grid(
    result: xr.Dataset | pd.DataFrame | Model, path: Path, variable: str | None, interval: float | None
) -> None:
    suffix = path.suffix.lower()
    if isinstance(result, Model) and suffix == ".nc":
        result.save(path)
        return
    if isinstance(result, pd.DataFrame):
        columns = {str(name): ("row", column.to_numpy()) for name, column in result.items()}
        result = xr.Dataset(columns, attrs={key: text for key, text in result.attrs.items() if isinstance(text, str)})
    dataset = _in_memory(result)
    name = _main_variable(dataset, variable)
    axes = map_axes(dataset[name])
    if suffix == ".nc":
        _write_netcdf(for_netcdf(dataset), path, name)
    elif suffix == ".vtk":
        if axes is None or "depth" not in dataset[name].dims:
            raise InputError(f"{path}: a VTK file is of a volume, which `austomo export` or Model.resample gives")
        write_vtk(path, dataset, name)
    elif axes is None:
        raise InputError(f"{path}: only a map can be a GeoTIFF or contours; write .csv, .json or .nc")
    elif suffix == ".geojson":
        write_contours(path, dataset, name, axes, None if interval is None else one_number("interval", interval))
    else:
        _write_raster(dataset, path, name, axes)


def _write_raster(dataset: xr.Dataset, path: Path, name: str, axes: tuple[str, str]) -> None:
    """The value, its error and any flagged status; and the colours of the first band, as a figure would have them."""
    from matplotlib.colors import to_hex

    from austomo.plot.colour_scales import colour_scale

    error = "error" if name == "velocity" else f"{name}_error"
    bands = [one for one in (name, error) if one in dataset]
    if name != "status" and "status" in dataset and (dataset["status"] > 0).any():
        bands.append("status")
    write_geotiff(path, dataset, bands, axes)

    first_band = dataset[name].isel({axis: 0 for axis in dataset[name].dims if axis not in axes})
    colours, limits = colour_scale(name, first_band.values)
    stops = [to_hex(colour) for colour in colours(np.linspace(0, 1, 17))]
    write_qgis_style(path, stops, limits, unit_of(first_band))


def _write_emc(result: xr.Dataset | pd.DataFrame | Model, path: Path) -> None:
    if path.suffix.lower() != ".nc":
        raise InputError(f"{path}: EMC takes NetCDF; end the name in .nc")
    if not isinstance(result, xr.Dataset) or result[_main_variable(result, None)].dims != AXES:
        raise InputError(f"{path}: a file for EMC is of a resampled model, in latitude and longitude: give no crs")
    volume = as_emc(without_display_attributes(result))
    save_model(volume, path)
    if lacking := missing_emc_attributes(volume.attrs):
        warn(
            f"{path}: EMC also requires {', '.join(lacking)}. "
            "Give them under [publication] in the recipe and build again, or add them to the result's attrs."
        )


def _write_netcdf(dataset: xr.Dataset, path: Path, name: str) -> None:
    is_answer = "variable" in dataset.attrs
    if is_answer:  # GMT and GDAL take a file's first variable, and the grid mapping as a variable of its own
        dataset = dataset[[name, *(one for one in dataset.data_vars if one != name)]]
        if "crs" in dataset.coords:
            dataset = dataset.reset_coords("crs")
    try:
        netcdf.save(dataset, path)
    except InputError:  # which is also a ValueError
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: NetCDF cannot hold this result: {error}") from None
