"""A model and its dispersion maps, packed small for the report's script."""

import base64
import zlib
from typing import Any

import numpy as np
import xarray as xr

from austomo.plot.answers import FLAGGED_NOTE, MAX_FADE, axis_label, fading, min_coverage, short_name
from austomo.plot.basemap import PolarView, coastlines, view_of_grid
from austomo.plot.colour_scales import AMOUNT, ANOMALY, VELOCITY, colour_scale
from austomo.plot.maps import map_title
from austomo.plot.sections import BASIN_FRACTION, DISCONTINUOUS, MIN_AREA_FRACTION
from austomo.plot.style import CRUST
from austomo.query.area import Area
from austomo.query.columns import Columns, ShallowLayers
from austomo.query.interpolation import circles_the_earth, extent
from austomo.query.results import WELL_CONSTRAINED, answer, status_at_nodes
from austomo.query.surfaces import available_surfaces
from austomo.query.tables import decimals_of, unit_of
from austomo.query.variables import Values, from_components, volume_names, volume_variable
from austomo.store.schema import Status

_MAX_VALUES = 1_000_000  # of one variable; a larger model is thinned
_STEPS = 65_000  # between the least and the greatest value of a packed array
_NO_STEP = 1e-9  # of an array whose values are all the same
_MISSING = 65535
_MAP_LAYERS = {
    "velocity": "Velocity",
    "error": "Error, 1σ",
    "resolution_length": "Resolution length",
    "path_count": "Paths",
}


def thinned(dataset: xr.Dataset, layers: int) -> xr.Dataset:
    """Every nth node along each axis, so that the page stays a few megabytes."""
    sides = [dataset.sizes[axis] for axis in ("latitude", "longitude")]
    stride = int(min(np.ceil(np.sqrt(np.prod(sides) * layers / _MAX_VALUES)), min(sides) - 1))
    return dataset.isel(latitude=slice(None, None, stride), longitude=slice(None, None, stride))


def _deflated(array: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(array.tobytes())).decode()


def _packed(values: np.ndarray) -> dict[str, Any]:
    """16-bit steps above the least value, each as its change from the last, deflated."""
    known = np.isfinite(values)
    low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)
    step = (high - low) / _STEPS or _NO_STEP
    codes = np.where(known, np.rint((values - low) / step), _MISSING).astype("<u2").ravel()
    changes = np.diff(codes, prepend=np.uint16(0))
    return {"low": low, "step": step, "packed": _deflated(changes)}


def _exact(values: np.ndarray) -> dict[str, str]:
    """Every bit, for a boundary: rounding it could put a depth on its wrong side."""
    return {"exact": _deflated(values.astype("<f8"))}


def _layer(array: xr.DataArray, title: str | None = None) -> dict[str, Any]:
    name = str(array.name)
    colours = VELOCITY if name == "velocity" else colour_scale(name, np.zeros(1))[0]
    about = {"title": title or short_name(name), "label": axis_label(array, title), "unit": unit_of(array)}
    return _packed(array.values) | about | {"colours": colours.name, "decimals": decimals_of(name)}


def _frame(dataset: xr.Dataset) -> dict[str, Any]:
    view = view_of_grid(dataset)
    polar = None
    if isinstance(view, PolarView):
        polar = {"pole": view.pole, "meridian": view.meridian, "limits": view.limits.tolist()}
    return {
        "lat": dataset["latitude"].values.tolist(),
        "lon": dataset["longitude"].values.tolist(),
        "coast": [line.round(3).tolist() for line in coastlines(view.region)],
        "polar": polar,
    }


def palettes() -> dict[str, list]:
    shades = np.linspace(0, 1, 128)
    used = (VELOCITY, VELOCITY.reversed(), ANOMALY, AMOUNT, CRUST)
    return {one.name: one(shades, bytes=True)[:, :3].tolist() for one in used}


def _bounds(columns: Columns) -> dict[str, Any]:
    """The sea floor and the Mohos, which the script must not blend across. `split` is the first level of mantle."""
    bounds = {"sea floor": columns.floor, "first rock": columns.first_rock}
    for kind, moho in columns.moho.items():
        bounds[f"{kind} moho"] = moho
        bounds[f"{kind} split"] = np.where(np.isnan(moho), np.nan, np.searchsorted(columns.depth, moho))
    return {name: _exact(array) for name, array in bounds.items()}


