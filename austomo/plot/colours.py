"""The colours and limits that the user chose for a figure, in place of the usual ones."""

from dataclasses import dataclass
from typing import Any

from cmcrameri import cm
from matplotlib import colormaps
from matplotlib.colors import Colormap

from austomo.query.scales import Scale
from austomo.support.arguments import number_list
from austomo.support.errors import InputError


@dataclass(frozen=True)
class Choice:
    """What the user chose for a scale. None keeps the usual."""

    colours: Colormap | None = None
    limits: tuple[float, float] | None = None

    @classmethod
    def checked(cls, cmap: object, limits: Any, name: str = "limits") -> "Choice":
        """From the arguments of a public function, of which the limits are called `name`."""
        ends = number_list(name, limits)
        if ends is not None and (len(ends) != 2 or ends[0] >= ends[1]):
            raise InputError(f"{name}: give the lowest value and then the highest, as in 4.3,4.7")
        return cls(_colour_map(cmap), None if ends is None else (ends[0], ends[1]))

    def over(self, usual: Scale) -> Scale:
        return Scale(self.colours or usual.colours, self.limits or usual.limits)


def _colour_map(cmap: object) -> Colormap | None:
    """By its name in Matplotlib or among Crameri's scientific colour maps."""
    if cmap is None or isinstance(cmap, Colormap):
        return cmap
    known = {**colormaps, **cm.cmaps}
    if not isinstance(cmap, str) or cmap not in known:
        raise InputError(f"cmap: '{cmap}' is no colour map. Try roma, vik, batlow, viridis or RdBu; _r reverses one.")
    return known[cmap]
