"""GIS layers: points, lines or polygons in GeoJSON, a shapefile or a GeoPackage, read through GDAL into degrees."""

import contextlib
import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely

from austomo.formats import registry
from austomo.formats.grids.conventions import BINARY_LAYERS, file_and_layer
from austomo.formats.text.lines import read_text
from austomo.geo.ellipsoid import reference_system, to_degrees
from austomo.support.errors import InputError, choose, suggest, warn
from austomo.support.files import existing
from austomo.support.progress import say

if TYPE_CHECKING:
    import pyproj

Shape = Literal["point", "line", "polygon"]
_DIMENSIONS: dict[Shape, int] = {"point": 0, "line": 1, "polygon": 2}
_MALFORMED = ' that can be read. In GeoJSON, a type is spelled as in "Feature", and coordinates are bare numbers'
_CRS_ADVICE = " If they are projected, save the layer with its system; points, lines and overlays also take --crs."
_UNREADABLE = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.ShapelyError, ValueError)


@dataclass(frozen=True)
class Features:
    """A layer: a shape for each feature, in longitude and latitude or None, and an array for each field."""

    source: str
    shapes: np.ndarray
    fields: dict[str, np.ndarray]

    def are(self, kind: Shape) -> np.ndarray:
        """Whether each feature is of a kind."""
        return (shapely.get_dimensions(self.shapes) == _DIMENSIONS[kind]) & ~shapely.is_empty(self.shapes)

    def require(self, kind: Shape) -> None:
        if not self.are(kind).any():
            cause = _MALFORMED if shapely.is_missing(self.shapes).all() else ""
            raise InputError(f"{self.source}: holds no {kind}{cause}")

    def by_name(self, kind: Shape, field: str | None = None) -> dict[str, list[shapely.Geometry]]:
        """The shapes of a kind, by their `field`: by default `name`, else the first that holds text, else a number."""
        self.require(kind)
        chosen = np.flatnonzero(self.are(kind))
        if missing := np.count_nonzero(shapely.is_missing(self.shapes)):
            warn(f"{self.source}: features left out because they have no shape that can be read: {missing:,}")
        spellings = {name.lower(): name for name in self.fields}
        texts = [name for name, values in self.fields.items() if isinstance(values[chosen[0]], str)]
        if field:
            field = spellings[choose("field", field.lower(), spellings)]
        else:
            field = spellings.get("name") or next(iter(texts), None)
        groups: dict[str, list[shapely.Geometry]] = {}
        for number, index in enumerate(chosen, 1):
            value = self.fields[field][index] if field else None
            label = " ".join(str(number if pd.isna(value) else value).split())
            groups.setdefault(label, []).append(self.shapes[index])
        return groups


def read_features(source: str | Path, kind: Shape | None = None, crs: object = None) -> Features:
    """The layer that FILE, FILE:LAYER or "domains" (Australia's crustal domains) names.

    Of several layers, the one of the wanted `kind` is taken. `crs` is for a layer that does not state its own.
    """
    path, layer = file_and_layer(source)
    if str(path).lower() == "domains" and not path.is_file():
        path = next(Path(one) for one in registry.fetch_all("domains") if one.suffix == ".shp")
    given = None if crs is None else reference_system(crs)
    try:
        with warnings.catch_warnings(action="ignore"), _gdal_source(existing(path)) as opened:
            shapes, fields, stated = _read_layer(path, opened, _chosen_layer(path, opened, layer, kind))
    except InputError:
        raise
    except _UNREADABLE as error:
        cause = "" if "not recognized as" in str(error) else f" ({error})"
        raise InputError(f"{path}: cannot be read as GeoJSON, a shapefile or a GeoPackage{cause}") from None

    if isinstance(opened, bytes) and len(shapes) and (skipped := _skipped_features(opened, len(shapes))):
        warn(f'{path}: features left out because their type is not "Feature": {skipped:,}')
    system = _layer_crs(path, shapes, stated, given)
    if system is not None:
        shapes = _in_degrees(shapes, system)
    return Features(str(source), shapes, fields)