def _shallow(shallow: ShallowLayers | None) -> dict[str, Any] | None:
    """The layers from which profiles and maps take their values near the surface, on (node, layer)."""
    if shallow is None or not shallow.thickness.any() or shallow.last_crust.max() < 0:
        return None
    in_shallow_zone = (shallow.tops <= shallow.thickness.max()).sum(axis=1).max()
    count = int(min(in_shallow_zone, shallow.last_crust.max() + 1))
    return {
        "count": count,
        "tops": _exact(shallow.tops[:, :count]),
        "thickness": _exact(shallow.thickness),
        "firstRock": shallow.first_rock.tolist(),
        "lastCrust": np.where(shallow.is_usable, shallow.last_crust, -1).tolist(),
        "layers": {name: _packed(shallow.values[f"layer_{name}"][:, :count]) for name in shallow.names},
    }


def _fading(result: xr.Dataset) -> dict[str, Any] | None:
    """A map fades by `fade`, and a section is hatched where the layer `by` is `under` a level."""
    faded, hatched = fading(result), fading(result, "Hatched")
    if faded is None or hatched is None:
        return None
    about = {"fade": _packed(MAX_FADE * faded[0].values), "mapNote": faded[1], "sectionNote": hatched[1]}
    if "data_share" in result:
        return about | {"by": "data_share", "under": WELL_CONSTRAINED}
    return about | {"by": "coverage", "under": min_coverage(result["coverage"].values)}


def model_data(dataset: xr.Dataset, is_thinned: bool) -> dict[str, Any]:
    """Columns on (latitude, longitude, depth), and all that the script needs to sample them as a query does."""
    variable = volume_variable(dataset)
    left_out = {"vs_p16", "vs_p50", "vs_p84", "fast_azimuth_error", "qs"}
    if "vs" in dataset:
        left_out |= {"vp", "density"}
    names = [name for name in volume_names(dataset) if name not in left_out]
    definitions = available_surfaces(dataset)
    surfaces = [one.name + ending for one in definitions for ending in ("", "_error")]

    def planes(part: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        values = status_at_nodes(part, rows, columns)
        for definition in definitions:
            values |= definition.at_nodes(part, rows, columns)
        return values

    area, depth = Area(dataset), dataset["depth"].values
    shape = (dataset.sizes["latitude"], dataset.sizes["longitude"])
    row, column = np.indices(shape).reshape(2, -1)
    columns = Columns(dataset, names, row, column, refine_at=depth[0])
    volumes = from_components(columns.values)
    values = {name: volumes[name].reshape(*shape, -1) for name in names} | area.map(planes)
    result = answer(dataset, values, ("latitude", "longitude", "depth"), area.coordinates, variable)
    return _frame(dataset) | {
        "depth": depth.tolist(),
        "variable": variable,
        "circles": circles_the_earth(extent(dataset)),
        "isThinned": is_thinned,
        "isSynthetic": dataset.attrs.get("data_origin") == "synthetic",
        "hasGround": "elevation" in dataset,
        "layers": {name: _layer(result[name]) for name in names},
        "surfaces": {name: _layer(result[name]) for name in surfaces},
        "picked": [one.name for one in definitions if not one.stored],
        "bounds": _bounds(columns),
        "shallow": _shallow(columns.shallow),
        "fading": _fading(result),
        "crust": {
            "colours": CRUST.name,
            "jumping": DISCONTINUOUS,
            "basins": BASIN_FRACTION,
            "leastPart": MIN_AREA_FRACTION,
        },
        "status": np.nan_to_num(values["status"]).ravel().astype(int).tolist() if "status" in values else None,
        "statusNames": [status.name.replace("_", " ") for status in Status],
        "flaggedNote": FLAGGED_NOTE,
        "definitions": " ".join(f"{one.attributes(dataset)['long_name']}." for one in definitions),
    }


def maps_data(maps: xr.Dataset) -> dict[str, Any]:
    """Dispersion maps on (latitude, longitude, map)."""
    maps = thinned(maps, maps.sizes["map"]).transpose("latitude", "longitude", "map", ...)
    return _frame(maps) | {
        "titles": [map_title(maps.isel(map=index)) for index in range(maps.sizes["map"])],
        "layers": {name: _layer(maps[name], title) for name, title in _MAP_LAYERS.items() if name in maps},
    }
