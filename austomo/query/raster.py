"""Evenly spaced nodes of the user's choosing, in degrees or in a map projection."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from austomo.geo.grid import NODES_ACROSS, Grid, Region, fitting_spacing
from austomo.geo.projections import reference_system, to_degrees
from austomo.geo.sphere import wrap
from austomo.query.area import SampledArea, area_weights, checked_box, one_polygon
from austomo.query.points import circles_the_earth, extent
from austomo.store.schema import AXES, CRS, PROJECTED_AXES
from austomo.support import limits
from austomo.support.arguments import one_number
from austomo.support.errors import InputError, OutsideModelError

if TYPE_CHECKING:
    import pyproj

_KM_A_DEGREE = 111.2
_METRES_A_KM = 1000.0
_ROUND_NUMBERS = np.outer(10.0 ** np.arange(-6, 4), [1, 2, 2.5, 5]).ravel().round(9)
_ROUNDING = 1e-6  # of a step: what lies this near a node is on it
_OUTLINE_NODES = 101  # along a side of a region, to find its reach in a projection
_SAME_DATUM = 5e-5  # degrees, or about 5 m; GDA94 and GDA2020 are within it of WGS 84
_NODE_BYTES = 200  # of a map, for the estimate that comes with a refusal


def round_below(value: float) -> float:
    """The greatest round number that is no more than `value`."""
    return float(_ROUND_NUMBERS[value * (1 + _ROUNDING) >= _ROUND_NUMBERS].max(initial=_ROUND_NUMBERS[0]))


def round_above(value: float) -> float:
    """The least round number that is no less than `value`."""
    return float(_ROUND_NUMBERS[value * (1 - _ROUNDING) <= _ROUND_NUMBERS].min(initial=_ROUND_NUMBERS[-1]))


def multiples(step: float, low: float, high: float) -> np.ndarray:
    """The whole multiples of `step` from `low` to `high`."""
    first = np.ceil(low / step - _ROUNDING)
    last = np.floor(high / step + _ROUNDING)
    return np.round(step * np.arange(first, last + 1), 9) + 0.0  # never -0


def positive(name: str, value: object) -> float:
    number = one_number(name, value)
    if number <= 0:
        raise InputError(f"{name}: must be above 0, not {number:g}")
    return number


class Raster(SampledArea):
    """Even nodes over a box or a polygon. They are asked about as points, and `gridded` makes the answer a grid.

    Parameters
    ----------
    dataset
        The model.
    region, polygon
        As for an `Area`. With neither, the nodes cover as much of the model as `crs` is meant for.
    spacing
        Degrees, or km in a projection. Default: about the model's own, and finer over a small region.
    crs
        Such as "EPSG:3577". Default: WGS 84.

    Attributes
    ----------
    grid
        The axes, which are latitude and longitude or y and x, and each node's place.
    is_asked
        On those axes: which nodes are within the model and the polygon.
    """

    def __init__(self, dataset: xr.Dataset, region: Any, polygon: Any, spacing: Any, crs: Any):
        self.dataset = dataset
        self.polygon = None if polygon is None else one_polygon(polygon)
        system = None if crs is None else _system(crs)
        spacing = None if spacing is None else positive("spacing", spacing)
        if region is not None:
            self.box = checked_box(region)
        elif self.polygon is not None:
            west, south, east, north = self.polygon.bounds
            self.box = Region.checked(west, east, south, north)
        else:
            self.box = _usual_box(extent(dataset), system)

        if system is not None and system.is_projected:
            self.grid = _projected_grid(dataset, self.box, spacing, system)
        else:
            self.grid = _geographic_grid(dataset, self.box, spacing, system)
        lat, lon = (one.values for one in xr.broadcast(self.grid["latitude"], self.grid["longitude"]))
        self.is_asked = extent(dataset).contains(lat, lon)
        if self.polygon is not None:
            from austomo.formats.grids.polygons import inside

            self.is_asked[self.is_asked] = inside(self.polygon, lat[self.is_asked], lon[self.is_asked])
        if not self.is_asked.any():
            where = "the model" if self.polygon is None else "the polygon and the model"
            raise OutsideModelError(f"no node over {self.box} lies within {where}, which covers {extent(dataset)}")
        self.latitude = lat[self.is_asked]
        self.longitude = lon[self.is_asked]
        self.wanted = np.ones(len(self.latitude), bool)

    def weights(self) -> np.ndarray:
        """A projection's own scale is taken to be uniform."""
        return np.ones(len(self.latitude)) if "x" in self.grid.dims else area_weights(self.latitude)

    def remarks(self) -> list[str]:
        height, width = self.is_asked.shape
        system = self.grid["crs"].attrs["long_name"]
        return [
            f"Grid: {width:,} × {height:,} nodes, {self.grid.attrs['spacing']} apart, in {system}, over {self.box}."
        ]

    def gridded(self, result: xr.Dataset) -> xr.Dataset:
        """An answer along `point`, laid on the axes, with depth first."""
        axes = ("y", "x") if "x" in self.grid.dims else ("latitude", "longitude")
        variables = {}
        for name, array in result.data_vars.items():
            values = np.full(array.shape[1:] + self.is_asked.shape, np.nan, np.float32)
            values[..., self.is_asked] = array.values.T
            about: dict[Any, Any] = array.attrs | {"grid_mapping": "crs"}
            if self.is_asked.all() and array.dtype.kind == "i":
                values = values.astype(array.dtype)
            if "flag_values" in about:
                about["flag_values"] = about["flag_values"].astype(values.dtype)
            variables[name] = (*array.dims[1:], *axes), values, about
        depth = {"depth": result.variables["depth"]} if "depth" in result.coords else {}
        return xr.Dataset(variables, depth | dict(self.grid.variables), result.attrs)


