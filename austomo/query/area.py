"""The places of a map: the nodes of a model inside a box or polygon, or points in polygons that hold no node."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from austomo.formats.grids.models import as_slice
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.query.columns import Columns
from austomo.query.interpolation import NodeFunction, are_inside, circles_the_earth, extent, sample_map, sample_volume
from austomo.query.variables import Values, as_components, from_components, ground_is_datum
from austomo.store.model_file import blocks
from austomo.support.arguments import file_name, number_list
from austomo.support.errors import InputError, OutsideModelError

if TYPE_CHECKING:
    import shapely


def named_polygons(polygons: Any, by: str | None = None) -> "Mapping[str, shapely.Geometry]":
    """Geometries by name: as given, or from a file whose field `by` names them, or Australia's crustal "domains"."""
    from austomo.formats.grids.features import read_polygons

    if isinstance(polygons, Mapping):
        if not polygons:
            raise InputError("polygons holds no polygon")
        return {label: _checked_geometry(f"the polygon '{label}'", shape) for label, shape in polygons.items()}
    if not isinstance(polygons, str | os.PathLike):
        raise InputError(f"polygons must be a file name or a dict of shapely geometries, not {type(polygons).__name__}")
    return read_polygons(file_name("polygons", polygons), by)


def _checked_geometry(name: str, shape: object) -> "shapely.Geometry":
    import shapely

    if not isinstance(shape, shapely.Geometry):
        raise InputError(f"{name} must be a shapely geometry, not {type(shape).__name__}")
    if shape.is_empty:
        raise InputError(f"{name} is empty")
    return shape


def checked_limits(region: Any, polygon: Any) -> "tuple[Region | None, shapely.Geometry | None]":
    """The arguments of a query as a box and one geometry, either of which may be None. A file's polygons are merged."""
    if isinstance(polygon, str | os.PathLike):
        import shapely

        polygon = shapely.union_all(list(named_polygons(polygon).values()))
    if polygon is not None:
        _checked_geometry("polygon, if not a file name,", polygon)
    if region is None:
        return None, polygon
    sides = number_list("region", region)
    if len(sides) != 4:
        raise InputError("a region is four numbers: west, east, south, north")
    return Region.checked(*sides), polygon


