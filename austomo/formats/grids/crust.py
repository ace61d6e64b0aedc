"""CRUST1.0 (Laske, Masters, Ma & Pasyanos 2013)."""

import functools
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.earth.start import PLANE, plain_crust, start_from_crust1, start_from_layers
from austomo.formats import registry
from austomo.geo.grid import GLOBE
from austomo.support.errors import DataUnavailableError
from austomo.support.provenance import Provenance


@functools.lru_cache(maxsize=4)
def _table(path: Path) -> np.ndarray:
    """One of its four files, which the registry has checked. A build needs them at several stages."""
    table = np.loadtxt(path).reshape(180, 360, 9)
    table.flags.writeable = False
    return table


def crust1() -> dict[str, np.ndarray]:
    """`bnds`, `vp`, `vs` and `rho`, shaped (latitude from 89.5° down, longitude from −179.5°, 9 layers)."""
    return {path.suffix[1:]: _table(path) for path in registry.fetch_all("crust1")}


def crust1_surfaces() -> xr.Dataset:
    """CRUST1.0's `relief`, `sediment_thickness` and `moho` at the centres of its cells, km."""
    heights = _table(registry.fetch("models/crust1/crust1.bnds"))[::-1].copy()
    _, ground, sediments, _, _, basement, _, _, moho = np.moveaxis(heights, -1, 0)
    surfaces = {"relief": ground, "sediment_thickness": sediments - basement, "moho": -moho}
    return xr.Dataset(
        {name: (PLANE, values, {"units": "km"}) for name, values in surfaces.items()},
        {"latitude": GLOBE.latitude, "longitude": GLOBE.longitude},
    )


def global_crust(provenance: Provenance, regional: xr.Dataset | None = None) -> xr.Dataset:
    """Starting columns for paths anywhere on Earth: CRUST1.0, which is credited in `provenance`.

    Where that is not at hand, the `regional` start stands in, or else the crust of ak135, with a warning.
    """
    try:
        crust = start_from_crust1(GLOBE, crust1())
    except DataUnavailableError as error:
        stand_in = "the crust of ak135" if regional is None else "the crust at the region's edge"
        provenance.warn(f"CRUST1.0 is not at hand: {error}. With {stand_in} in its place, Vs above 100 km is biased.")
        return start_from_layers(GLOBE, plain_crust(), "ak135") if regional is None else regional
    provenance.include(registry.provenance_of("crust1"))
    return crust
