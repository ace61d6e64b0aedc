"""What lies outside the models: a smooth map for each period, solved from paths alone, so that it favours none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from austomo.assess.prediction.measurements import Measurements
from austomo.assess.prediction.nodes import Nodes
from austomo.formats.paths.sets import Datum, labels_of, path_sets
from austomo.geo.grid import Grid, fitting_spacing, region_around
from austomo.regionalize.maps import make_maps
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

_SMOOTHING = 0.3  # a prior of 3% of velocity. It is not tuned: coarse cells are overdetermined, and tuning is slow.
_FEWEST_PATHS = 30  # for a map; fewer give only their median velocity


@dataclass(frozen=True)
class Background:
    """`slowness` (s/km) on `nodes`, shaped (node, datum); NaN for a datum that has no map."""

    nodes: Nodes
    slowness: np.ndarray

    def at(self, nodes: Nodes) -> np.ndarray:
        """On the nodes of another grid."""
        return self.nodes.weights(*nodes.places(np.arange(len(nodes))), extend=True) @ self.slowness

    def along(self, ends: np.ndarray) -> np.ndarray:
        """The mean along each path, shaped (path, datum)."""
        return self.nodes.kernel(ends, extend=True) @ self.slowness


def solve_background(
    tables: list[pd.DataFrame], measured: Measurements, wanted: set[Datum], workers: Workers
) -> Background | None:
    """Maps of the `wanted` data from the paths in `tables`, for the data of `measured`; None if they have none."""
    with_velocities = [table for table in tables if "velocity" in table and len(table)]
    sets = [paths for paths in path_sets(with_velocities, Provenance()) if paths.label in wanted]
    if not sets:
        return None
    region = region_around(np.vstack([paths.ends for paths in sets]))
    grid = Grid(region, fitting_spacing(max(region.east - region.west, region.north - region.south)))
    nodes = Nodes.of(grid)

    slowness = np.full((len(nodes), len(measured.data)), np.nan)
    for paths in sets:
        slowness[:, measured.data.index(paths.datum)] = 1 / np.median(paths.velocity)
    mappable = [paths.frame() for paths in sets if len(paths) >= _FEWEST_PATHS]
    if mappable:
        maps = make_maps(
            mappable, region=region, spacing=grid.spacing, smoothing=_SMOOTHING, min_share=0, workers=workers
        )
        for label, velocity in zip(labels_of(maps), maps["velocity"].values, strict=True):
            assert isinstance(label, Datum)
            mapped = np.flatnonzero(velocity > 0)
            slowness[mapped, measured.data.index(label)] = 1 / velocity.ravel()[mapped]
    return Background(nodes, slowness)