@contextlib.contextmanager
def _gdal_source(path: Path) -> Iterator[str | bytes]:
    """What GDAL is to read. GeoJSON goes as text, since it is saved in any encoding."""
    suffix = path.suffix.lower()
    if suffix not in BINARY_LAYERS:
        text = read_text(path).strip()
        if not text.startswith("{"):
            raise ValueError("it does not start with {")
        yield text.encode()
        return
    parts = _shapefile_parts(path) if suffix == ".shp" else {}
    if parts:
        for ending in set(parts) & {".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx"}:
            existing(parts[ending])  # records it as an input
        with path.open("rb") as stream:
            length = 2 * int.from_bytes(stream.read(28)[24:], "big")  # the header counts 16-bit words
        if path.stat().st_size < length:
            raise ValueError("it is cut short")
    if not parts or ".shx" in parts:
        yield str(path.absolute())
        return
    with tempfile.TemporaryDirectory() as folder:  # GDAL can make the missing index, but only beside the file
        for part in parts.values():
            shutil.copy(part, folder)
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
        try:
            yield str(Path(folder, path.name))
        finally:
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": None})


def _skipped_features(geojson: bytes, count: int) -> int:
    """How many features GDAL silently skipped, if it read `count`."""
    try:
        return max(len(json.loads(geojson)["features"]) - count, 0)
    except (ValueError, KeyError, TypeError, RecursionError):
        return 0


def _shapefile_parts(path: Path) -> dict[str, Path]:
    """The files of a shapefile, by suffix."""
    namesakes = [other for other in path.parent.iterdir() if other.stem == path.stem]
    return {other.suffix.lower(): other for other in namesakes if other.is_file()}


def _chosen_layer(path: Path, opened: str | bytes, layer: str | None, kind: Shape | None) -> str | None:
    """The layer to read; None for GeoJSON, which has just one."""
    if isinstance(opened, bytes):
        return None
    types = {name: shape.lower() for name, shape in pyogrio.list_layers(opened) if shape}
    if layer is not None:
        if layer not in types:
            raise InputError(f"{path}: has no layer '{layer}'. {suggest(layer, types)}")
        return layer
    fitting = [name for name, shape in types.items() if kind is None or kind in shape or shape == "unknown"]
    if not fitting:
        raise InputError(f"{path}: holds no {kind or 'layer of shapes'}")
    if len(fitting) > 1:
        raise InputError(f"{path}: has the layers {', '.join(fitting)}. Choose one, as in {path}:{fitting[0]}")
    return fitting[0]


def _read_layer(
    path: Path, opened: str | bytes, layer: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray], str | None]:
    """The shapes, the fields, and the system that the layer states, if it does."""
    options: dict[str, object] = {"layer": layer, "force_2d": True, "datetime_as_string": True}
    if isinstance(opened, bytes):
        options["DATE_AS_STRING"] = "YES"
    may_be_utf8 = path.suffix.lower() == ".shp" and ".cpg" not in _shapefile_parts(path)
    try:
        metadata, _, geometry, columns = pyogrio.raw.read(opened, encoding="utf-8" if may_be_utf8 else None, **options)
    except UnicodeDecodeError:
        metadata, _, geometry, columns = pyogrio.raw.read(opened, encoding="cp1252", **options)

    fields = {}
    for name, declared, values in zip(metadata["fields"], metadata["dtypes"], columns, strict=True):
        if values.dtype.kind == "f" and declared.startswith(("int", "bool")):  # made floats, to hold a missing value
            cast = bool if declared == "bool" else int
            values = np.array([None if np.isnan(value) else cast(value) for value in values], object)
        elif values.dtype.kind == "O":
            values = np.array([_as_text(value) for value in values], object)
        fields[str(name)] = values
    is_default = isinstance(opened, bytes) and metadata["crs"] in ("EPSG:4326", "EPSG:4979")
    is_stated = (
        metadata["crs"] and not is_default and not any(word in metadata["crs"] for word in ("Undefined", "LOCAL_CS"))
    )
    return shapely.from_wkb(geometry, on_invalid="fix"), fields, metadata["crs"] if is_stated else None


def _as_text(value: object) -> str | None:
    return None if value is None else str(value.tolist() if isinstance(value, np.ndarray) else value)


