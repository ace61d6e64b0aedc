"""What all figures share: size, colours, saving."""

from pathlib import Path

import matplotlib as mpl
from cmcrameri import cm
from matplotlib.figure import Figure

from austomo.errors import InputError
from austomo.files import replacing

VELOCITY, ANOMALY, AMOUNT = cm.roma, cm.vik_r, cm.batlow  # slow is warm, fast is cool
INK, MUTED, ACCENT = "#1b3a6b", "#777777", "#b5442e"
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def new_figure(width: float, height: float) -> Figure:
    """In inches. It belongs to no window, so it works on a machine with no screen."""
    mpl.rcParams["text.parse_math"] = False  # titles hold text from users' files
    return Figure((width, height), layout="constrained")


def label_synthetic(figure: Figure, attributes: dict) -> None:
    """Stamp a figure whose data have `data_origin` synthetic."""
    if attributes.get("data_origin") == "synthetic":
        figure.supxlabel("SYNTHETIC DATA", color=ACCENT, weight="bold", fontsize=10)


def save_figure(figure: Figure, path: str | Path) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_FORMATS)}")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150, bbox_inches="tight")
