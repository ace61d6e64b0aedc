"""What all figures share: size, colours, saving."""

import io
from pathlib import Path

from cmcrameri import cm
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.text import Text

from austomo.support.arguments import checked_call, file_name, require_type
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
