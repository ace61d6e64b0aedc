"""Values just under the ground, from a model's own layers, which its stored depths are too far apart to hold."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from austomo.earth.column import SEDIMENT_VS
from austomo.query.periods import SHEAR, crust_factor
from austomo.query.variables import Values
from austomo.store.layers import (
    ENSEMBLE_TOLERANCE,
    MOHO_ROUNDING,
    PROPERTIES,
    agree_with_grid,
    belong_to,
    ensemble_check_value,
)
from austomo.store.reader import read_nodes
from austomo.store.schema import ENSEMBLE_CHECK, LAYER_CHECK

_LAYERED = (*PROPERTIES, "vs_start")
_ROUNDING = 1e-3  # km, of the file's elevations; the stored depth that ends the zone is not within it
_ON_A_BOUNDARY = 1e-4  # km; a depth this little above a boundary is in the layer below


def has_layers(dataset: xr.Dataset) -> bool:
    """Whether a model holds its columns' layers."""
    needed = ("layer_top", "layer_vp", "layer_vs", "layer_density", "layer_qp", "layer_qs", LAYER_CHECK, "vs", "moho")
    return all(name in dataset for name in needed)


def layers_are_the_model(dataset: xr.Dataset) -> bool:
    """Whether the grid was sampled from the layers. That of an ensemble is a mean, which they only approach."""
    return has_layers(dataset) and "vs_p50" not in dataset


def read_checked(
    dataset: xr.Dataset, names: Iterable[str], rows: np.ndarray, columns: np.ndarray
) -> tuple[Values, np.ndarray]:
    """At least these variables of a model that `has_layers`, and whether each node's grid is as it was built."""
    compared = [*PROPERTIES, *(f"layer_{name}" for name in PROPERTIES), "layer_top", LAYER_CHECK, "moho", "elevation"]
    values = read_nodes(
        dataset, [name for name in (*names, *compared, ENSEMBLE_CHECK) if name in dataset], rows, columns
    )
    is_unedited = belong_to(values, values["vs"]) & ("vsh" in dataset or "layer_vsh" not in dataset)
    if layers_are_the_model(dataset) and len(rows):
        is_unedited &= agree_with_grid(values, dataset["depth"].values)
    if ENSEMBLE_CHECK in values:
        is_unedited &= abs(ensemble_check_value(values) - values[ENSEMBLE_CHECK]) < ENSEMBLE_TOLERANCE
    return values, is_unedited


class Shallow:
    """The top of some columns: from the ground or sea floor down to the first stored depth in the basement.

    Depths here are *burials*: km below the top of a column's rock.

    Parameters
    ----------
    dataset
        A model for which `layers_are_the_model`.
    grid
        The variables that are wanted, as read from the grid at these nodes, with `vs` and `moho`.
    rows, columns
        Each node's index along latitude and along longitude.

    Attributes
    ----------
    tops
        The burial of each layer's top, on (node, layer); infinite for padding.
    thickness
        Of the zone in each column, km; 0 where the layers do not belong to the grid.
    """

    def __init__(self, dataset: xr.Dataset, grid: Values, rows: np.ndarray, columns: np.ndarray):
        self.names = [name for name in grid if name in _LAYERED and f"layer_{name}" in dataset]
        self.values, self.is_usable = read_checked(dataset, [f"layer_{name}" for name in self.names], rows, columns)
        for name in self.names:
            if SHEAR.fullmatch(name):
                self.values[f"layer_{name}"] *= crust_factor(dataset)
        top = self.values["layer_top"]
        vs = self.values["layer_vs"]
        node = np.arange(len(rows))
        self.first_rock = np.argmax(vs > 0, axis=1)
        floor = top[node, self.first_rock]
        self.tops = np.nan_to_num(top - floor[:, None], nan=np.inf)

        depth = dataset["depth"].values
        basement = top[node, np.argmax(vs >= SEDIMENT_VS, axis=1)]
        foot = depth[np.minimum(np.searchsorted(depth, basement), len(depth) - 1)]
        thickness = np.fmin(foot, grid["moho"]) - floor - _ROUNDING
        self.thickness = np.where(self.is_usable, np.maximum(thickness, 0), 0)
        self.last_crust = (top < grid["moho"][:, None] - MOHO_ROUNDING).sum(axis=1) - 1
        self._add_errors(grid, depth <= foot[:, None])

    def _add_errors(self, grid: Values, in_zone: np.ndarray) -> None:
        """Give each crustal layer the relative error of the stored depth in the zone whose Vs is most like its own."""
        crust = slice(0, self.last_crust.max() + 1)
        levels = slice(0, in_zone.sum(axis=1).max())
        stored = np.where(in_zone, grid["vs"], np.nan)[:, levels]
        unlikeness = abs(self.values["layer_vs"][:, crust, None] - stored[:, None, :])
        likest = np.argmin(np.nan_to_num(unlikeness, nan=np.inf), axis=2)
        for name in [name for name in self.names if f"{name}_error" in grid]:
            relative = np.take_along_axis(grid[f"{name}_error"] / grid[name], likest, axis=1)
            self.values[f"layer_{name}_error"] = relative * self.values[f"layer_{name}"][:, crust]
            self.names.append(f"{name}_error")

    def cuts(self) -> np.ndarray:
        """The burials at which values jump within the zone, and its foot, on (node, cut)."""
        layers_in_zone = (self.tops < self.thickness[:, None]).sum(axis=1).max()
        return np.clip(self.tops[:, : layers_in_zone + 1], 0, self.thickness[:, None])

    def refined(self, values: Values, node: np.ndarray, burial: np.ndarray, thickness: np.ndarray) -> Values:
        """`values` from the grid, with those of the layers in their place within the zone.

        Parameters
        ----------
        values, burial
            On (node, depth).
        node
            Which columns; one may come several times.
        thickness
            Of the zone, km, for each of `node`.
        """
        in_zone = (burial < thickness[:, None]) & (burial > -_ROUNDING) & self.is_usable[node, None]
        which = np.broadcast_to(node[:, None], in_zone.shape)[in_zone]
        layer = (self.tops[which] <= burial[in_zone][:, None] + _ON_A_BOUNDARY).sum(axis=1) - 1
        layer = np.clip(layer, self.first_rock[which], self.last_crust[which])

        refined = {name: array.copy() for name, array in values.items()}
        for name in set(self.names) & set(values):
            exact = self.values[f"layer_{name}"][which, layer]
            refined[name][in_zone] = np.where(np.isnan(exact), values[name][in_zone], exact)
        return refined