class Area:
    """The nodes of a model within a `box` and a `polygon`, either of which may be None.

    Attributes
    ----------
    dataset
        The model cut to the bounding box of those nodes, still unread.
    latitude, longitude
        The axes of that box.
    mask
        On (latitude, longitude): which of its nodes are within the limits.
    """

    dimensions: tuple[str, ...] = ("latitude", "longitude")
    box: Region | None = None
    polygon: "shapely.Geometry | None" = None

    def __init__(self, dataset: xr.Dataset, box: Region | None = None, polygon: "shapely.Geometry | None" = None):
        self.box = box
        self.polygon = polygon
        self.model_region = extent(dataset)
        lat = dataset["latitude"].values
        lon = dataset["longitude"].values
        column_in_model = np.arange(len(lon))
        meridian = box.centre[1] if box else None if polygon is None else np.mean(polygon.bounds[::2])
        if circles_the_earth(self.model_region) and meridian is not None:
            # Rotate the grid, so that its seam is on the far side.
            lon, column_in_model = np.unique(wrap(lon, meridian).round(9), return_index=True)

        mask = self.contains(lat[:, None], lon)
        if not mask.any():
            limit = box if polygon is None else "the polygon"
            raise OutsideModelError(f"no node of the model, which covers {self.model_region}, lies within {limit}")
        rows, columns = (slice(index.min(), index.max() + 1) for index in np.nonzero(mask))
        self.latitude = lat[rows]
        self.longitude = lon[columns]
        self.mask = mask[rows, columns]
        self.dataset = dataset.isel(latitude=rows, longitude=as_slice(column_in_model[columns]))

    def contains(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Whether each point is within the limits."""
        lat, lon = np.broadcast_arrays(lat, lon)
        within = self.box.contains(lat, lon) if self.box else np.ones(lat.shape, bool)
        if self.polygon is not None:
            from austomo.formats.grids.features import inside

            within &= inside(self.polygon, lat, lon)
        return within

    @property
    def coordinates(self) -> dict[str, tuple[Any, Any]]:
        return {"latitude": (self.dimensions[0], self.latitude), "longitude": (self.dimensions[-1], self.longitude)}

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The latitude and longitude of each node within the limits, row by row."""
        index = np.nonzero(self.mask)
        return self.latitude[index[0]], self.longitude[index[-1]]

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
        is_left_out = self.contains(lat, lon) & self.model_region.contains(lat, lon)
        is_left_out[shapely.STRtree(nodes).query(parts, "intersects")[0]] = False
        if not is_left_out.any():
            return []
        count = f"{is_left_out.sum():,} of {len(parts):,} separate polygons"
        return [f"Warning: left out for holding no node: {count}. `query statistics` samples those by name."]

    def gridded(self, result: xr.Dataset) -> xr.Dataset:
        """An answer, laid out as the user gets it. On the model's own nodes it is so already."""
        return result

    def unmasked(self, values: np.ndarray) -> np.ndarray:
        """Values at `nodes()` on the area's dimensions, with NaN outside the limits."""
        result = np.full(self.mask.shape + values.shape[1:], np.nan, values.dtype)
        result[self.mask] = values
        return result

    def map(self, at_nodes: NodeFunction) -> Values:
        """What `at_nodes` gives, on (latitude, longitude, ...). The file is read a block at a time."""
        result: Values = {}
        for rows, columns in blocks(self.dataset, self.mask):
            for name, values in at_nodes(self.dataset, rows, columns).items():
                if name not in result:
                    result[name] = np.full(self.mask.shape + values.shape[1:], np.nan, np.float32)
                result[name][rows, columns] = values
        return result

    def volume(self, names: Sequence[str], depth: np.ndarray, refine: bool = False) -> Values:
        """3-D variables on the area's dimensions and `depth` (km), as `sample_volume` would give them."""
        refine_at = depth.min() if refine or ground_is_datum(self.dataset) else np.inf

        def at_nodes(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
            beneath = Columns(dataset, names, rows, columns, refine_at)
            return from_components(beneath.at(names, beneath.datum[:, None] + depth))

        return self.map(at_nodes)


class SampledArea(Area):
    """Points that take the place of the nodes, along the dimension `point`. Its `dataset` is the whole model."""

    dimensions = ("point",)

    def __init__(self, dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, weights: np.ndarray | None = None):
        self.dataset = dataset
        self.latitude = lat
        self.longitude = lon
        self.mask = np.ones(len(lat), bool)
        self._weights = np.ones(len(lat)) if weights is None else weights

    def weights(self) -> np.ndarray:
        return self._weights

    def remarks(self) -> list[str]:
        if len(self.latitude) == 1:
            return ["The polygon holds no node, so it is sampled at one point inside it."]
        return [f"The polygons hold no node, so each of the {len(self.latitude):,} is sampled at one point inside it."]

    def map(self, at_nodes: NodeFunction) -> Values:
        """What `at_nodes` gives, which must be 2-D variables, interpolated to the points."""

        def components(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
            return as_components(at_nodes(dataset, rows, columns))

        any_node = np.zeros(1, int)
        names = list(components(self.dataset, any_node, any_node))
        return from_components(sample_map(self.dataset, names, self.latitude, self.longitude, components))

    def volume(self, names: Sequence[str], depth: np.ndarray, refine: bool = False) -> Values:
        return sample_volume(self.dataset, names, self.latitude, self.longitude, depth, refine)


def _parts_with_points(polygon: "shapely.Geometry") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The separate parts of a polygon, and the latitude and longitude of a point inside each."""
    import shapely

    parts = shapely.get_parts(polygon)
    parts = parts[~shapely.is_empty(parts)]
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(parts)).T
    return parts, lat, lon


def area_of(dataset: xr.Dataset, region: Any, polygon: Any, may_be_outside: bool = False) -> Area:
    """The nodes within a box and a polygon; or if the polygon holds none, one point inside each of its parts.

    Points outside the model are dropped. If all are, the polygon is refused, unless it `may_be_outside`.
    """
    box, polygon = checked_limits(region, polygon)
    try:
        return Area(dataset, box, polygon)
    except OutsideModelError:
        if polygon is None:
            raise
        import shapely

        parts, lat, lon = _parts_with_points(polygon)
        kept = are_inside(dataset, lat, lon) & (box.contains(lat, lon) if box else True)
        if not kept.any():
            if not may_be_outside:
                raise
            kept[:] = True
        sizes = np.maximum(shapely.area(parts[kept]), np.finfo(np.float32).tiny)
        sampled = SampledArea(dataset, lat[kept], lon[kept], sizes * area_weights(lat[kept]))
        sampled.box, sampled.polygon = box, polygon
        return sampled


def area_weights(lat: np.ndarray) -> np.ndarray:
    """The area that a node of a latitude-longitude grid stands for, relative to one at the equator; never quite 0."""
    return np.maximum(np.cos(np.radians(lat)), 1e-6)


def weighted_mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Along the first axis, leaving out what is missing."""
    weight = np.where(np.isfinite(values), np.expand_dims(weight, tuple(range(1, values.ndim))), 0)
    total = weight.sum(axis=0)
    return (np.nan_to_num(values) * weight).sum(axis=0) / np.where(total > 0, total, np.nan)
