"""The LAB and the base of the asthenosphere that a build stores, from a profile and draws of its error."""

import numpy as np

from austomo.earth.boundaries import BoundaryPick, Mantle, SurfaceFlag, recovered_base, thermal_lab
from austomo.earth.reference import smooth_mantle
from austomo.earth.rock_physics import anelastic_factor, assumed_inverse_q
from austomo.earth.temperature import CALIBRATION_PERIOD

_PICK_STEP = 5.0  # km
_PICK_DEPTH = 400.0  # km


def pick_levels(depth: np.ndarray) -> np.ndarray:
    """`depth`, continued to 400 km: a shallow model's LAB may be known only by what lies below it."""
    return np.append(depth, np.arange(depth[-1], _PICK_DEPTH, _PICK_STEP)[1:])


def mantle_surfaces(
    depth: np.ndarray,
    profiles: np.ndarray,
    moho: float,
    data_share: np.ndarray,
    *,
    attenuation: bool = True,
    start: np.ndarray | None = None,
    is_seen: bool = True,
) -> dict[str, float]:
    """The thermal LAB and the asthenosphere's base, each with its error (km) and its flag.

    Parameters
    ----------
    depth
        The stored depths, km.
    profiles
        Vs (km/s) at `pick_levels(depth)`: the best profile, then draws within its error.
    moho
        km. Values above it are not used.
    data_share
        At `depth`.
    attenuation
        Whether Vs is corrected to 1 s. If not, it is at the waves' own periods, as the temperature relation is.
    start
        Vs of the starting model at `pick_levels(depth)`, km/s. Default: ak135's mantle.
    is_seen
        Whether the data reach the mantle at all.
    """
    levels = pick_levels(depth)
    period = 1.0 if attenuation else CALIBRATION_PERIOD
    mantle = Mantle(
        depth=levels,
        profiles=np.where(levels >= moho, profiles, np.nan),
        data_share=np.interp(levels, depth, data_share, right=np.nan),
        start=smooth_mantle("ak135", levels)[:, 1] if start is None else start,
        to_calibration=anelastic_factor(assumed_inverse_q(levels, moho), period, CALIBRATION_PERIOD),
    )
    lab = _within(thermal_lab(mantle), depth).unless(np.array(not is_seen), SurfaceFlag.unresolved)
    base = _within(recovered_base(mantle, lab), depth)

    result = {}
    for name, pick in (("lab", lab), ("asthenosphere_base", base)):
        result[name] = float(pick.depth)
        result[f"{name}_error"] = float(np.maximum(pick.error, _PICK_STEP / 2))
        result[f"{name}_flag"] = float(pick.flag)
    return result


def _within(pick: BoundaryPick, depth: np.ndarray) -> BoundaryPick:
    return pick.unless(pick.depth > depth[-1], SurfaceFlag.not_reached)
