"""What may be drawn over a map: the user's points, lines and polygons, stations and paths."""

import os
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from austomo.formats.grids.points import read_points
from austomo.formats.grids.sources import file_and_layer, is_layer
from austomo.geo import sphere
from austomo.plot.basemap import MapView, PolarView
from austomo.support.arguments import file_name, require_names
from austomo.support.errors import InputError

_DOMAINS_COLOUR = "#222222"
_MOST_PATHS = 1500  # more would hide the map
_FEW_PATHS = 150  # more are drawn paler
_POINTS_A_PATH = 181
_MOST_NAMED = 25  # points of one overlay
_FEW_POINTS = 300  # more are drawn smaller
_ENDS = ["source_lat", "source_lon", "station_lat", "station_lon"]


class Style(NamedTuple):
    colour: str  # of lines
    marker: str = "o"
    fill: str = "white"  # of markers
    width: float = 1.3  # of lines, in points
    opacity: float = 1.0


# Of the user's own overlays, in turn. None of these colours is on the usual scales.
_STYLES = (
    Style("#d6009a"),
    Style("#00a000", "s", "#00a000"),
    Style("#6a1fd0", "D", "#6a1fd0"),
    Style("#ff2000", "P", "#ff2000"),
)


@dataclass(frozen=True)
class Overlay:
    """One entry of a legend. `points` and each of `lines` are rows of longitude and latitude."""

    label: str
    style: Style
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    lines: list[np.ndarray] = field(default_factory=list)
    names: np.ndarray | None = None


def read_overlays(view: MapView, overlay: Any, stations: Any, paths: Any, crs: Any) -> list[Overlay]:
    """From the arguments of `plot_map`, the lowest first."""
    overlays = []
    if paths is not None:
        overlays.append(_paths(view, paths))
    if stations is not None:
        overlays.append(_stations(stations))
    sources = overlay if isinstance(overlay, list | tuple) else [] if overlay is None else [overlay]
    styles = cycle(_STYLES)
    for source in sources:
        if isinstance(source, str) and source.lower() == "domains" and not Path(source).is_file():
            overlays.append(_layer(Path(source), "Crustal domains", Style(_DOMAINS_COLOUR, width=0.5), None))
        else:
            overlays.append(_theirs(source, next(styles), crs))
    return overlays


def _theirs(source: Any, style: Style, crs: Any) -> Overlay:
    label = "Points"
    if not isinstance(source, pd.DataFrame):
        source = file_name("overlay, if not a DataFrame,", source)
        path, layer = file_and_layer(source)
        label = layer or path.stem
        if is_layer(source):
            return _layer(source, label, style, crs)
    listed = read_points(source, crs)
    if listed.faults:
        label += f" ({len(listed.faults):,} could not be placed)"
    points = np.column_stack([listed.longitude, listed.latitude])
    return Overlay(label, style, points, names=_names(dict(zip(listed.headings, listed.columns, strict=True))))


def _names(columns: dict[str, np.ndarray]) -> np.ndarray | None:
    """The column `name`, or else the first whose every cell is text with a letter, and no two alike."""
    for heading, cells in columns.items():
        if heading.lower() == "name":
            return cells
    for cells in columns.values():
        if all(isinstance(cell, str) and cell[:1].isalpha() for cell in cells) and len(set(cells)) == len(cells):
            return cells
    return None


def _layer(source: Path, label: str, style: Style, crs: Any) -> Overlay:
    import shapely

    from austomo.formats.grids.features import read_features

    features = read_features(source, None, crs)
    is_point = features.are("point")
    points, owner = shapely.get_coordinates(features.shapes[is_point], return_index=True)
    names = _names({heading: cells[is_point] for heading, cells in features.fields.items()})
    parts = shapely.get_parts(shapely.get_parts(features.shapes[~is_point]))  # a collection may hold multi-shapes
    outlines = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
    lines = [shapely.get_coordinates(line) for line in outlines if not line.is_empty]
    return Overlay(label, style, points, lines, None if names is None else names[owner])


def _path_ends(name: str, source: Any) -> np.ndarray:
    """Each distinct path of a table, its file or a published set, as a row of `_ENDS`."""
    from austomo.formats.paths.reader import read_paths

    if not isinstance(source, pd.DataFrame):
        file_name(f"{name}, if not a DataFrame,", source)
        source = read_paths(source)
    require_names(name, source, _ENDS)
    return source[_ENDS].drop_duplicates().to_numpy(float)


