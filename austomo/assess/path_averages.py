"""Averages of a gridded slowness along paths: on great circles, or on bent rays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from austomo.formats.paths.curves import DATUM_COLUMNS
from austomo.formats.paths.sets import END_COLUMNS, ENDS, LONGEST, ZERO_LENGTH, Datum, checked_paths
from austomo.formats.text.table import frame_table
from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import EARTH_RADIUS, distance, lat_lon, unit_vector, wrap
from austomo.regionalize.bent_rays import SlownessMap, nearest_phase, trace_rays
from austomo.regionalize.rays import great_circles
from austomo.support.errors import InputError
from austomo.support.workers import Workers

_SAMPLES_PER_CELL = 2  # along a path
_MIN_SAMPLES = 16  # on a path, however short
_SAMPLES_PER_BATCH = 300_000  # bounds the memory


@dataclass(frozen=True)
class Measurements:
    """The rows of some path tables, indexed by their distinct paths and their distinct data types.

    Attributes
    ----------
    table
        All the rows, in order.
    ends, path
        The distinct paths, as rows of `ENDS`; and each row's index among them, or -1 if it has no unique great circle.
    data, datum
        The distinct combinations of wave, kind, mode and period; and each row's index among them.
    """

    table: pd.DataFrame
    ends: np.ndarray
    path: np.ndarray
    data: list[Datum]
    datum: np.ndarray

    @classmethod
    def of(cls, tables: Sequence[pd.DataFrame]) -> Self:
        """Check and index the user's tables, which need have no velocities."""
        frames = [frame if "velocity" in frame else frame.assign(velocity=np.nan) for frame in tables if len(frame)]
        if not frames:
            raise InputError("paths has no rows")
        checked = [checked_paths(frame_table(frame, [*END_COLUMNS, *DATUM_COLUMNS], "paths")) for frame in frames]
        table = pd.concat(checked, ignore_index=True)
        datum, data = _factorize(table, list(Datum._fields))
        path, paths = _factorize(table, ENDS)

        ends = paths.to_numpy()
        length = distance(*ends.T)
        usable = (length >= ZERO_LENGTH) & (length <= LONGEST)
        index = np.where(usable, np.cumsum(usable) - 1, -1)
        return cls(table, ends[usable], index[path], [Datum(*row) for row in data.itertuples(index=False)], datum)

    @property
    def velocity(self) -> np.ndarray:
        return self.table["velocity"].to_numpy()

    def per_row(self, values: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Each row's entry in `values`, which is shaped (one of `paths`, datum). Rows of other paths get 0."""
        position = np.full(len(self.ends) + 1, -1)  # the last entry serves the rows that have no path
        position[paths] = np.arange(len(paths))
        padded = np.vstack([values, np.zeros(len(self.data))])
        return padded[position[self.path], self.datum]


def _factorize(table: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's index among the distinct values of `columns`, and those values."""
    index = table.groupby(columns, observed=True, dropna=False, sort=False).ngroup().to_numpy()
    return index, table[columns].iloc[np.unique(index, return_index=True)[1]]


def _bracket(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each value, the index of the node before it, and the fraction of the distance to the next."""
    before = np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2)
    fraction = (values - axis[before]) / (axis[before + 1] - axis[before])
    return before, np.clip(fraction, 0, 1).round(6)


@dataclass(frozen=True)
class NodeGrid:
    """A grid with increasing, perhaps uneven, axes in degrees. Nodes are numbered row by row from the south."""

    latitude: np.ndarray
    longitude: np.ndarray

    @classmethod
    def of(cls, gridded: xr.Dataset | Grid) -> Self:
        return cls(np.asarray(gridded.latitude, float), np.asarray(gridded.longitude, float))

    def __len__(self) -> int:
        return len(self.latitude) * len(self.longitude)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude), len(self.longitude)

    @property
    def spacing(self) -> float:
        """The median step along the finer axis, degrees."""
        return float(min(np.median(np.diff(self.latitude)), np.median(np.diff(self.longitude))))

    @property
    def _meridians(self) -> np.ndarray:
        """The longitudes. If they circle the Earth, the first is repeated at the end."""
        gap = self.longitude[0] + 360 - self.longitude[-1]
        is_global = 1e-6 < gap <= 1.01 * np.diff(self.longitude).max()
        return np.append(self.longitude, self.longitude[0] + 360) if is_global else self.longitude

    @property
    def region(self) -> Region:
        return Region(*self._meridians[[0, -1]].tolist(), *self.latitude[[0, -1]].tolist())

    def coordinates(self, nodes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The latitude and longitude of some nodes, or of all."""
        rows, columns = np.unravel_index(np.arange(len(self)) if nodes is None else nodes, self.shape)
        return self.latitude[rows], self.longitude[columns]

    def within(self, region: Region) -> "NodeGrid":
        """The part of this grid that lies in a region."""
        middle, meridian = region.centre
        longitude = np.unique(wrap(self.longitude, meridian))
        latitude = self.latitude[region.contains(self.latitude, meridian)]
        return NodeGrid(latitude, longitude[region.contains(middle, longitude)])

    def interpolation_matrix(self, lat: np.ndarray, lon: np.ndarray, extend: bool = False) -> sparse.csr_array:
        """Bilinear weights, shaped (point, node).

        The row of a point outside the grid is empty or, with `extend`, takes the values at the grid's edge.
        """
        region = self.region
        points = np.arange(len(lat)) if extend else np.flatnonzero(region.contains(lat, lon))
        south, y = _bracket(self.latitude, lat[points])
        west, x = _bracket(self._meridians, wrap(lon[points], region.centre[1]))
        width = len(self.longitude)
        east = (west + 1) % width

        corners = np.column_stack([row * width + column for row in (south, south + 1) for column in (west, east)])
        weights = np.column_stack([(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x])
        counts = np.zeros(len(lat) + 1, int)
        counts[points + 1] = 4
        matrix = sparse.csr_array((weights.ravel(), corners.ravel(), np.cumsum(counts)), (len(lat), len(self)))
        matrix.eliminate_zeros()
        return matrix

    def averaging_matrix(self, ends: np.ndarray, extend: bool = False) -> sparse.csr_array:
        """The matrix G, shaped (path, node), for which G s = (1/L) ∫ s dl along each great circle, by midpoints.

        A row's sum is the fraction of its path that lies in the grid. With `extend`, the values at the grid's edge
        continue beyond it, and every sum is 1. `ends` has a row of `ENDS` for each path.
        """
        # At the angle t from its source, a path is at source cos t + heading sin t.
        source = unit_vector(ends[:, 0], ends[:, 1])
        arc = distance(*ends.T) / EARTH_RADIUS
        heading = (unit_vector(ends[:, 2], ends[:, 3]) - source * np.cos(arc)[:, None]) / np.sin(arc)[:, None]
        first, last = (np.zeros(len(arc)), arc) if extend else self._arc_near_grid(source, heading, arc)

        cells = np.degrees(last - first) / self.spacing
        counts = np.where(cells > 0, np.maximum(np.ceil(_SAMPLES_PER_CELL * cells), _MIN_SAMPLES), 0).astype(int)
        blocks = []
        for batch in np.array_split(np.arange(len(ends)), counts.sum() // _SAMPLES_PER_BATCH + 1):
            pointers = np.append(0, np.cumsum(counts[batch]))
            path = np.repeat(batch, counts[batch])
            position = np.arange(len(path)) - np.repeat(pointers[:-1], counts[batch])
            step = (last[path] - first[path]) / counts[path]
            angle = (first[path] + (position + 0.5) * step)[:, None]
            lat, lon = lat_lon(source[path] * np.cos(angle) + heading[path] * np.sin(angle))
            means = sparse.csr_array((step / arc[path], np.arange(len(path)), pointers), (len(batch), len(path)))
            blocks.append(means @ self.interpolation_matrix(lat, lon, extend))
        return sparse.vstack(blocks, format="csr")

    def _arc_near_grid(self, source: np.ndarray, heading: np.ndarray, arc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The angles (radians) at which each path enters and leaves a small circle that encloses the grid."""
        centre = self.region.centre
        radius = distance(*centre, *self.coordinates()).max() / EARTH_RADIUS + np.radians(self.spacing)
        if radius >= np.pi / 2:
            return np.zeros(len(arc)), arc

        # The cosine of the angle to the centre is a cos t + b sin t, which is hypot(a, b) cos(t − nearest).
        a = source @ unit_vector(*centre)
        b = heading @ unit_vector(*centre)
        nearest = (np.arctan2(b, a) + np.pi / 2) % (2 * np.pi) - np.pi / 2
        half_chord = np.arccos(np.cos(radius) / np.maximum(np.hypot(a, b), np.cos(radius)))
        return np.clip(nearest - half_chord, 0, arc), np.clip(nearest + half_chord, 0, arc)


def bent_ray_time_ratios(
    grid: NodeGrid, slowness: Mapping[Datum, np.ndarray], measured: Measurements, wanted: np.ndarray, workers: Workers
) -> np.ndarray:
    """For each row that is `wanted`, the travel time along its ray over that along its great circle; otherwise NaN.

    `slowness` is in s/km at every node, and NaN where it is unknown. Rays are traced through the phase slowness, so a
    group velocity has no ray unless there is a phase slowness at about its period.
    """
    known = [datum for datum, values in slowness.items() if np.isfinite(values).any()]
    rows_of_jobs = []
    jobs = []
    for index, datum in enumerate(measured.data):
        rows = np.flatnonzero(wanted & (measured.datum == index))
        phase = nearest_phase(datum, known)
        if len(rows) and datum in known and phase is not None:
            rows_of_jobs.append(rows)
            jobs.append((grid, slowness[phase], slowness[datum], measured.ends[measured.path[rows]]))

    ratios = np.full(len(wanted), np.nan)
    for index, result in workers.map(_time_ratios, jobs, "Rays", len(jobs)):
        ratios[rows_of_jobs[index]] = result
    return ratios


def _time_ratios(grid: NodeGrid, phase_slowness: np.ndarray, slowness: np.ndarray, ends: np.ndarray) -> np.ndarray:
    rays = trace_rays(SlownessMap(grid.latitude, grid.longitude, phase_slowness.reshape(grid.shape)), ends)
    medium = SlownessMap(grid.latitude, grid.longitude, slowness.reshape(grid.shape))
    ratios = np.full(len(ends), np.nan)
    ratios[rays.paths] = medium.time_along(rays.lat, rays.lon) / medium.time_along(*great_circles(ends[rays.paths]))
    return ratios
