"""Maps for a GIS: GeoTIFF rasters and GeoJSON contours."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from austomo.formats.text.output import write_text
from austomo.support.errors import InputError, import_extra
from austomo.support.files import replacing

_UNEVEN = 0.05  # of a step: the most that a node may be from the centre of its pixel
_MAP_LABELS = ("wave", "kind", "mode", "period")


def _provenance(result: xr.Dataset) -> dict[str, str]:
    about = {key: str(value) for key, value in result.attrs.items() if key not in ("Conventions", "variable")}
    return about | (
        {"depth": f"{float(result['depth']):g}"} if "depth" in result.coords and not result["depth"].ndim else {}
    )


def _layers(result: xr.Dataset, name: str) -> list[tuple[dict[str, Any], xr.DataArray]]:
    """A variable as maps. If there are several, each has its depth, or its wave, kind, mode and period."""
    array = result[name]
    if "depth" in array.dims:
        return [({"depth": float(depth)}, array.sel(depth=depth)) for depth in array["depth"].values]
    if "map" in array.dims:
        layers = [array.isel(map=index) for index in range(array.sizes["map"])]
        return [({key: layer[key].item() for key in _MAP_LABELS if key in layer.coords}, layer) for layer in layers]
    return [({}, array)]


def _band_title(name: str, labels: dict[str, Any]) -> str:
    if "depth" in labels:
        return f"{name} at {labels['depth']:g} km"
    if set(labels) == set(_MAP_LABELS):
        return "{}, {wave} {kind}, mode {mode}, at {period:g} s".format(name, **labels)
    return name


def map_axes(array: xr.DataArray) -> tuple[str, str] | None:
    """The names of the axes that run north and east, if the array is a map or a stack of maps."""
    return next((axes for axes in (("latitude", "longitude"), ("y", "x")) if set(axes) <= set(array.dims)), None)


def _step(path: Path, axis: np.ndarray) -> float:
    """The distance between the nodes of a raster's axis."""
    if len(axis) < 2:
        raise InputError(f"{path}: a raster needs two or more nodes each way; widen the region, or give a spacing")
    step = float(np.ptp(axis)) / (len(axis) - 1)
    if abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() > _UNEVEN * step:
        raise InputError(f"{path}: a GeoTIFF needs evenly spaced nodes, which this model lacks; give a spacing")
    return step


def write_geotiff(path: Path, result: xr.Dataset, names: list[str], axes: tuple[str, str]) -> None:
    """A band for each variable and depth, with each node at the centre of its pixel."""
    rasterio = import_extra("rasterio", "geotiff")
    north, east = (result[axis].values for axis in axes)
    height = _step(path, north)
    width = _step(path, east)
    west = east[0] - 360 if "longitude" in axes and east[0] >= 180 else east[0]
    system = result["crs"].attrs.get("crs_wkt") if "crs" in result.variables else None
    if system is None and "x" in axes:
        raise InputError(f"{path}: the result does not say which projection its x and y are in")
    bands = [(name, level, layer) for name in names for level, layer in _layers(result, name)]
    layout = {
        "driver": "GTiff", "height": len(north), "width": len(east), "count": len(bands), "dtype": "float32",
        "crs": system or "EPSG:4326", "nodata": np.nan, "compress": "deflate", "interleave": "band",
        "transform": rasterio.Affine(width, 0, west - width / 2, 0, -height, north[-1] + height / 2),
    }  # fmt: skip
    with rasterio.MemoryFile() as memory:  # GDAL only logs a full disk, so the bytes are written here
        with memory.open(**layout) as raster:
            raster.update_tags(**_provenance(result))
            for index, (name, level, layer) in enumerate(bands, 1):
                raster.write(layer.transpose(*axes).values[::-1].astype(np.float32), index)
                raster.set_band_description(index, _band_title(name, level))
                raster.set_band_unit(index, str(layer.attrs.get("units", "")))
                raster.update_tags(index, long_name=str(layer.attrs.get("long_name", name)))
        with replacing(path) as temporary:
            temporary.write_bytes(memory.read())


def _within_180(lines: list[np.ndarray]) -> list[list]:
    """Lines with longitudes from −180 to 180, cut at the antimeridian as RFC 7946 asks."""
    import shapely

    whole, parts = shapely.MultiLineString(lines), []
    for turn in (-360, 0, 360):
        piece = shapely.clip_by_rect(whole, turn - 180, -91, turn + 180, 91)
        parts += [(shapely.get_coordinates(line) - [turn, 0]).round(5).tolist() for line in shapely.get_parts(piece)]
    return parts


def write_contours(
    path: Path, result: xr.Dataset, name: str, axes: tuple[str, str], interval: float | None = None
) -> None:
    """A MultiLineString for each multiple of `interval`; by default about ten round levels."""
    import contourpy
    from matplotlib.ticker import MaxNLocator

    values = result[name].values
    if name == "fast_azimuth" or np.isnan(values).all() or min(result.sizes[axis] for axis in axes) < 2:
        raise InputError(f"{path}: {name} cannot be contoured: it is a direction, or has too few values")
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if interval is None:
        interval = float(np.diff(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + 1e-3)))[0])
    if not interval > 0 or (high - low) / interval > 1000:
        raise InputError(f"{name} runs from {low:g} to {high:g}; choose an interval that gives 1 to 1,000 contours")
    about, features = _provenance(result), []
    shared = {"units": result[name].attrs.get("units", "")} | {
        key: about[key] for key in ("data_origin",) if key in about
    }
    for depth, layer in _layers(result, name):
        layer = layer.transpose(*axes)
        field = np.ma.masked_invalid(layer.values)
        tracer = contourpy.contour_generator(
            layer["longitude"].values, layer["latitude"].values, field, line_type="Separate"
        )
        for level in np.round(interval * np.arange(np.ceil(low / interval), np.floor(high / interval) + 1), 9) + 0.0:
            if lines := _within_180([np.asarray(line) for line in tracer.lines(level)]):
                geometry = {"type": "MultiLineString", "coordinates": lines}
                features.append({"type": "Feature", "properties": {name: level} | depth | shared, "geometry": geometry})
    write_text(path, json.dumps({"type": "FeatureCollection", "metadata": about, "features": features}) + "\n")
