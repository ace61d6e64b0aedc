"""The part of a model inside a box or polygon."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from austomo.formats.grids.reader import as_slice
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.query.points import are_inside, circles_the_earth, extent, sample_plane
from austomo.query.variables import Values, as_components, from_components
from austomo.store.reader import blocks
from austomo.support.arguments import file_name, number_list
from austomo.support.errors import InputError, OutsideModelError

if TYPE_CHECKING:
    import shapely

_LEAST_AREA = 1e-6  # keeps a weight for a node at a pole


def named_polygons(polygons: Any, by: str | None = None) -> "Mapping[str, shapely.Geometry]":
    """Geometries by name: as given, or from a file whose field `by` names them, or Australia's crustal "domains"."""
    from austomo.formats.grids.polygons import read_polygons

    if isinstance(polygons, Mapping):
        if not polygons:
            raise InputError("polygons holds no polygon")
        return {label: _geometry(f"the polygon '{label}'", shape) for label, shape in polygons.items()}
    if not isinstance(polygons, str | os.PathLike):
        raise InputError(f"polygons must be a file name or a dict of shapely geometries, not {type(polygons).__name__}")
    return read_polygons(file_name("polygons", polygons), by)


def _geometry(name: str, shape: object) -> "shapely.Geometry":
    import shapely

    if not isinstance(shape, shapely.Geometry):
        raise InputError(f"{name} must be a shapely geometry, not {type(shape).__name__}")
    if shape.is_empty:
        raise InputError(f"{name} is empty")
    return shape


def one_polygon(polygon: Any) -> "shapely.Geometry":
    """A shapely geometry as it is, or all the polygons of a file as one."""
    import shapely

    if isinstance(polygon, str | os.PathLike):
        return shapely.union_all(list(named_polygons(polygon).values()))
    return _geometry("polygon, if not a file name,", polygon)


def checked_box(region: Any) -> Region:
    sides = number_list("region", region)
    if len(sides) != 4:
        raise InputError("a region is four numbers: west, east, south, north")
    return Region.checked(*sides)


def _span(is_wanted: ArrayLike) -> slice:
    """From the first wanted index to the last."""
    indices = np.flatnonzero(is_wanted)
    return slice(indices[0], indices[-1] + 1)


class Area:
    """The nodes of a model within a box and a polygon.

    Parameters
    ----------
    dataset
        The model.
    region
        West, east, south and north, in degrees; or None for no limit.
    polygon
        A file or a shapely geometry; or None for no limit.

    Attributes
    ----------
    dataset
        The model cut to the box round those nodes, still unread.
    latitude, longitude
        The axes of that box.
    wanted
        On (latitude, longitude): which of its nodes are within the limits.
    """

    dimensions: tuple[str, ...] = ("latitude", "longitude")

    def __init__(self, dataset: xr.Dataset, region: Any = None, polygon: Any = None):
        self.box = None if region is None else checked_box(region)
        self.polygon = None if polygon is None else one_polygon(polygon)
        self.model_region = extent(dataset)
        lat = dataset["latitude"].values
        lon = dataset["longitude"].values
        column_in_model = np.arange(len(lon))
        meridian = self._central_meridian()
        if circles_the_earth(self.model_region) and meridian is not None:
            # Turn the grid, so that its seam is on the far side.
            lon, column_in_model = np.unique(wrap(lon, meridian).round(9), return_index=True)

        wanted = self.contains(lat[:, None], lon)
        if not wanted.any():
            limit = self.box if polygon is None else "the polygon"
            raise OutsideModelError(f"no node of the model, which covers {self.model_region}, lies within {limit}")
        rows = _span(wanted.any(axis=1))
        columns = _span(wanted.any(axis=0))
        self.latitude = lat[rows]
        self.longitude = lon[columns]
        self.wanted = wanted[rows, columns]
        self.dataset = dataset.isel(latitude=rows, longitude=as_slice(column_in_model[columns]))

    def _central_meridian(self) -> float | None:
        if self.box is not None:
            return self.box.centre[1]
        if self.polygon is not None:
            west, _, east, _ = self.polygon.bounds
            return (west + east) / 2
        return None

    def contains(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Whether each point is within the limits."""
        lat, lon = np.broadcast_arrays(lat, lon)
        within = self.box.contains(lat, lon) if self.box else np.ones(lat.shape, bool)
        if self.polygon is not None:
            from austomo.formats.grids.polygons import inside

            within &= inside(self.polygon, lat, lon)
        return within

    @property
    def coordinates(self) -> dict[str, tuple[Any, Any]]:
        return {"latitude": ("latitude", self.latitude), "longitude": ("longitude", self.longitude)}

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of the wanted nodes, row by row."""
        rows, columns = np.nonzero(self.wanted)
        return self.latitude[rows], self.longitude[columns]

    def weights(self) -> np.ndarray:
        """In proportion to the area that each of `nodes()` stands for."""
        return area_weights(self.nodes()[0])

    def remarks(self) -> list[str]:
        """A warning, if some separate polygons fall between the nodes."""
        if self.polygon is None:
            return []
        import shapely

        parts, lat, lon = _parts_with_points(self.polygon)
        node_lat, node_lon = self.nodes()
        nodes = shapely.points(np.concatenate([node_lon - 360, node_lon, node_lon + 360]), np.tile(node_lat, 3))
        is_missed = self.contains(lat, lon) & self.model_region.contains(lat, lon)
        is_missed[shapely.STRtree(nodes).query(parts, "intersects")[0]] = False
        if not is_missed.any():
            return []
        count = f"{is_missed.sum():,} of {len(parts):,} separate polygons"
        return [f"Warning: left out for holding no node: {count}. `query statistics` samples those by name."]

    def gridded(self, result: xr.Dataset) -> xr.Dataset:
        """An answer, laid out as the user gets it. On the model's own nodes it is so already."""
        return result

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values at `nodes()` on (latitude, longitude, ...)."""
        result = np.full(self.wanted.shape + values.shape[1:], np.nan, values.dtype)
        result[self.wanted] = values
        return result

    def map(self, at_nodes: Callable[[xr.Dataset, np.ndarray, np.ndarray], Values]) -> Values:
        """What `at_nodes(dataset, rows, columns)` gives, on (latitude, longitude, ...), a block at a time."""
        result: Values = {}
        for rows, columns in blocks(self.dataset, self.wanted):
            for name, values in at_nodes(self.dataset, rows, columns).items():
                if name not in result:
                    result[name] = np.full(self.wanted.shape + values.shape[1:], np.nan, np.float32)
                result[name][rows, columns] = values
        return result


def _parts_with_points(polygon: "shapely.Geometry") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The separate parts of a polygon, and the latitude and longitude of a point inside each."""
    import shapely

    parts = shapely.get_parts(polygon)
    parts = parts[~shapely.is_empty(parts)]
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(parts)).T
    return parts, lat, lon


