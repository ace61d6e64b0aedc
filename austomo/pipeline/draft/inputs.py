"""What a recipe needs to know of its data, and the grid that suits them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from austomo.formats.paths.reader import read_paths
from austomo.formats.paths.sets import path_sets
from austomo.geo.grid import ROUND_SPACINGS, Grid, Region, region_around
from austomo.geo.spacing import default_spacing
from austomo.geo.sphere import KM_PER_DEGREE, distance
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance

_TELESEISMIC = 2000.0  # km; paths this long, and longer than their network is wide, resolve little but the network
_LEAST_NETWORK = 5  # stations
_MOST_POLAR_COLUMNS = 5000  # of a grid round a pole, where meridians crowd together and most columns add nothing
_DECIMALS = 9  # of a degree; they clear the rounding of products


@dataclass(frozen=True)
class Input:
    """One path table, or one set of records.

    Attributes
    ----------
    about
        What it holds, in a sentence.
    section
        "paths" or "records".
    entries
        The keys of each such section that it needs.
    ends
        A row for each path: latitude and longitude of its source, then of its station, degrees.
    synthetic
        Whether the data say that they are.
    station_files
        Those that give the stations' elevations.
    """

    about: str
    section: str
    entries: list[dict[str, Any]]
    ends: np.ndarray
    synthetic: bool = False
    station_files: list[Path] = field(default_factory=list)


def _span(values: ArrayLike) -> str:
    """The least and the greatest, to three figures."""
    limits = (np.min(values), np.max(values))
    texts = [np.format_float_positional(limit, 3, fractional=False, trim="-") for limit in limits]
    return "–".join(dict.fromkeys(texts))


def lengths_text(ends: np.ndarray) -> str:
    return f"{len(ends):,} {'path' if len(ends) == 1 else 'paths'} of {_span(distance(*ends.T))} km"


def paths_input(source: str | Path) -> Input:
    """`source` is a file, or the name of a published data set."""
    provenance = Provenance()
    sets = path_sets([read_paths(source)], provenance)
    if not sets:
        raise InputError(f"{source}: has no path that can be used ({'; '.join(provenance.rejected)})")
    ends = np.unique(np.vstack([paths.ends for paths in sets]), axis=0)
    kinds = sorted({f"{paths.datum.wave.title()} {paths.datum.kind}" for paths in sets})
    periods = [paths.datum.period for paths in sets]
    about = f"{' and '.join(kinds)} velocity at {_span(periods)} s, on {lengths_text(ends)}."
    entry = {"file": source} if isinstance(source, Path) else {"dataset": source}
    return Input(about, "paths", [entry], ends, provenance.synthetic)


def _covered_region(ends: np.ndarray) -> Region:
    """Round all the paths; or round their stations, if they come to a network from far away."""
    stations = np.unique(ends[:, 2:], axis=0)
    network = region_around(np.hstack([stations, stations]))
    is_from_afar = np.median(distance(*ends.T)) > max(_TELESEISMIC, network.extent * KM_PER_DEGREE)
    return network if is_from_afar and len(stations) >= _LEAST_NETWORK else region_around(ends)


def grid_for(ends: np.ndarray) -> Grid:
    """The grid for some paths."""
    region = _covered_region(ends)
    spacings = ROUND_SPACINGS[default_spacing(region, ends) <= ROUND_SPACINGS].tolist()
    if region.east - region.west >= 360:
        area = 360 * (region.north - region.south)
        spacings = [spacing for spacing in spacings if area / spacing**2 <= _MOST_POLAR_COLUMNS]
    return _spanning(region, spacings[0])


def _spanning(region: Region, spacing: float) -> Grid:
    """A grid whose edges are multiples of its spacing, so that its nodes reach all of the region."""
    in_steps = np.round(np.divide(region, spacing), _DECIMALS)
    west, south = np.round(spacing * np.floor(in_steps[::2]), _DECIMALS).tolist()
    east, north = np.round(spacing * np.ceil(in_steps[1::2]), _DECIMALS).tolist()
    if east - west >= 360:
        west, east = -180.0, 180.0
    return Grid(Region(west, east, south, north), spacing)
