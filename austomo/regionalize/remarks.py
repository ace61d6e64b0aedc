"""What a reader of some maps must be told: sampled errors, station delays, and velocities that are hardly possible."""

import numpy as np
import xarray as xr

from austomo.formats.paths.sets import labels_of
from austomo.regionalize.observations import BEYOND_PATHS
from austomo.support.provenance import Provenance


def report_errors(maps: xr.Dataset, provenance: Provenance) -> None:
    """Say if errors are missing, or are not exact."""
    if np.isnan(maps["error"].values).all():
        provenance.summary.append("Errors: not worked out, so a node has a value however little its paths say of it")
    if sampled := np.count_nonzero(maps["errors_sampled"].values):
        provenance.summary.append(
            f"Errors: sampled, to a few percent, in {sampled} of {maps.sizes['map']} maps too large for exact ones"
        )


def report_delays(maps: xr.Dataset, provenance: Provenance) -> None:
    """Say which maps have station delays, and warn of a delay that all stations share."""
    sizes = maps["station_delay_size"].values
    if not sizes.any():
        return
    labels = labels_of(maps)
    delays = maps["station_delay"].values
    number, station = np.unravel_index(np.nanargmax(abs(delays)), delays.shape)
    lat, lon = (maps[f"station_{name}"].values[station] for name in ("latitude", "longitude"))
    provenance.summary.append(
        f"Station delays: solved for in {np.count_nonzero(sizes)} of {len(sizes)} maps, typically "
        f"{np.median(sizes[sizes > 0]):.2g} s. The largest is {delays[number, station]:+.2g} s, at latitude {lat:.5f}, "
        f"longitude {lon:.5f} ({labels[number]})"
    )

    common = maps["common_delay"].values
    if common.any():
        worst = np.argmax(abs(common))
        provenance.warn(
            f"In {np.count_nonzero(common)} of {len(common)} maps short paths disagree with long ones, as if all times "
            f"were off by up to {2 * common[worst]:+.2g} s ({labels[worst]}). The maps keep to the average path, and "
            "their errors allow for it. Check the measurements for a phase shift."
        )


def report_extremes(maps: xr.Dataset, provenance: Provenance) -> None:
    """Warn of velocities far beyond those of the paths, and say which maps were smoothed to prevent them."""
    labels = labels_of(maps)
    restrained = np.flatnonzero(maps["restrained"].values)
    if len(restrained):
        provenance.summary.append(
            f"Smoothing: raised in {len(restrained)} of {len(labels)} maps, such as {labels[restrained[0]]}, which "
            f"would have been over {BEYOND_PATHS:.0%} faster than their fastest path"
        )

    counts = maps["extreme_nodes"].values
    if counts.any():
        worst = np.argmax(counts)
        velocity = maps["velocity"][worst]
        provenance.warn(
            f"{np.count_nonzero(counts)} of {len(counts)} maps have velocities over {BEYOND_PATHS:.0%} beyond the "
            f"range of their paths. {labels[worst]} has {counts[worst]:,} such nodes, and spans {velocity.min():.3g}–"
            f"{velocity.max():.3g} km/s. Unless a small body is known there, they are artefacts: smooth more."
        )