class SampledArea(Area):
    """Polygons too small to hold a node. One point inside each takes the place of the nodes, along `point`.

    Its `dataset` is the whole model. Points outside that are dropped, unless all are.
    """

    dimensions = ("point",)

    def __init__(self, dataset: xr.Dataset, region: Any, polygon: "shapely.Geometry"):
        import shapely

        self.box = None if region is None else checked_box(region)
        self.polygon = polygon
        self.dataset = dataset
        parts, lat, lon = _parts_with_points(polygon)
        is_kept = are_inside(dataset, lat, lon) & (self.box.contains(lat, lon) if self.box else True)
        self.is_in_model = bool(is_kept.any())
        if not self.is_in_model:
            is_kept[:] = True
        self.latitude = lat[is_kept]
        self.longitude = lon[is_kept]
        self.wanted = np.ones(len(self.latitude), bool)
        self._sizes = np.maximum(shapely.area(parts[is_kept]), np.finfo(np.float32).tiny)

    @property
    def coordinates(self) -> dict[str, tuple[Any, Any]]:
        return {"latitude": ("point", self.latitude), "longitude": ("point", self.longitude)}

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.latitude, self.longitude

    def weights(self) -> np.ndarray:
        return self._sizes * area_weights(self.latitude)

    def remarks(self) -> list[str]:
        if len(self.latitude) == 1:
            return ["The polygon holds no node, so it is sampled at one point inside it."]
        return [f"The polygons hold no node, so each of the {len(self.latitude):,} is sampled at one point inside it."]

    def map(self, at_nodes: Callable[[xr.Dataset, np.ndarray, np.ndarray], Values]) -> Values:
        """What `at_nodes` gives, one value of each quantity a node, interpolated to the points."""

        def components(rows: np.ndarray, columns: np.ndarray) -> Values:
            return as_components(at_nodes(self.dataset, rows, columns))

        any_node = np.zeros(1, int)
        names = list(components(any_node, any_node))
        return from_components(sample_plane(self.dataset, components, names, self.latitude, self.longitude))


def area_of(dataset: xr.Dataset, region: Any, polygon: Any) -> Area:
    """The nodes within a box and a polygon; or if the polygon lies between nodes, points within it."""
    shape = None if polygon is None else one_polygon(polygon)
    try:
        return Area(dataset, region, shape)
    except OutsideModelError:
        sampled = None if shape is None else SampledArea(dataset, region, shape)
        if sampled is None or not sampled.is_in_model:
            raise
        return sampled


def area_weights(lat: np.ndarray) -> np.ndarray:
    """The area that a node of a latitude-longitude grid stands for, relative to one at the equator."""
    return np.maximum(np.cos(np.radians(lat)), _LEAST_AREA)


def weighted_mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Along the first axis, leaving out what is missing."""
    weight = np.expand_dims(weight, tuple(range(1, values.ndim)))
    weight = np.where(np.isfinite(values), weight, 0)
    total = weight.sum(axis=0)
    return (np.nan_to_num(values) * weight).sum(axis=0) / np.where(total > 0, total, np.nan)