def _layer_crs(path: Path, shapes: np.ndarray, stated: str | None, given: "pyproj.CRS | None") -> "pyproj.CRS | None":
    """The coordinate system of the shapes; None for plain degrees."""
    lon, lat = shapely.get_coordinates(shapes).T
    are_points = not (shapely.get_dimensions(shapes) > 0).any()  # of which a stray one must not stop the others
    if not are_points and not np.isfinite(lon + lat).all():
        raise InputError(f"{path}: a vertex has a coordinate that is NaN or infinite")
    may_be_degrees = (abs(lat) <= 90.001) & (abs(lon) <= 540)
    are_degrees = may_be_degrees.all() or (are_points and may_be_degrees.mean() >= 0.5)
    system = given
    if stated:
        try:
            system = reference_system(stated)
        except InputError:
            raise InputError(f"{path}: its coordinate system is not one of a map of the Earth") from None
    elif are_degrees and given is not None and given.is_projected:
        system = None
    if not are_degrees and (system is None or system.is_geographic):
        advice = "" if stated else _CRS_ADVICE
        raise InputError(f"{path}: its coordinates are not longitude, latitude in degrees. Are they swapped?{advice}")
    if given is None and not stated and path.suffix.lower() in BINARY_LAYERS:
        say(f"{path}: states no coordinate system, so it is taken to be in degrees.{_CRS_ADVICE}")
    if given is not None and system != given:
        say(f"{path}: is in {'degrees' if system is None else system.name}, so {given.name} is not applied to it.")
    return system


def _in_degrees(shapes: np.ndarray, system: "pyproj.CRS") -> np.ndarray:
    if system.is_projected:  # a polygon's straight sides are curved in degrees, so its outline is cut into 200 pieces
        has_area = shapely.area(shapes) > 0
        shapes[has_area] = shapely.segmentize(shapes[has_area], shapely.length(shapes[has_area]) / 200)
    return shapely.transform(shapes, lambda points: np.column_stack(to_degrees(system, *points.T)))


def read_polygons(source: str | Path, by: str | None = None) -> dict[str, shapely.Geometry]:
    """The polygons of a layer by the value of the field `by`, merged where they share one."""
    return {
        label: shapely.union_all([shapely.make_valid(shapely.transform(one, _unwrapped)) for one in parts])
        for label, parts in read_features(source, "polygon").by_name("polygon", by).items()
    }


def _unwrapped(points: np.ndarray) -> np.ndarray:
    """A ring that steps from 179° to −179° crosses the antimeridian; it does not go round the Earth."""
    lon, lat = points.T
    steps = abs(np.diff(lon))
    crosses = ((steps > 180) & (steps < 360)).any() and np.ptp(lon % 360) < 180
    return np.column_stack([lon % 360, lat]) if crosses else points


def inside(polygon: shapely.Geometry, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether each point is in or on a polygon, whichever range of longitudes either uses."""
    shapely.prepare(polygon)
    return np.logical_or.reduce([shapely.intersects_xy(polygon, lon + shift, lat) for shift in (-360, 0, 360)])


def read_line(source: str | Path, name: str | None = None, crs: object = None) -> np.ndarray:
    """The vertices of one line, as rows of latitude and longitude. Pieces that meet end to end are joined."""
    lines = read_features(source, "line", crs).by_name("line")
    if name is not None and name not in lines:
        raise InputError(f"{source}: has no line named '{name}'. {suggest(name, lines)}")
    if name is None and len(lines) > 1:
        listed = ", ".join(list(lines)[:20]) + (", …" if len(lines) > 20 else "")
        raise InputError(f"{source}: holds the lines {listed}. Choose one with --line-name (line_name= in Python).")
    parts = shapely.get_parts(lines[name or next(iter(lines))])
    pieces = shapely.multilinestrings(parts[shapely.get_dimensions(parts) == _DIMENSIONS["line"]])
    joined = shapely.line_merge(pieces, directed=True)
    if shapely.get_num_geometries(joined) > 1:
        joined = shapely.line_merge(pieces)
    if joined.is_empty:
        raise InputError(f"{source}: the line has no length")
    if shapely.get_num_geometries(joined) > 1:
        raise InputError(f"{source}: the line is in {shapely.get_num_geometries(joined)} separate pieces; join them")
    return shapely.get_coordinates(joined)[:, ::-1]
