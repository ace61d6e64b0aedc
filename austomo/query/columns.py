"""Interpolation in depth, which never crosses the sea floor or the Moho.

Near the surface the stored depths are too far apart to show the sediments, so values there come from the layered
model that a build stores beside its grid.
"""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from austomo.earth.column import SEDIMENT_VS
from austomo.earth.stacks import DEEPEST_SEA
from austomo.query.derived import SHEAR_VELOCITY, crustal_dispersion_factor, derived_values
from austomo.query.variables import (
    DEPTH_TOLERANCE,
    Values,
    as_components,
    ground_is_datum,
    names_to_read,
    volume_variable,
)
from austomo.store.model_file import (
    ENSEMBLE_TOLERANCE,
    MOHO_ROUNDING,
    PROPERTIES,
    checksum_matches,
    ensemble_checksum,
    layers_match_grid,
    read_nodes,
)
from austomo.store.schema import ENSEMBLE_CHECK, LAYER_CHECK

# A variable of the starting model jumps at the starting Moho, and any other at the model's own.
WhichMoho = Literal["model", "start"]

FLOOR_TOLERANCE = 1e-9  # km; a depth this little above the sea floor is in rock
_MOHO_PRECISION = 0.011  # km; the file keeps the Moho to 0.01 km
_ELEVATION_PRECISION = 1e-3  # km, likewise
_NUDGE = 1e-4  # km; decides on which side of a boundary a depth that coincides with it lies


