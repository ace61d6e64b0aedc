"""A map of the path models at each depth, and columns from those maps: Debayle & Kennett's (2000) second step.

The crust and the Moho are the starting model's. For the error propagation the data are the depth maps. Their kernel is
how a typical path model responds to the true Earth, a wrong crust included, and the inversion is the interpolation
between depths.
"""

import numpy as np
import xarray as xr

from austomo.earth.boundaries import SurfaceFlag
from austomo.earth.column import Column, ProblemScale
from austomo.earth.stacks import LayerStack, Node
from austomo.formats.paths.curves import Curve
from austomo.formats.paths.sets import ENDS, DepthLevel, PathSet
from austomo.forward.solver import Solver
from austomo.geo.azimuthal import strength_and_direction
from austomo.geo.grid import Grid
from austomo.invert.errors.account import Account, Linearised
from austomo.invert.errors.earths import Sizes
from austomo.invert.linear.inversion import Linear
from austomo.invert.linear.profile import describe
from austomo.invert.linear.solve import solve
from austomo.invert.method import ColumnResult
from austomo.invert.parameterization import Parameters
from austomo.invert.paths_first.path_models import mantle_sampler
from austomo.invert.tiling import Nodes, Tiles, VolumeProblem
from austomo.regionalize.maps import regionalize, report_extremes
from austomo.regionalize.method import MapMethod
from austomo.store.model_file import ModelContents
from austomo.store.schema import Status
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers


def depth_maps(models: xr.Dataset, grid: Grid, method: MapMethod, workers: Workers) -> xr.Dataset:
    """Maps of Vs from `path_models`, with the data of its typical path."""
    ends = np.column_stack([models[name] for name in ENDS])
    one_input = np.zeros(len(ends), np.int16)
    sets = []
    for depth in models["depth"].values:
        level = models.sel(depth=depth).astype(float)
        sets.append(PathSet(DepthLevel(float(depth)), ends, level["vs"].values, level["vs_error"].values, one_input))
    # The paths' errors are mostly what no path can see, which is common to all; only their scatter is noise.
    # A path's Vs at one depth has no travel time for a station to delay.
    for_depths = {"errors": "scaled", "rays": "great-circle", "station_terms": False}
    maps = regionalize(sets, grid, method.model_copy(update=for_depths), workers)

    provenance = Provenance.of(models.attrs)
    if method.rays == "bent":
        provenance.warn('rays = "bent" is ignored: a map of Vs at one depth has no rays, so paths are great circles')
    provenance.summary += [
        f"Path models: {len(ends):,}, of which {int(maps['paths_in_region'].max()):,} cross the region",
        f"Maps: {maps.sizes['map']} depths; median variance reduction {np.median(maps['variance_reduction']):.0f}%",
    ]
    report_extremes(maps, provenance)
    maps = maps.assign({name: array for name, array in models.data_vars.items() if "datum" in array.dims})
    return maps.assign_attrs(provenance.attributes(), method=method.method, path_models=len(ends))


_BELOW_LAST = 20.0  # km below the last map to which its value reaches: the thickness of a layer there


class DepthMapNodes(Nodes):
    """The nodes of a tile of `depth_maps`."""

    def __init__(self, maps: xr.Dataset, method: Linear, scale: ProblemScale):
        super().__init__(maps, method, scale)
        self.linear = method
        self.levels = maps["depth"].values
        self.typical = {name: maps[f"typical_{name}"].values for name in ("group", "mode", "period", "error")}

    def _path_response(self, start: Column, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives of a typical path model's Vs at `levels` with respect to the true unknowns, and to ln(1/Q)."""
        period, mode, error = (self.typical[name] for name in ("period", "mode", "error"))
        group = self.typical["group"] > 0
        velocity = Solver(period, False, group, mode).velocity(start.layers)
        curve = Curve(np.zeros(len(period), bool), group, mode, period, velocity, error).take(velocity > 0)
        path = solve(curve, start, self.linear.prior().with_fixed_crust(), max_iterations=1).linearised
        parameters = path.parameters
        from_data = mantle_sampler(start, levels)[:, parameters.free] @ path.inverse[: parameters.count]
        return from_data @ path.kernel, from_data @ path.q_kernel

    def _to_layers(self, parameters: Parameters, values_at: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The matrix from the `known` levels to the depths `values_at`: zero in the crust and beside a missing map."""
        weights = np.array([np.interp(values_at, self.levels, unit) for unit in np.eye(len(self.levels))]).T
        between_values = weights[:, known].sum(axis=1) > 0.99
        used = between_values & (values_at > parameters.start.moho) & (values_at <= self.levels[-1] + _BELOW_LAST)
        return np.where(used[:, None], weights[:, known], 0)

    def linearised(self, node: Node, stack: LayerStack) -> Linearised:
        known = self.known(node)
        start = Column.from_stack(*stack, self.method.mantle, self.method.attenuation)
        parameters = Parameters(start, self.linear.prior(), anisotropic=False)
        levels = self.levels[known]
        kernel, q_kernel = self._path_response(start, levels)
        vs_start = mantle_sampler(start, levels).sum(axis=1)
        anomaly = self.velocity[known, *node] - vs_start

        inverse = np.zeros((len(parameters.root), len(levels)))
        inverse[: parameters.count] = self._to_layers(parameters, start.middles[parameters.free], known) / vs_start
        column, _ = parameters.columns(np.log1p(inverse @ anomaly))
        return Linearised(parameters, column, column.vs, kernel, q_kernel, inverse, anomaly, np.zeros(len(levels)))

    def invert(
        self, node: Node, stack: LayerStack, depth: np.ndarray, sizes: Sizes, random: np.random.Generator
    ) -> ColumnResult:
        known = self.known(node)
        problem = self.linearised(node, stack)
        result = describe(Account(problem, self.errors.at(node, known), sizes), depth, self.velocity[known, *node])
        result.variables["misfit"] = np.nan
        result.variables["moho_flag"] = SurfaceFlag.unconstrained
        result.variables["status"] = Status.ok if known.any() else Status.no_data
        if self.terms is not None:
            weights = self._to_layers(problem.parameters, depth, known)
            terms = np.where(weights.any(axis=1), self.terms[:, known, *node] @ weights.T, np.nan)
            result.variables.update(strength_and_direction(*terms))
        return result


def stacked_maps(maps: xr.Dataset, problem: VolumeProblem, workers: Workers, provenance: Provenance) -> ModelContents:
    """The model that `depth_maps` make. How its columns ended is added to `provenance`."""
    tiles = Tiles(DepthMapNodes, maps, problem, workers)
    provenance.summary.append(f"Columns: {tiles.tally(provenance)}")
    summary = (
        f"S-wave velocity with errors to {problem.depth[-1]:g} km, from {maps.attrs['path_models']:,} path models "
        f"mapped at each depth ({maps.attrs['method']}). The crust and Moho are the starting model's."
    )
    notes = {"vs": {"comment": f"Vsv, from Rayleigh waves, {problem.method.reference_period}. Missing in water."}}
    return tiles.contents(summary, notes)
