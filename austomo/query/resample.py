"""Resampling on evenly spaced depths and nodes, in degrees or in a map projection."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from austomo.geo.ellipsoid import reference_system, to_degrees
from austomo.geo.grid import NODES_ACROSS, Grid, Region, fitting_spacing
from austomo.geo.sphere import KM_PER_DEGREE, wrap
from austomo.query.area import SampledArea, area_weights, checked_limits
from austomo.query.interpolation import circles_the_earth, extent
from austomo.query.profiles import sample_profiles
from austomo.query.results import with_remarks
from austomo.query.variables import default_depths, volume_names
from austomo.store.schema import AXES, CRS, PROJECTED_AXES, PUBLICATION
from austomo.support import limits
from austomo.support.arguments import one_number
from austomo.support.errors import InputError, OutsideModelError

if TYPE_CHECKING:
    import pyproj

_ROUND_NUMBERS = np.outer(10.0 ** np.arange(-6, 4), [1, 2, 2.5, 5]).ravel().round(9)
_TOLERANCE = 1e-6  # of a step: what lies this near a node is on it
_MAX_DEPTH_STEPS = 500  # unless a step is given


def _round_down(value: float) -> float:
    return float(_ROUND_NUMBERS[value * (1 + _TOLERANCE) >= _ROUND_NUMBERS].max(initial=_ROUND_NUMBERS[0]))


def _round_up(value: float) -> float:
    return float(_ROUND_NUMBERS[value * (1 - _TOLERANCE) <= _ROUND_NUMBERS].min(initial=_ROUND_NUMBERS[-1]))


def _multiples(step: float, low: float, high: float) -> np.ndarray:
    """The whole multiples of `step` from `low` to `high`."""
    counts = np.arange(np.ceil(low / step - _TOLERANCE), np.floor(high / step + _TOLERANCE) + 1)
    return np.round(step * counts, 9) + 0.0  # never -0


def _positive(name: str, value: object) -> float:
    number = one_number(name, value)
    if number <= 0:
        raise InputError(f"{name}: must be above 0, not {number:g}")
    return number


def even_depths(dataset: xr.Dataset, step: float | None, max_depth: float | None) -> np.ndarray:
    """Depths (km) every `step`. Default: the model's own if those are even, or else as close as its closest."""
    stored = dataset["depth"].values
    top, bottom = default_depths(dataset, max_depth)[[0, -1]]
    steps = np.diff(stored)
    if step is None and np.allclose(steps, steps[:1]):
        return stored[stored <= bottom]
    if step is None:  # the last stored step is only a remainder
        step = _round_up(max(steps[:-1].min(), (bottom - top) / _MAX_DEPTH_STEPS))
    step = _positive("depth_step", step)
    limits.refuse_above(limits.LAYERS, (bottom - top) / step, "depths", 1e5, "Use a larger depth step; it is in km.")
    depth = _multiples(step, top, bottom)
    if len(depth) < 2:
        raise InputError(f"depth_step: {step:g} km does not fit between {top:g} and {bottom:g} km")
    return depth