class Columns:
    """The variables `names` beneath the nodes whose indices in latitude and longitude are `rows` and `columns`.

    If values near the surface are to come from the model's layers, `refine_at` is the least depth below the datum (km)
    that will be asked for. The methods take depths below sea level.

    Attributes
    ----------
    depth
        The stored depths, km.
    values
        Each variable on (node, depth) or (node), with anisotropy as components.
    has_rock
        Whether each column holds any value. One that failed has none.
    first_rock
        The index of each column's first stored depth under the water.
    floor
        The depth of the land surface or sea floor, km; negative on land.
    datum
        The depth from which the query counts, km: 0, or that of the ground.
    moho
        The depths of the model's Moho and the starting model's, km; NaN where the model names none.
    shallow
        The layers near the surface, if they are to be used.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        names: Sequence[str],
        rows: np.ndarray,
        columns: np.ndarray,
        refine_at: float = np.inf,
    ):
        velocity_name = volume_variable(dataset)
        boundaries = [name for name in ("elevation", "moho", "moho_start") if name in dataset]
        needed = names_to_read(dataset, [*names, velocity_name, *boundaries])
        self.depth = dataset["depth"].values
        self.values = as_components(read_nodes(dataset, needed, rows, columns))
        for name in {"vs", "vsh"} & set(self.values):  # other authors give water a shear velocity of 0
            self.values[name][self.values[name] <= 0] = np.nan

        velocity = self.values[velocity_name]
        is_rock = np.isfinite(velocity)
        self.has_rock = np.asarray(is_rock.any(axis=1))
        first_value = np.argmax(is_rock, axis=1)
        gap_is_water = self.depth[first_value - 1] < DEEPEST_SEA
        self.first_rock = np.where(gap_is_water, first_value, 0)

        # The floor is kept between the last stored depth in water and the first in rock.
        floor = np.fmin(-self.values.get("elevation", np.nan), self.depth[self.first_rock])
        under_last_water = np.where(self.first_rock > 0, self.depth[self.first_rock - 1] + _NUDGE, -np.inf)
        self.floor = np.where(self.has_rock, np.maximum(floor, under_last_water), np.nan)
        self.datum = np.zeros(len(rows))
        if ground_is_datum(dataset):
            starts_at_surface = self.has_rock & (self.depth[0] <= 0)
            self.datum = np.nan_to_num(np.where(starts_at_surface, self.floor, -self.values["elevation"]))

        moho = self._consistent_moho(self.values.get("moho", np.full(len(rows), np.nan)), velocity)
        self.moho: dict[WhichMoho, np.ndarray] = {"model": moho, "start": moho}
        if "moho_start" in self.values and "vs_start" in self.values:
            self.moho["start"] = self._consistent_moho(self.values["moho_start"], self.values["vs_start"])
        self.values |= derived_values(dataset, names, self.values, moho)

        self.shallow = None
        if (self.datum + refine_at < moho).any() and _grid_samples_layers(dataset):
            self.shallow = ShallowLayers(dataset, self.values, rows, columns)

    def _consistent_moho(self, moho: np.ndarray, vs: np.ndarray) -> np.ndarray:
        """The Moho (km). Where a stored depth is within its rounding, `vs` there decides on which side it lies."""
        last = len(self.depth) - 1
        node = np.arange(len(moho))
        near = np.clip(np.searchsorted(self.depth, moho - _MOHO_PRECISION), 0, last)
        near_depth = self.depth[near]

        jump_above = vs[node, near] - vs[node, np.maximum(near - 1, 0)]
        jump_below = vs[node, np.minimum(near + 1, last)] - vs[node, near]
        moved = np.where(jump_below > jump_above, near_depth + _NUDGE, np.minimum(moho, near_depth))
        return np.where(abs(near_depth - moho) <= _MOHO_PRECISION, moved, moho)

    def on_side_of_moho(
        self, names: Iterable[str], node: np.ndarray, depth: np.ndarray, moho: dict[WhichMoho, np.ndarray]
    ) -> tuple[Values, np.ndarray]:
        """Each column's crustal values at depths above a given `moho`, and its mantle values at depths below.

        Values are linear between the stored depths on one side of the column's own Moho, and constant beyond them.
        `node` says which columns, and may repeat one. `depth` is on (depth) or (node, depth), and `moho` on (node, 1).

        Returns the values on (node, depth), and where a column has rock but no stored depth on the side asked for.
        """
        level_count = len(self.depth)
        level = np.interp(depth, self.depth, np.arange(level_count))  # a fractional index into the stored depths
        first_rock = self.first_rock[node, None]
        values = {}
        for which in ("start", "model"):
            chosen = [name for name in names if name.endswith("_start") == (which == "start")]
            if which == "start" and not chosen:
                continue
            own_moho = self.moho[which][node, None]
            first_mantle = np.searchsorted(self.depth, own_moho)
            in_crust = np.isfinite(own_moho) & (depth < moho[which])
            in_mantle = np.isfinite(own_moho) & (depth >= moho[which])
            first = np.where(in_mantle, np.maximum(first_mantle, first_rock), first_rock)
            last = np.where(in_crust, first_mantle - 1, level_count - 1)
            lacks_side = last < first

            clipped = np.clip(np.clip(level, first, last), 0, level_count - 1)
            fraction = np.where(lacks_side, np.nan, clipped % 1)
            # Indices into the flattened (node, depth). On a stored depth the next one is not read: it may be NaN.
            above = clipped.astype(int) + node[:, None] * level_count
            below = np.where(fraction > 0, above + 1, above)
            for name in chosen:
                upper = self.values[name].take(above)
                values[name] = upper + fraction * (self.values[name].take(below) - upper)
        return values, lacks_side & self.has_rock[node, None]

    def at(self, names: Iterable[str], depth: np.ndarray) -> Values:
        """Values of each column at `depth` (km), which is on (depth) or (node, depth); NaN outside the rock."""
        node = np.arange(len(self.floor))
        values, _ = self.on_side_of_moho(names, node, depth, {key: moho[:, None] for key, moho in self.moho.items()})
        if self.shallow is not None:
            values = self.shallow.refined(values, node, depth - self.floor[:, None], self.shallow.thickness)
        in_rock = (depth >= self.floor[:, None] - FLOOR_TOLERANCE) & (depth <= self.depth[-1] + DEPTH_TOLERANCE)
        return {name: np.where(in_rock, array, np.nan) for name, array in values.items()}

    def mean(self, names: Iterable[str], top: np.ndarray, bottom: np.ndarray) -> Values:
        """The mean of each column over the rock between its own two depths (km); NaN if they pass the model's base.

        The column is linear between its stored depths and discontinuities, so the midpoint rule on those is exact.
        """
        between = self.depth[(self.depth > top.min()) & (self.depth < bottom.max())]
        stored = np.tile(between, (len(self.floor), 1))
        interfaces = [] if self.shallow is None else [self.floor[:, None] + self.shallow.interfaces()]
        edges = np.column_stack([top, bottom, stored, self.floor, *self.moho.values(), *interfaces])
        edges = np.sort(np.fmin(np.fmax(edges, top[:, None]), bottom[:, None]), axis=1)

        midpoints = (edges[:, 1:] + edges[:, :-1]) / 2
        thickness = np.where(midpoints > self.floor[:, None], np.diff(edges), 0.0)
        total = thickness.sum(axis=1)
        total[total == 0] = np.nan  # all water
        return {
            name: np.where(thickness > 0, values * thickness, 0).sum(axis=1) / total
            for name, values in self.at(names, midpoints).items()
        }


def has_layers(dataset: xr.Dataset) -> bool:
    """Whether a model holds the layered model of each column."""
    needed = ("layer_top", "layer_vp", "layer_vs", "layer_density", "layer_qp", "layer_qs", LAYER_CHECK, "vs", "moho")
    return all(name in dataset for name in needed)


def _grid_samples_layers(dataset: xr.Dataset) -> bool:
    """Whether the grid was sampled from the layers. That of an ensemble is its mean, which they only approximate."""
    return has_layers(dataset) and "vs_p50" not in dataset


def read_with_layers(
    dataset: xr.Dataset, names: Iterable[str], rows: np.ndarray, columns: np.ndarray
) -> tuple[Values, np.ndarray]:
    """At least these variables of a model that `has_layers`, and whether each node's grid is still as it was built."""
    compared = [*PROPERTIES, *(f"layer_{name}" for name in PROPERTIES), "layer_top", LAYER_CHECK, "moho", "elevation"]
    needed = [name for name in (*names, *compared, ENSEMBLE_CHECK) if name in dataset]
    values = read_nodes(dataset, needed, rows, columns)
    is_unedited = checksum_matches(values, values["vs"]) & ("vsh" in dataset or "layer_vsh" not in dataset)
    if _grid_samples_layers(dataset) and len(rows):
        is_unedited &= layers_match_grid(values, dataset["depth"].values)
    if ENSEMBLE_CHECK in values:
        is_unedited &= abs(ensemble_checksum(values) - values[ENSEMBLE_CHECK]) < ENSEMBLE_TOLERANCE
    return values, is_unedited


