"""A synthetic model with closed forms, across the antimeridian, with land in the west and sea in the east."""

import numpy as np

from austomo.geo.depths import depth_axis
from austomo.geo.grid import Grid, Region
from austomo.store.model_file import write_model

GRID = Grid(Region(170, 190, -30, -10), 2.5)
ERROR = 0.02


def shares(lat, lon):
    return (np.mod(lon, 360) - 170) / 20, (np.add(lat, 30)) / 20


def floor(lat, lon):
    return 6.4 * shares(lat, lon)[0] - 2.1


def moho(lat, lon):
    east, north = shares(lat, lon)
    return 41.3 - 24 * east + 4 * north


def lab(lat, lon):
    return 100 + 40 * shares(lat, lon)[0]


def crust(lat, lon):
    return 3.5 + 0.2 * shares(lat, lon)[0]


def lid(lat, lon):
    return 4.6 + 0.05 * shares(lat, lon)[1]


def vs(depth, lat, lon):
    """Beneath the lid, Vs falls by 0.4 km/s over 50 km, stays level for 40 km, and rises by 0.005 km/s a km."""
    below = depth - lab(lat, lon)
    mantle = lid(lat, lon) - 0.008 * np.clip(below, 0, 50) + 0.005 * np.maximum(below - 90, 0)
    return np.where(depth < floor(lat, lon), np.nan, np.where(depth < moho(lat, lon), crust(lat, lon), mantle))


def write(path, grid=GRID, attributes=None, notes=None, **changes):
    """Write the model. `changes` are functions of depth, latitude and longitude, or None to leave a variable out."""
    depth = depth_axis()
    z, lat, lon = np.meshgrid(depth, grid.latitude, grid.longitude, indexing="ij")
    fields = {
        "vs": vs,
        "vs_error": lambda *at: ERROR + 0 * vs(*at),
        "vs_start": lambda *at: vs(*at) / 1.02,
        "data_share": lambda *at: 0.8 + 0 * vs(*at),
        "moho": lambda _, *at: moho(*at)[0],
        "moho_error": lambda z, *_: 2 + 0 * z[0],
        "elevation": lambda _, *at: -floor(*at)[0],
    } | changes
    arrays = {name: field(z, lat, lon) for name, field in fields.items() if field}
    about = {"title": "Analytic", "summary": "A test.", "model": "analytic", "data_origin": "synthetic"}
    write_model(path, grid, depth, [((slice(None), slice(None)), arrays)], about | (attributes or {}), notes)
    return path


def write_anisotropic_ensemble(path):
    """Fast directions that alternate between 170° and 10° from node to node, and the extras of a Bayesian model."""
    extras = {name: lambda *at, by=by: vs(*at) + by for name, by in (("vs_p2_5", -0.04), ("vs_p97_5", 0.04))}
    return write(
        path,
        anisotropy=lambda z, *_: 2 + 0 * z,
        anisotropy_error=lambda z, *_: 0.5 + 0 * z,
        fast_azimuth=lambda _, lat, lon: np.where(lon % 5 == 0, 170.0, 10.0),
        fast_azimuth_error=lambda z, *_: 8 + 0 * z,
        interface_probability=lambda z, *at: 0.2 * np.exp(-(((z - moho(*at)) / 3) ** 2)),
        r_hat=lambda z, *_: 1.01 + 0 * z[0],
        **extras,
    )


def write_teleseismic(path):
    return write(
        path,
        notes={"vp": {"comment": "Only lateral differences are resolved."}},
        **dict.fromkeys(["vs", "vs_error", "vs_start", "data_share", "moho", "moho_error", "elevation"]),
        vp=lambda _, *at: 8 * (1 + shares(*at)[0] / 100),
        vp_start=lambda z, *_: 8 + 0 * z,
        vp_perturbation=lambda _, *at: shares(*at)[0],
        coverage=lambda _, *at: 50 * shares(*at)[1],
    )


def with_correlation(dataset, matrix):
    """A model's dataset with this correlation of errors between its depths."""
    correlation = (("other_depth", "depth"), np.broadcast_to(matrix, (dataset.sizes["depth"],) * 2).copy())
    return dataset.assign_coords(other_depth=dataset["depth"].values).assign(vs_error_correlation=correlation)


def nodes(result):
    """Latitude and longitude of each node of a map."""
    return np.meshgrid(result["latitude"], result["longitude"], indexing="ij")
