"""What all figures share: size, colours, axes and saving."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullFormatter

from austomo.plot.colour_scales import ColourScale
from austomo.support.arguments import checked_call, file_name, number_list, require_type
from austomo.support.errors import InputError
from austomo.support.files import replacing

# From pale sediment to brown lower crust. The darkest end is cut off, so that the Moho's line shows.
CRUST = ListedColormap(cm.lajolla_r.colors[:210], "crust")
INK, MUTED, ACCENT = "#1b3a6b", "#777777", "#b5442e"
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


class _Figure(Figure):
    """A figure that shows itself in Jupyter without pyplot, and prints text from users' files as it is."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=100, bbox_inches="tight")
        return stream.getvalue()

    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text):
            words = text.get_text()
            is_tick_formula = words.startswith(r"$\mathdefault")  # as on a logarithmic axis
            text.set_parse_math(is_tick_formula or "$" not in words)
        super().draw(renderer)


def new_figure(width: float, height: float) -> Figure:
    """In inches. It belongs to no window, so it works on a machine with no screen."""
    return _Figure((width, height), layout="constrained")


def label_synthetic(figure: Figure, attributes: dict) -> None:
    """Stamp a figure whose data have `data_origin` synthetic."""
    if attributes.get("data_origin") == "synthetic":
        figure.supxlabel("SYNTHETIC DATA", color=ACCENT, weight="bold", fontsize=10)


def log_period_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Period (s)")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")


def halo(width: float, **style: Any) -> list[AbstractPathEffect]:
    """A white outline, `width` points wide, that sets a line or text off from the colours beneath it."""
    return [withStroke(linewidth=width, foreground="white", **style)]


def cell_edges(nodes: np.ndarray) -> np.ndarray:
    """Of the cells round nodes. The first and last cells end at their nodes."""
    return np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])


@checked_call
def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a figure with its caption, whole or not at all.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        From one of the `plot_` functions, or your own.
    path : str or Path
        Ends in .png, .pdf, .svg, .jpg, .jpeg or .eps. Pixels are 150 to the inch.

    Returns
    -------
    None

    Examples
    --------
    >>> import austomo
    >>> profile = austomo.open_model().profile(-25.3, 131)
    >>> austomo.save_figure(austomo.plot_profile(profile), "uluru.png")
    """
    require_type("figure", figure, Figure, "a matplotlib Figure")
    if file_name("path", path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_FORMATS)}")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150, bbox_inches="tight")


@dataclass(frozen=True)
class ColourChoice:
    """The colour map and limits that the user chose. None keeps the default."""

    colours: Colormap | None = None
    limits: tuple[float, float] | None = None

    @classmethod
    def checked(cls, cmap: object, limits: Any, name: str = "limits") -> "ColourChoice":
        """From the arguments of a public function, of which the limits are called `name`."""
        ends = number_list(name, limits)
        if ends is not None and (len(ends) != 2 or ends[0] >= ends[1]):
            raise InputError(f"{name}: give the lowest value and then the highest, as in 4.3,4.7")
        return cls(_colour_map(cmap), None if ends is None else (ends[0], ends[1]))

    def over(self, default: ColourScale) -> ColourScale:
        return ColourScale(self.colours or default.colours, self.limits or default.limits)


def _colour_map(cmap: object) -> Colormap | None:
    """By its name in Matplotlib or among Crameri's scientific colour maps."""
    if cmap is None or isinstance(cmap, Colormap):
        return cmap
    known = {**colormaps, **cm.cmaps}
    if not isinstance(cmap, str) or cmap not in known:
        raise InputError(f"cmap: '{cmap}' is no colour map. Try roma, vik, batlow, viridis or RdBu; _r reverses one.")
    return known[cmap]
