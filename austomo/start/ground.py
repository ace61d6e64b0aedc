"""Where the ground is: the heights of stations, and the published relief for a start that cannot tell."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from austomo.formats import registry
from austomo.formats.grids.surfaces import read_surface
from austomo.formats.paths.columns import elevation_in_km
from austomo.geo.grid import Grid
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.start.blending import fading, node_means
from austomo.start.kriging import positions
from austomo.store.schema import UNKNOWN_GROUND
from austomo.support.errors import InputError
from austomo.support.files import expand
from austomo.support.provenance import Provenance

RELIEF = "relief"  # the registered data set, SRTM15+ at 10′
CRUST1_CELL = 1.0  # degrees
LOCAL_SPACING = 0.5  # degrees; on a coarser grid, a station's height says little of the mean round a node

# On a grid as coarse as CRUST1.0, a start of one's own stays at sea level unless this share of the ground is this high.
_HIGH_GROUND = 1.0  # km, the first step between the stored depths of a continent
_HIGH_SHARE = 0.1

_STATION_REACH = 15.0  # km, about a cell of the published relief. A station's pull fades over as far again.
_NEAREST_STATIONS = 6  # whose heights a node averages, by inverse squared distance
_ON_A_STATION = 1e-6  # km
_SUSPECT_HEIGHT = 2.5  # km; stations that typically miss the relief by more are probably in another unit

# The columns of latitude, longitude and elevation: in a table of stations, and at each end of a path.
_HEIGHT_COLUMNS = [
    ["latitude", "longitude", "elevation"],
    ["source_lat", "source_lon", "source_elevation"],
    ["station_lat", "station_lon", "station_elevation"],
]


class Ground(NamedTuple):
    """The depth of the ground or sea floor at each node (km), and its `source` in words; None for bare sea level."""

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
    """The heights in the `stations` of a start: a station file or folder, or a DataFrame of stations or of paths."""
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


def unnamed_ground(start: xr.Dataset, floor: np.ndarray, grid: Grid, provenance: Provenance) -> Ground:
    """The ground for a start whose own is `floor` (km), when no relief is named.

    CRUST1.0 gives way to the published relief on a local grid. A start that lies at sea level is raised onto the
    land, but gets no water that it does not have.
    """
    is_crust1 = start.attrs.get("beyond") == "crust1"
    if is_crust1:
        own = Ground(floor, start.attrs.get("ground", "CRUST1.0's 1° cells"))
    else:
        own = Ground(floor, "the start itself" if floor.any() else None)
    if not may_need_relief(is_crust1, grid) or (own.source and not is_crust1) or not registry.at_hand(RELIEF):
        return own

    height = node_means(read_surface(registry.fetch_all(RELIEF)[0], "relief", grid).data["value"], grid)
    height = np.where(np.isnan(height), -floor, height)
    if not is_crust1:
        height = np.maximum(height, 0)
        is_low = np.mean(height > _HIGH_GROUND) < _HIGH_SHARE
        if is_low and grid.spacing >= CRUST1_CELL:
            return own
    provenance.include(registry.provenance_of(RELIEF))
    return Ground(-height, "SRTM15+ at 10′" if is_crust1 else "SRTM15+ at 10′ on land, and sea level at sea")


def through_stations(ground: Ground, heights: pd.DataFrame, grid: Grid, provenance: Provenance) -> Ground:
    """The `ground`, moved to pass through the stations. Far from them it stays as it is, if it has a source."""
    nodes = positions(*grid.nodes())
    stations = positions(heights["latitude"].to_numpy(), heights["longitude"].to_numpy())
    to_node, node = KDTree(nodes).query(stations)
    is_near = to_node < max(2 * _STATION_REACH, grid.spacing * KM_PER_DEGREE)
    if not is_near.any():
        provenance.warn(f"No station with an elevation lies in or near the region ({grid.region}).")
        return ground
    miss = (-heights["elevation"].to_numpy() - ground.floor.ravel()[node])[is_near]
    if ground.source and np.median(abs(miss)) > _SUSPECT_HEIGHT:
        provenance.warn(
            f"The stations' elevations miss {ground.source} by {np.median(abs(miss)):.1f} km. Check their unit and "
            "sign: a path table has km, and a file of stations metres, both positive upward."
        )

    ranks = np.arange(min(_NEAREST_STATIONS, len(miss))) + 1
    apart, nearest = KDTree(stations[is_near]).query(nodes, ranks)
    shift = np.average(miss[nearest], axis=1, weights=1 / np.maximum(apart, _ON_A_STATION) ** 2)
    source = f"the elevations of {len(miss):,} stations"
    if ground.source:
        shift *= fading(apart[:, 0] / _STATION_REACH - 1)
        source += f", and away from them {ground.source}"
    return Ground(ground.floor + shift.reshape(grid.shape), source)


def report_ground(ground: Ground, grid: Grid, provenance: Provenance) -> None:
    """Say where the ground came from. If from nowhere, that is a warning on a grid fine enough for it to matter."""
    if ground.source is not None:
        lowest = -ground.floor.max()
        highest = -ground.floor.min()
        provenance.summary.append(f"Ground: {lowest:z.3f} to {highest:z.3f} km above sea level, from {ground.source}")
    elif grid.spacing >= CRUST1_CELL:
        provenance.summary.append("Ground: taken to be at sea level; name a relief under [start] to follow it")
    else:
        provenance.warn(
            f"{UNKNOWN_GROUND}, so columns start at sea level and depth is in effect below the ground. "
            "Name a relief or stations under [start]."
        )
