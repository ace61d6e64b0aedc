"""What an inversion's data did not decide, and what in its answer is suspect, in words."""

import numpy as np

from austomo.earth.boundaries import SurfaceFlag
from austomo.invert.tiling import Tiles
from austomo.store.schema import Status
from austomo.support.provenance import Provenance

CONSTRAINED_SHARE = 0.25  # of the prior's variance, that the data must remove for a depth to count as constrained
SUSPECT_FALL = 0.3  # of the fastest Vs above, in a local column
_CHECK_CURVES = "That is rare in shallow ground: check the data for a wrong branch or an overtone."


def reach_remark(depth: np.ndarray, data_share: np.ndarray) -> str | None:
    """Where the data stop, unless that is below the last `depth` (km)."""
    constrained = depth[data_share >= CONSTRAINED_SHARE]
    if not len(constrained):
        return "Vs is not constrained at any of these depths: it is mostly the prior's (see data_share)"
    if constrained[-1] == depth[-1]:
        return None
    return f"Vs is not constrained below {constrained[-1]:g} km: there it is mostly the prior's (see data_share)"


def _fall(vs: np.ndarray) -> np.ndarray:
    """The share by which Vs is below the fastest above it, with depth along the first axis."""
    return np.nan_to_num(1 - vs / np.fmax.accumulate(vs, axis=0))


def fall_remark(depth: np.ndarray, vs: np.ndarray) -> str | None:
    """A warning if a local column has a slow channel under fast rock, whose waves might not reach the surface."""
    fall = _fall(vs)
    if fall.max() < SUSPECT_FALL:
        return None
    return f"Warning: at {depth[fall.argmax()]:g} km Vs is {fall.max():.0%} slower than above. {_CHECK_CURVES}"


def _of_inverted(tiles: Tiles, name: str) -> np.ndarray:
    """A variable of the columns that had data and did not fail, with those along the last axis."""
    parts = [arrays[name][..., arrays["status"] < Status.no_data] for _, arrays in tiles if name in arrays]
    return np.concatenate(parts, axis=-1) if parts else np.empty(0)


def note_limits(tiles: Tiles, provenance: Provenance) -> None:
    """Say where the data stop, and count the columns that lack a Moho, have a slow channel or pile on a bound."""
    is_unseen = _of_inverted(tiles, "moho_flag") == SurfaceFlag.unconstrained
    if is_unseen.any():
        lines = [f"the Moho is not constrained in {is_unseen.sum():,} of {len(is_unseen):,} columns with data"]
        shares = _of_inverted(tiles, "data_share")
        usual_share = np.ma.median(np.ma.masked_invalid(shares), axis=-1).filled(0)
        lines += filter(None, [reach_remark(tiles.problem.depth, usual_share)])
        provenance.summary.append(f"Reach: {'; '.join(lines)}")

    channel_count = np.count_nonzero(_fall(_of_inverted(tiles, "vs")).max(axis=0) >= SUSPECT_FALL)
    if channel_count and tiles.problem.scale.is_local:
        provenance.warn(f"In {channel_count:,} columns Vs falls with depth by over {SUSPECT_FALL:.0%}. {_CHECK_CURVES}")

    piled_count = np.count_nonzero(_of_inverted(tiles, "piled_share") > 0)
    if piled_count:
        provenance.warn(
            f"In {piled_count:,} columns Vs piles on a bound of its prior (see piled_share), so the bound sets it "
            "there, not the data. Widen vs_range or bounds."
        )