class ShallowLayers:
    """The layers of some columns in the zone from the surface down to the first stored depth in the basement.

    `grid` holds the variables that are wanted, as read from the grid at these nodes, with `vs` and `moho`. Depths here
    are burial depths: km below the land surface or sea floor.

    Attributes
    ----------
    tops
        The burial depth of each layer's top, on (node, layer); infinite for padding.
    thickness
        Of the zone in each column, km; 0 where the grid has been edited, so that the layers do not belong to it.
    """

    def __init__(self, dataset: xr.Dataset, grid: Values, rows: np.ndarray, columns: np.ndarray):
        self.names = [name for name in grid if name in (*PROPERTIES, "vs_start") and f"layer_{name}" in dataset]
        self.values, self.is_usable = read_with_layers(dataset, [f"layer_{name}" for name in self.names], rows, columns)
        for name in filter(SHEAR_VELOCITY.fullmatch, self.names):
            self.values[f"layer_{name}"] *= crustal_dispersion_factor(dataset)
        top = self.values["layer_top"]
        vs = self.values["layer_vs"]
        node = np.arange(len(rows))
        self.first_rock = np.argmax(vs > 0, axis=1)
        floor = top[node, self.first_rock]
        self.tops = np.nan_to_num(top - floor[:, None], nan=np.inf)

        depth = dataset["depth"].values
        basement = top[node, np.argmax(vs >= SEDIMENT_VS, axis=1)]
        base = depth[np.minimum(np.searchsorted(depth, basement), len(depth) - 1)]
        thickness = np.fmin(base, grid["moho"]) - floor - _ELEVATION_PRECISION  # the stored depth is not in the zone
        self.thickness = np.where(self.is_usable, np.maximum(thickness, 0), 0)
        self.last_crust = (top < grid["moho"][:, None] - MOHO_ROUNDING).sum(axis=1) - 1
        self._add_errors(grid, depth <= base[:, None])

    def _add_errors(self, grid: Values, in_zone: np.ndarray) -> None:
        """Give each crustal layer the relative error of the stored depth in the zone whose Vs is closest to its own."""
        crust = slice(0, self.last_crust.max() + 1)
        stored = np.where(in_zone, grid["vs"], np.nan)[:, : in_zone.sum(axis=1).max()]
        difference = abs(self.values["layer_vs"][:, crust, None] - stored[:, None, :])
        closest = np.argmin(np.nan_to_num(difference, nan=np.inf), axis=2)
        for name in [name for name in self.names if f"{name}_error" in grid]:
            relative = np.take_along_axis(grid[f"{name}_error"] / grid[name], closest, axis=1)
            self.values[f"layer_{name}_error"] = relative * self.values[f"layer_{name}"][:, crust]
            self.names.append(f"{name}_error")

    def interfaces(self) -> np.ndarray:
        """The burial depths of the interfaces within the zone, and of its base, on (node, interface)."""
        layer_count = (self.tops < self.thickness[:, None]).sum(axis=1).max()
        return np.clip(self.tops[:, : layer_count + 1], 0, self.thickness[:, None])

    def refined(self, values: Values, node: np.ndarray, burial: np.ndarray, thickness: np.ndarray) -> Values:
        """`values` from the grid, replaced by those of the layers where `burial` is under the zone's `thickness`.

        `node` says which columns, and may repeat one. `values` and `burial` are on (node, depth).
        """
        in_zone = (burial < thickness[:, None]) & (burial > -_ELEVATION_PRECISION) & self.is_usable[node, None]
        which = np.broadcast_to(node[:, None], in_zone.shape)[in_zone]
        layer = (self.tops[which] <= burial[in_zone][:, None] + _NUDGE).sum(axis=1) - 1
        layer = np.clip(layer, self.first_rock[which], self.last_crust[which])

        refined = {name: array.copy() for name, array in values.items()}
        for name in set(self.names) & set(values):
            exact = self.values[f"layer_{name}"][which, layer]
            refined[name][in_zone] = np.where(np.isnan(exact), values[name][in_zone], exact)
        return refined
