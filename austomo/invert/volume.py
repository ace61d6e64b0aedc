"""From dispersion maps to a 3-D model, a column at a time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from austomo.geo.grid import Grid
from austomo.geo.settings import GridSettings
from austomo.invert.derived_start import Survey, volume_problem
from austomo.invert.diagnostics import note_limits
from austomo.invert.finish import finished_model
from austomo.invert.methods import INVERSIONS
from austomo.invert.settings import SeedSettings, TileSettings
from austomo.invert.tiling import DispersionNodes, Tiles, VolumeProblem, with_errors_for_start
from austomo.query.model import Model
from austomo.start.starting_model import KnownGiven, StartGiven, start_from_arguments
from austomo.store.maps_file import checked_maps
from austomo.store.model_file import ModelContents
from austomo.store.schema import AXES
from austomo.support.arguments import checked_call, file_name, number_list, require_type
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_SUFFIXES, declare_outputs, list_inputs, protect_inputs
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers, pool_of


@checked_call
@protect_inputs()
def invert_maps(
    maps: xr.Dataset,
    *,
    max_depth: float | None = None,
    method: str = "linear",
    crust: str | None = None,
    start: StartGiven = None,
    moho: KnownGiven = None,
    moho_below: str | None = None,
    moho_grid_error: float | None = None,
    sediment_thickness: KnownGiven = None,
    relief: KnownGiven = None,
    stations: KnownGiven = None,
    depth_step: float | None = None,
    region: Sequence[float] | None = None,
    spacing: float | None = None,
    seed: int = 0,
    output: str | Path | None = None,
    attributes: Mapping[str, str] | None = None,
    workers: int | Workers | None = None,
    scheduler: str | None = None,
    tile: int | None = None,
    **keys: Any,
) -> Model:
    """Invert dispersion maps for Vs against depth, with errors, beneath every node.

    Parameters
    ----------
    maps : xarray.Dataset
        From `make_maps` or `read_maps`. Maps from elsewhere need `velocity` and `error` (km/s) on (map, latitude,
        longitude), and `wave`, `kind`, `mode` and `period` (s) along `map`.
    max_depth : float, optional
        Of the stored model, km. Default: 400, or as deep as the data see if that is under 35 km.
    method : {"linear", "bayes"}
        How each column is inverted.
    crust : {"crust1", "ak135"}, optional
        The starting crust: CRUST1.0, which is downloaded once and is the default, or ak135's everywhere.
    start : LayeredModel or str or Path, optional
        Your own starting model: layers, or the file of a layer table or of a 3-D model. If any fits
        badly, its top is replaced by one derived from the maps, with a warning.
    moho : str, Path, DataFrame, DataArray or Dataset, optional
        A known Moho, km: a grid, or points with `latitude`, `longitude`, `moho` and perhaps `error`; or their file;
        or "ausmoho2023" or "seiscrust". It is tapered at its edge, and its error is the Moho's prior.
    moho_below : {"sea-level", "surface"}, optional
        What `moho` is measured from. Default: the ground or sea floor if it is named a thickness, else sea level.
    moho_grid_error : float, optional
        Standard deviation of a Moho grid that states none, km. Default: 3 under a continent, and more at sea.
    sediment_thickness : str, Path, DataFrame, DataArray or Dataset, optional
        A grid of the thickness of the sediments (km, or m), or its file, or "crust1".
    relief : str, Path, DataFrame, DataArray or Dataset, optional
        A grid of the height of the ground and the sea floor (km, or m), or its file, or "relief" for SRTM15+.
    stations : str, Path or DataFrame, optional
        Heights that the ground passes through: StationXML or a table of stations (m); or a DataFrame with
        `latitude`, `longitude` and `elevation` (km); or a path table with `station_elevation` (km).
    depth_step : float, optional
        Between stored depths, km. Default: 1 down to 10 km, 2.5 down to 60 km, then 5; finer with periods under 5 s.
    region : sequence of float, optional
        West, east, south, north, degrees. Default: that of the maps.
    spacing : float, optional
        Between columns, degrees. Default: that of the maps, which are otherwise interpolated.
    seed : int
        Of all random numbers.
    output : str or Path, optional
        A NetCDF file to write. Without one, the model stays in memory; see `Model.save`.
    attributes : dict, optional
        Global attributes for the model, such as its `title`.
    workers : int, optional
        Processes to use. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    tile : int, optional
        Columns along the side of one worker's job. Default: 8.
    **keys
        Any other key of a recipe's `[inversion]`, such as ``attenuation=False``.

    Returns
    -------
    Model
        Its `maps` and `fit` hold the maps, and the velocities that it predicts for them.

    Examples
    --------
    A corner of the shipped maps:

    >>> import austomo
    >>> maps = austomo.open_model().maps.sel(longitude=slice(118, 119), latitude=slice(-28, -27))
    >>> model = austomo.invert_maps(maps, max_depth=200, crust="ak135", workers=1)
    >>> round(float(model.profile(-27.5, 118.5, depth=150).vs[0]), 1)  # the fast root of the Yilgarn craton
    4.7
    """
    maps = checked_maps(maps, "maps")
    if maps["error"].isnull().all():
        raise InputError("the maps have no errors, so they cannot be inverted: make them again without velocity_only")
    inversion = INVERSIONS.from_options(method=method, **keys)
    layout = GridSettings.from_options(
        region=number_list("region", region) or _extent(maps),
        spacing=_finest_step(maps) if spacing is None else spacing,
        max_depth=max_depth,
        depth_step=depth_step,
    )
    grid = layout.grid()
    known = {
        "moho": moho,
        "moho_below": moho_below,
        "moho_grid_error": moho_grid_error,
        "sediment_thickness": sediment_thickness,
        "relief": relief,
        "stations": stations,
    }
    columns = start_from_arguments(start, crust, grid, **known)
    seed = SeedSettings.from_options(seed=seed).seed
    tile = TileSettings.from_options(tile=tile).tile
    path = None if output is None else file_name("output", output)
    declare_outputs(path, suffixes=NETCDF_SUFFIXES)
    list_inputs(map(Path, filter(None, [maps.encoding.get("source")])))
    about = require_type("attributes", {} if attributes is None else attributes, Mapping, "a dictionary")  # type: ignore[type-abstract]
    provenance = Provenance.of(columns.attrs)
    provenance.include(Provenance.of(maps.attrs))
    if "bent_paths" in maps and maps["bent_paths"].any():
        about = {**about, "rays": "bent"}

    maps = maps_on(maps, grid)
    problem = volume_problem(Survey.of_maps(maps), layout, columns, inversion, seed, tile, provenance)
    with pool_of(workers, scheduler) as pool:
        data = with_errors_for_start(maps.drop_vars("resolution_matrix", errors="ignore"), problem, pool, provenance)
        tiles = Tiles(DispersionNodes, data, problem, pool)
    endings = tiles.tally(provenance)
    fit, misfit = _fit(data, tiles)
    provenance.summary.append(f"Columns: {endings}; median reduced χ² {np.nanmedian(misfit):.2f}")
    note_limits(tiles, provenance)

    model = finished_model(_contents(maps, problem, tiles), provenance, about, path)
    model.maps = maps
    model.fit = fit
    return model


def _extent(maps: xr.Dataset) -> list[float]:
    return [*maps["longitude"].values[[0, -1]].tolist(), *maps["latitude"].values[[0, -1]].tolist()]


def _finest_step(maps: xr.Dataset) -> float:
    steps = np.concatenate([np.diff(maps["latitude"]), np.diff(maps["longitude"])])
    if min(maps.sizes["latitude"], maps.sizes["longitude"]) < 2:
        raise InputError("maps need at least two latitudes and two longitudes; for one place, use invert_curve")
    return round(float(steps.min()), 9)


def maps_on(maps: xr.Dataset, grid: Grid) -> xr.Dataset:
    """The maps at the nodes of `grid`: bilinear, or the nearest value beside a gap."""
    nodes = grid.axes_like(maps["longitude"].values)
    on_nodes = all(len(maps[axis]) == len(wanted) and np.allclose(maps[axis], wanted) for axis, wanted in nodes.items())
    if not on_nodes:
        fields = [name for name, array in maps.data_vars.items() if "latitude" in array.dims]
        moved = maps[fields].interp(nodes).fillna(maps[fields].interp(nodes, method="nearest"))
        maps = maps.drop_dims(["latitude", "longitude"]).assign(moved)
    if "path_count" not in maps:
        maps = maps.assign(path_count=xr.full_like(maps["velocity"], np.nan))
    return maps.assign_coords({axis: (axis, getattr(grid, axis), AXES[axis]) for axis in nodes})


def _fit(data: xr.Dataset, tiles: Tiles) -> tuple[xr.Dataset, np.ndarray]:
    """The maps beside what the model predicts for them, and each column's reduced χ²."""
    predicted = np.full(data["velocity"].shape, np.nan, np.float32)
    misfit = np.full(predicted.shape[1:], np.nan)
    for tile, arrays in tiles:
        predicted[:, *tile] = arrays["predicted"]
        misfit[tile] = arrays.get("misfit", np.nan)
    about = {"units": "km s-1", "long_name": "velocity that the model predicts"}
    return data[["velocity", "error"]].assign(predicted=(data["velocity"].dims, predicted, about)), misfit


def _contents(maps: xr.Dataset, problem: VolumeProblem, tiles: Tiles) -> ModelContents:
    method = problem.method
    waves = set(maps["wave"].values)
    if waves == {"love"}:
        polarisation = "Vsh, from Love waves"
    elif waves == {"rayleigh"} or method.radial_anisotropy:
        polarisation = "Vsv, from Rayleigh waves"
    else:
        polarisation = "isotropic, from Rayleigh and Love waves"
    notes = {
        "vs": {"comment": f"{polarisation}, {method.reference_period}. Missing in water."},
        "vs_start": {"comment": f"{problem.start.attrs['source']}, over a smooth {method.mantle} mantle"},
        "vp": {"comment": "scaled from vs; the data do not constrain it"},
        "density": {"comment": "scaled from vs; the data do not constrain it"},
    }
    summary = (
        f"S-wave velocity with errors to {problem.depth[-1]:g} km, from {maps.sizes['map']} surface-wave maps "
        f"({maps.attrs.get('method', 'made elsewhere')}) by {method.method} inversion. "
        "Where data_share is low it is the starting model."
    )
    return tiles.contents(summary, notes)