class Raster(SampledArea):
    """Evenly spaced nodes over a box or a polygon. They are sampled as points, and `gridded` makes the answer a grid.

    The arguments are those of `Model.slice`.

    Attributes
    ----------
    grid
        The axes, which are latitude and longitude or y and x, and each node's place.
    is_sampled
        On those axes: which nodes are within the model and the polygon.
    """

    def __init__(self, dataset: xr.Dataset, region: Any, polygon: Any, spacing: Any, crs: Any):
        box, polygon = checked_limits(region, polygon)
        system = None if crs is None else reference_system(crs).to_2d()
        spacing = None if spacing is None else _positive("spacing", spacing)
        is_projected = system is not None and system.is_projected
        if system is not None and is_projected and system.axis_info[0].unit_conversion_factor != 1:
            raise InputError(f"crs: a grid needs a map projection in metres, which {system.name} is not")
        if box is None and polygon is not None:
            west, south, east, north = polygon.bounds
            box = Region.checked(west, east, south, north)
        box = box or _default_box(extent(dataset), system)

        if system is not None and is_projected:
            self.grid = _projected_grid(dataset, box, spacing, system)
        else:
            self.grid = _geographic_grid(dataset, box, spacing, system)
        mapping = CRS if system is None else system.to_cf() | {"long_name": system.name}
        self.grid.coords["crs"] = (), np.int32(0), mapping

        lat, lon = (one.values for one in xr.broadcast(self.grid["latitude"], self.grid["longitude"]))
        inside = extent(dataset).contains(lat, lon)
        self.polygon = polygon  # but no box, which a projected grid overlaps
        inside[inside] = self.contains(lat[inside], lon[inside])
        if not inside.any():
            where = "the model" if polygon is None else "the polygon and the model"
            raise OutsideModelError(f"no node over {box} lies within {where}, which covers {extent(dataset)}")
        self.is_sampled = inside
        self.region = box
        # A projection's own scale is taken to be uniform.
        super().__init__(dataset, lat[inside], lon[inside], None if is_projected else area_weights(lat[inside]))

    def remarks(self) -> list[str]:
        height, width = self.is_sampled.shape
        spacing, system = self.grid.attrs["spacing"], self.grid["crs"].attrs["long_name"]
        return [f"Grid: {width:,} × {height:,} nodes, {spacing} apart, in {system}, over {self.region}."]

    def gridded(self, result: xr.Dataset) -> xr.Dataset:
        """An answer along `point`, laid on the axes, with depth first."""
        axes = ("y", "x") if "x" in self.grid.dims else ("latitude", "longitude")
        variables = {}
        for name, array in result.data_vars.items():
            values = np.full(array.shape[1:] + self.is_sampled.shape, np.nan, np.float32)
            values[..., self.is_sampled] = array.values.T
            attrs: dict[Any, Any] = array.attrs | {"grid_mapping": "crs"}
            if self.is_sampled.all() and array.dtype.kind == "i":
                values = values.astype(array.dtype)
            if "flag_values" in attrs:
                attrs["flag_values"] = attrs["flag_values"].astype(values.dtype)
            variables[name] = (*array.dims[1:], *axes), values, attrs
        depth = {"depth": result.variables["depth"]} if "depth" in result.coords else {}
        return xr.Dataset(variables, depth | dict(self.grid.variables), result.attrs)


def _from_wgs84(system: "pyproj.CRS") -> "pyproj.Transformer":
    """From longitude and latitude to x and y."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"crs: there is no transformation from WGS 84 to {system.name}") from None


def _default_box(model: Region, system: "pyproj.CRS | None") -> Region:
    """The model, or the part of it within a projection's area of use."""
    if system is None or system.is_geographic or system.area_of_use is None:
        return model
    west, south, east, north = system.area_of_use.bounds
    valid = Region.checked(west, east, south, north)
    shift = round(float(wrap(valid.centre[1], model.centre[1])) - valid.centre[1])  # a multiple of 360°
    west, east = max(valid.west + shift, model.west), min(valid.east + shift, model.east)
    if circles_the_earth(valid):
        west, east = model.west, model.east
    elif circles_the_earth(model):
        west, east = valid.west, valid.east
    overlap = Region(west, east, max(south, model.south), min(north, model.north))
    if overlap.west >= overlap.east or overlap.south >= overlap.north:
        raise InputError(f"crs: {system.name} is meant for {valid}, and the model covers {model}")
    return overlap


def _model_spacing(dataset: xr.Dataset) -> float:
    """The median distance between the model's nodes, in degrees, along the finer of its axes."""
    return round(min(float(np.median(np.diff(dataset[axis].values))) for axis in ("latitude", "longitude")), 9)