def _system(crs: Any) -> "pyproj.CRS":
    system = reference_system(crs).to_2d()
    if system.is_projected and system.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"crs: a grid needs a map projection in metres, which {system.name} is not")
    return system


def _grid_mapping(system: "pyproj.CRS | None") -> xr.Variable:
    """The variable `crs`, by which NetCDF names a system."""
    about = CRS if system is None else system.to_cf() | {"long_name": system.name}
    return xr.Variable((), np.int32(0), about)


def _from_wgs84(system: "pyproj.CRS") -> "pyproj.Transformer":
    """From longitude and latitude to x and y."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"crs: there is no way from WGS 84 to {system.name}") from None


def _require_wgs84(system: "pyproj.CRS", box: Region) -> None:
    """Refuse latitudes and longitudes that are not ours, to within a few metres."""
    lat, lon = box.centre
    their_lon, their_lat = _from_wgs84(system).transform(lon, lat)
    if not max(abs(their_lat - lat), abs(wrap(their_lon, lon) - lon)) <= _SAME_DATUM:
        raise InputError(f"crs: degrees in {system.name} are not those of WGS 84. Give a map projection, or EPSG:4326")


def _usual_box(model: Region, system: "pyproj.CRS | None") -> Region:
    """The model, or the part of it that a projection is meant for."""
    if system is None or system.is_geographic or system.area_of_use is None:
        return model
    west, south, east, north = system.area_of_use.bounds
    meant = Region.checked(west, east, south, north)
    turn = round(float(wrap(meant.centre[1], model.centre[1])) - meant.centre[1])
    west = max(meant.west + turn, model.west)
    east = min(meant.east + turn, model.east)
    if circles_the_earth(meant):
        west, east = model.west, model.east
    elif circles_the_earth(model):
        west, east = meant.west, meant.east
    shared = Region(west, east, max(south, model.south), min(north, model.north))
    if shared.west >= shared.east or shared.south >= shared.north:
        raise InputError(f"crs: {system.name} is meant for {meant}, and the model covers {model}")
    return shared


def _own_step(dataset: xr.Dataset) -> float:
    """The usual distance between the model's nodes, in degrees, along the finer of its axes."""
    return round(min(float(np.median(np.diff(dataset[axis].values))) for axis in ("latitude", "longitude")), 9)


def _geographic_grid(
    dataset: xr.Dataset, box: Region, spacing: float | None, system: "pyproj.CRS | None"
) -> xr.Dataset:
    """Nodes `spacing` degrees apart. By default they are the model's own, if the box holds two each way."""
    if system is not None:
        _require_wgs84(system, box)
    step = _own_step(dataset)
    first_lat = dataset["latitude"].values[0]
    first_lon = dataset["longitude"].values[0]
    lat = first_lat + multiples(step, box.south - first_lat, box.north - first_lat)
    lon = first_lon + multiples(step, box.west - first_lon, box.east - first_lon)
    if spacing is not None or min(len(lat), len(lon)) < 2:
        shorter_side = min(box.north - box.south, box.east - box.west)
        step = spacing or min(fitting_spacing(box.extent), round_below(shorter_side))
        grid = Grid(box, step)
        lat = grid.latitude
        lon = grid.longitude
    axes = {name: (name, values.round(9), AXES[name]) for name, values in (("latitude", lat), ("longitude", lon))}
    return xr.Dataset(coords={**axes, "crs": _grid_mapping(system)}, attrs={"spacing": f"{step:g}°"})


def _projected_grid(dataset: xr.Dataset, box: Region, spacing: float | None, system: "pyproj.CRS") -> xr.Dataset:
    """A rectangle that covers the box, with y and x (m) at whole multiples of `spacing` (km)."""
    lon, lat = np.meshgrid(
        np.linspace(box.west, box.east, _OUTLINE_NODES), np.linspace(box.south, box.north, _OUTLINE_NODES)
    )
    x, y = _from_wgs84(system).transform(lon, lat)
    if not (np.isfinite(x) & np.isfinite(y)).all():
        raise InputError(f"crs: {system.name} cannot show {box}")
    width = float(np.ptp(x)) / _METRES_A_KM
    height = float(np.ptp(y)) / _METRES_A_KM
    if spacing is None:
        spacing = round_below(min(_own_step(dataset) * _KM_A_DEGREE, max(width, height) / NODES_ACROSS))
    if spacing > max(width, height):
        raise InputError(f"spacing: {spacing:g} km is wider than the region. In a projection, the spacing is in km")
    count = (width / spacing + 1) * (height / spacing + 1)
    advice = "Use a wider spacing, which in a projection is in km, or a smaller region."
    limits.refuse_above(limits.COLUMNS, count, "grid columns", _NODE_BYTES, advice)

    step = spacing * _METRES_A_KM
    y, x = (multiples(step, step * np.floor(one.min() / step), step * np.ceil(one.max() / step)) for one in (y, x))
    lon, lat = to_degrees(system, *(one.ravel() for one in np.meshgrid(x, y)))
    coordinates: dict[str, Any] = {"y": ("y", y, PROJECTED_AXES["y"]), "x": ("x", x, PROJECTED_AXES["x"])}
    for name, degrees in (("latitude", lat), ("longitude", wrap(lon, box.centre[1]))):
        about = {key: text for key, text in AXES[name].items() if key != "axis"}
        coordinates[name] = ("y", "x"), degrees.reshape(len(y), len(x)), about
    return xr.Dataset(coords={**coordinates, "crs": _grid_mapping(system)}, attrs={"spacing": f"{spacing:g} km"})