def _great_circles(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude on (path, point)."""
    source_lat, source_lon, station_lat, station_lon = ends.T[:, :, None]
    return sphere.along(source_lat, source_lon, station_lat, station_lon, np.linspace(0, 1, _POINTS_A_PATH))


def _paths(view: MapView, source: Any) -> Overlay:
    """Those that cross the map, or an even choice of them."""
    ends = _path_ends("paths", source)
    crossing = []
    for batch in np.array_split(np.arange(len(ends)), len(ends) // _MOST_PATHS + 1):
        lat, lon = _great_circles(ends[batch])
        crossing.append(batch[view.region.contains(lat, lon).any(axis=1)])
    on_map = np.concatenate(crossing)
    drawn = np.random.default_rng(0).permutation(on_map)[:_MOST_PATHS]
    lat, lon = _great_circles(ends[drawn])
    label = f"Paths ({len(drawn):,} of {len(on_map):,})" if len(drawn) < len(on_map) else f"Paths ({len(drawn):,})"
    opacity = 0.6 * min(_FEW_PATHS / max(len(drawn), 1), 1) ** 0.35
    return Overlay(label, Style("black", width=0.3, opacity=opacity), lines=list(np.stack([lon, lat], axis=-1)))


def _stations(source: Any) -> Overlay:
    """From a station file, or else the stations of some paths."""
    from austomo.formats.paths.settings import DATASETS
    from austomo.formats.seismic.stations import Stations

    style = Style("black", "^")
    is_named_set = isinstance(source, str) and source in DATASETS
    if isinstance(source, str | os.PathLike) and not is_named_set:
        try:
            ends = _path_ends("stations", source)
        except InputError:
            places = {(one.longitude, one.latitude) for one in Stations([Path(source)]).places()}
            return Overlay("Stations", style, np.array(sorted(places)).reshape(-1, 2))
    else:
        ends = _path_ends("stations", source)
    sources = ends[:, [1, 0]]
    stations = ends[:, [3, 2]]
    # Between stations, as with noise, most sources are also the station of some other path.
    known = set(map(tuple, stations.tolist()))
    are_between_stations = np.mean([tuple(place) in known for place in sources.tolist()]) > 0.5
    if are_between_stations:
        stations = np.vstack([stations, sources])
    return Overlay("Stations", style, np.unique(stations, axis=0))


def draw_overlays(axes: Axes, view: MapView, overlays: list[Overlay]) -> list[Artist]:
    """Draw them without changing the map's limits. Gives the entries of a legend."""
    entries: list[Artist] = []
    for overlay in overlays:
        style = overlay.style
        shows_lines = _draw_lines(axes, view, overlay)
        shows_points = _draw_points(axes, view, overlay)
        entry = Line2D([], [], color=style.colour, linewidth=max(style.width, 0.6), markeredgecolor="black")
        entry.set(markerfacecolor=style.fill, markeredgewidth=0.6, marker=style.marker if len(overlay.points) else "")
        entry.set_linestyle("-" if overlay.lines else "")
        entry.set_label(overlay.label if shows_lines or shows_points else f"{overlay.label}: none on this map")
        entries.append(entry)
    return entries


def _draw_lines(axes: Axes, view: MapView, overlay: Overlay) -> bool:
    """Gives whether any is near the map."""
    region = view.region
    pieces = []
    for line in overlay.lines:
        lon = sphere.wrap(line[:, 0], region.centre[1])
        lat = line[:, 1]
        if isinstance(view, PolarView):  # which has no frame to cut a line at
            lat = np.where(region.contains(lat, lon), lat, np.nan)
        far_side = np.flatnonzero(abs(np.diff(lon)) > 180) + 1
        for piece_lon, piece_lat in zip(np.split(lon, far_side), np.split(lat, far_side), strict=True):
            is_beside = (piece_lon < region.west).all() or (piece_lon > region.east).all()
            is_above_or_below = not (piece_lat >= region.south).any() or not (piece_lat <= region.north).any()
            if not (is_beside or is_above_or_below):
                pieces.append(np.column_stack(view.xy(piece_lon, piece_lat)))
    style = overlay.style
    lines = LineCollection(pieces, colors=style.colour, linewidths=style.width, alpha=style.opacity, zorder=4.1)
    if style.width > 1:
        lines.set_path_effects([withStroke(linewidth=style.width + 1.2, foreground="white")])
    axes.add_collection(lines, autolim=False)
    return bool(pieces)


def _draw_points(axes: Axes, view: MapView, overlay: Overlay) -> bool:
    """Gives whether any is on the map."""
    lon, lat = overlay.points.T
    shown = view.region.contains(lat, lon)
    x, y = view.xy(sphere.wrap(lon[shown], view.region.centre[1]), lat[shown])
    are_few = len(x) <= _FEW_POINTS
    axes.plot(
        x, y, overlay.style.marker, color=overlay.style.fill, markersize=5 if are_few else 3,
        markeredgecolor="black", markeredgewidth=0.6 if are_few else 0.3, zorder=4.2, rasterized=not are_few,
        scalex=False, scaley=False,
    )  # fmt: skip
    if overlay.names is not None and len(x) <= _MOST_NAMED:
        halo = [withStroke(linewidth=2, foreground="white")]
        for name, place in zip(overlay.names[shown], zip(x, y, strict=True), strict=True):
            text = "" if name is None else str(name)[:30]
            axes.annotate(
                text, place, (4, 3), textcoords="offset points", fontsize=7, path_effects=halo, zorder=4.3, clip_on=True
            )
    return bool(shown.any())
