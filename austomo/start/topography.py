"""The surface elevation of a starting model: from published relief, and from the elevations of stations."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from austomo.formats import registry
from austomo.formats.grids.crustal_models import read_surface
from austomo.formats.paths.sets import elevation_in_km
from austomo.geo.grid import Grid
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.start.gridding import cosine_taper, node_means, positions
from austomo.store.schema import UNKNOWN_GROUND
from austomo.support.errors import InputError
from austomo.support.files import expand
from austomo.support.provenance import Provenance

RELIEF = "relief"  # the registered data set, SRTM15+ at 10′
CRUST1_CELL = 1.0  # degrees
LOCAL_SPACING = 0.5  # degrees; on a coarser grid, a station's height says little of the mean round a node

# On a grid as coarse as CRUST1.0, a starting model of one's own stays at sea level unless this fraction of the ground
# is this high.
_HIGH_GROUND = 1.0  # km, the first step between the stored depths of a continent
_HIGH_FRACTION = 0.1

_STATION_RADIUS = 15.0  # km, about a cell of the published relief. A station's weight tapers over as far again.
_NEAREST_STATIONS = 6  # whose heights a node averages, by inverse squared distance
_ON_A_STATION = 1e-6  # km
_SUSPECT_HEIGHT = 2.5  # km; stations that typically differ from the relief by more are probably in another unit

# The columns of latitude, longitude and elevation: in a table of stations, and at each end of a path.
_HEIGHT_COLUMNS = [
    ["latitude", "longitude", "elevation"],
    ["source_lat", "source_lon", "source_elevation"],
    ["station_lat", "station_lon", "station_elevation"],
]


class Topography(NamedTuple):
    """The depth of the land surface or sea floor at each node (km), and its `source` in words, if it has one."""

    floor: np.ndarray
    source: str | None


def heights_in(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The `latitude`, `longitude` and `elevation` (km) of each distinct place in tables of stations or of paths."""
    parts = [np.empty((0, 3))]
    for table in tables:
        for names in _HEIGHT_COLUMNS:
            if all(name in table for name in names):
                rows = table[names].drop_duplicates().apply(pd.to_numeric, errors="coerce").dropna().to_numpy(float)
                if rows[:, 2].any():  # a column of zeros stands for unknown
                    parts.append(np.column_stack([rows[:, :2], elevation_in_km(rows[:, 2])]))
    heights = pd.DataFrame(np.vstack(parts), columns=_HEIGHT_COLUMNS[0])
    return heights.groupby(["latitude", "longitude"], as_index=False).median()


def station_heights(given: object, provenance: Provenance) -> pd.DataFrame:
    """The elevations in a station file or folder, or in a DataFrame of stations or of paths."""
    if isinstance(given, Path):
        from austomo.formats.seismic.stations import Stations

        places = [(one.latitude, one.longitude, one.elevation) for one in Stations([given]).places()]
        heights = heights_in([pd.DataFrame(places, columns=_HEIGHT_COLUMNS[0])])
        for path in expand([given]):
            provenance.add_file(path)
    elif isinstance(given, pd.DataFrame):
        heights = heights_in([given])
    else:
        raise InputError(f"stations must be a file or a DataFrame, not {type(given).__name__}")
    if heights.empty:
        label = given if isinstance(given, Path) else "stations"
        raise InputError(f"{label}: has no station with a latitude, a longitude and an elevation other than 0")
    return heights


def may_need_relief(is_crust1: bool, grid: Grid) -> bool:
    """Whether the published relief is looked up when none is named."""
    return grid.spacing < LOCAL_SPACING or not is_crust1


def default_topography(start: xr.Dataset, floor: np.ndarray, grid: Grid, provenance: Provenance) -> Topography:
    """The topography for a starting model whose own is `floor` (km), when no relief is named.

    CRUST1.0 gives way to the published relief on a local grid. A starting model that lies at sea level is raised onto
    the land, but gets no water that it does not have.
    """
    is_crust1 = start.attrs.get("beyond") == "crust1"
    if is_crust1:
        own = Topography(floor, start.attrs.get("ground", "CRUST1.0's 1° cells"))
    else:
        own = Topography(floor, "the starting model itself" if floor.any() else None)
    if not may_need_relief(is_crust1, grid) or (own.source and not is_crust1) or not registry.is_available(RELIEF):
        return own

    height = node_means(read_surface(registry.fetch_all(RELIEF)[0], "relief", grid).data["value"], grid)
    height = np.where(np.isnan(height), -floor, height)
    if not is_crust1:
        height = np.maximum(height, 0)
        is_low = np.mean(height > _HIGH_GROUND) < _HIGH_FRACTION
        if is_low and grid.spacing >= CRUST1_CELL:
            return own
    provenance.include(registry.provenance_of(RELIEF))
    return Topography(-height, "SRTM15+ at 10′" if is_crust1 else "SRTM15+ at 10′ on land, and sea level at sea")


def through_stations(topography: Topography, heights: pd.DataFrame, grid: Grid, provenance: Provenance) -> Topography:
    """The `topography`, moved to pass through the stations. Far from them it stays as it is, if it has a source."""
    nodes = positions(*grid.nodes())
    stations = positions(heights["latitude"].to_numpy(), heights["longitude"].to_numpy())
    to_node, node = KDTree(nodes).query(stations)
    is_near = to_node < max(2 * _STATION_RADIUS, grid.spacing * KM_PER_DEGREE)
    if not is_near.any():
        provenance.warn(f"No station with an elevation lies in or near the region ({grid.region}).")
        return topography
    residual = (-heights["elevation"].to_numpy() - topography.floor.ravel()[node])[is_near]
    if topography.source and np.median(abs(residual)) > _SUSPECT_HEIGHT:
        provenance.warn(
            f"The stations' elevations differ from {topography.source} by {np.median(abs(residual)):.1f} km. "
            "Check their unit and sign: a path table has km, and a file of stations metres, both positive upward."
        )

    ranks = np.arange(min(_NEAREST_STATIONS, len(residual))) + 1
    separation, nearest = KDTree(stations[is_near]).query(nodes, ranks)
    shift = np.average(residual[nearest], axis=1, weights=1 / np.maximum(separation, _ON_A_STATION) ** 2)
    source = f"the elevations of {len(residual):,} stations"
    if topography.source:
        shift *= cosine_taper(separation[:, 0] / _STATION_RADIUS - 1)
        source += f", and away from them {topography.source}"
    return Topography(topography.floor + shift.reshape(grid.shape), source)


def report_topography(topography: Topography, grid: Grid, provenance: Provenance) -> None:
    """Say where the topography came from. If from nowhere, that is a warning on a grid fine enough for it to matter."""
    if topography.source is not None:
        lowest = -topography.floor.max()
        highest = -topography.floor.min()
        provenance.summary.append(
            f"Surface elevation: {lowest:z.3f} to {highest:z.3f} km above sea level, from {topography.source}"
        )
    elif grid.spacing >= CRUST1_CELL:
        provenance.summary.append(
            "Surface elevation: taken to be at sea level; name a relief under [start] to follow it"
        )
    else:
        provenance.warn(
            f"{UNKNOWN_GROUND}, so columns start at sea level and depth is in effect below the ground. "
            "Name a relief or stations under [start]."
        )
