"""The default colour map and limits of a variable, in a figure or a GIS. The colour maps are Crameri's."""

from typing import NamedTuple

import numpy as np
from cmcrameri import cm
from matplotlib.colors import Colormap

from austomo.store.schema import SURFACES

VELOCITY, ANOMALY, AMOUNT = cm.roma, cm.vik_r, cm.batlow  # slow is warm, fast is cool


class ColourScale(NamedTuple):
    """A colour map, and the values at its two ends."""

    colours: Colormap
    limits: tuple[float, float]


def colour_scale(name: str, values: np.ndarray) -> ColourScale:
    """Colours for a variable, and limits that span its central 98%: symmetric about zero for a difference."""
    values = values[values != 0] if name.endswith("_perturbation") else values  # exactly 0 is where no ray passes
    low, high = np.nanpercentile(values, [1, 99]).tolist() if np.isfinite(values).any() else (0.0, 1.0)
    if name == "fast_azimuth":
        return ColourScale(cm.romaO, (0, 180))
    if name == "difference" or name.endswith("_perturbation"):
        amplitude = max(-low, high, 1e-3)
        return ColourScale(ANOMALY, (-amplitude, amplitude))
    if name == "temperature":
        return ColourScale(VELOCITY.reversed(), (low, max(high, low + 1)))
    fast_is_cool = name in SURFACES or (name.startswith(("vs", "vp", "velocity")) and not name.endswith("_error"))
    margin = max(0.01 * abs(low), 1e-3)  # about a uniform value, such as that of one point
    limits = (low, high) if high - low > 1e-4 else (low - margin, high + margin)
    return ColourScale(VELOCITY if fast_is_cool else AMOUNT, limits)