def _geographic_grid(
    dataset: xr.Dataset, box: Region, spacing: float | None, system: "pyproj.CRS | None"
) -> xr.Dataset:
    """Nodes `spacing` degrees apart. By default they are the model's own, if the box holds two each way."""
    if system is not None:  # its degrees must be ours to about 5 m, as those of GDA94 and GDA2020 are
        our_lat, our_lon = box.centre
        their_lon, their_lat = _from_wgs84(system).transform(our_lon, our_lat)
        if not max(abs(their_lat - our_lat), abs(wrap(their_lon, our_lon) - our_lon)) <= 5e-5:
            advice = "Give a map projection, or EPSG:4326"
            raise InputError(f"crs: degrees in {system.name} are not those of WGS 84. {advice}")
    step = _model_spacing(dataset)
    first_lat, first_lon = dataset["latitude"].values[0], dataset["longitude"].values[0]
    lat = first_lat + _multiples(step, box.south - first_lat, box.north - first_lat)
    lon = first_lon + _multiples(step, box.west - first_lon, box.east - first_lon)
    if spacing is not None or min(len(lat), len(lon)) < 2:
        shorter_side = min(box.north - box.south, box.east - box.west)
        step = spacing or min(fitting_spacing(box.extent), _round_down(shorter_side))
        grid = Grid(box, step)
        lat, lon = grid.latitude, grid.longitude
    axes = {name: (name, values.round(9), AXES[name]) for name, values in (("latitude", lat), ("longitude", lon))}
    return xr.Dataset(coords=axes, attrs={"spacing": f"{step:g}°"})


def _projected_grid(dataset: xr.Dataset, box: Region, spacing: float | None, system: "pyproj.CRS") -> xr.Dataset:
    """A rectangle that covers the box, with y and x (m) at whole multiples of `spacing` (km)."""
    lon, lat = np.meshgrid(np.linspace(box.west, box.east, 101), np.linspace(box.south, box.north, 101))
    x, y = _from_wgs84(system).transform(lon, lat)
    if not (np.isfinite(x) & np.isfinite(y)).all():
        raise InputError(f"crs: {system.name} cannot show {box}")
    width, height = float(np.ptp(x)) / 1000, float(np.ptp(y)) / 1000
    if spacing is None:
        spacing = _round_down(min(_model_spacing(dataset) * KM_PER_DEGREE, max(width, height) / NODES_ACROSS))
    if spacing > max(width, height):
        raise InputError(f"spacing: {spacing:g} km is wider than the region. In a projection, the spacing is in km")
    advice = "Use a wider spacing, which in a projection is in km, or a smaller region."
    limits.refuse_above(limits.COLUMNS, (width / spacing + 1) * (height / spacing + 1), "grid columns", 200, advice)

    step = spacing * 1000
    y, x = (_multiples(step, step * np.floor(one.min() / step), step * np.ceil(one.max() / step)) for one in (y, x))
    lon, lat = to_degrees(system, *(one.ravel() for one in np.meshgrid(x, y)))
    coordinates: dict[str, Any] = {"y": ("y", y, PROJECTED_AXES["y"]), "x": ("x", x, PROJECTED_AXES["x"])}
    for name, degrees in (("latitude", lat), ("longitude", wrap(lon, box.centre[1]))):
        attrs = {key: text for key, text in AXES[name].items() if key != "axis"}
        coordinates[name] = ("y", "x"), degrees.reshape(len(y), len(x)), attrs
    return xr.Dataset(coords=coordinates, attrs={"spacing": f"{spacing:g} km"})


def resampled(dataset: xr.Dataset, raster: Raster, depth: np.ndarray) -> xr.Dataset:
    """The answer of `Model.resample`: the profile at each node of `raster`, with the metadata that an archive wants."""
    names = volume_names(dataset)
    advice = "Use a larger depth step or spacing, or a smaller region."
    limits.refuse_above(limits.ROWS, raster.is_sampled.size * len(depth), "nodes", 4 * len(names), advice)
    result = raster.gridded(sample_profiles(dataset, *raster.nodes(), depth))
    result.attrs |= {key: str(dataset.attrs[key]) for key in ("summary", *PUBLICATION) if key in dataset.attrs}
    for name in names:
        if name in dataset and "source" in dataset[name].attrs:
            result[name].attrs["source"] = dataset[name].attrs["source"]
    depths = f"Depths: {len(depth):,}, evenly from {depth[0]:g} to {depth[-1]:g} km."
    return with_remarks(result, *raster.remarks(), depths)
