"""A sheet of dispersion maps."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from austomo.formats.paths import Datum
from austomo.plot.basemap import draw_field
from austomo.plot.style import AMOUNT, VELOCITY, label_synthetic, new_figure
from austomo.store.maps import LABELS


def map_title(one: xr.Dataset) -> str:
    return str(Datum(*(one[label].item() for label in LABELS)))


def draw_maps(maps: xr.Dataset, most: int = 4) -> Figure:
    """Velocity, error and resolution length of up to `most` maps, evenly chosen."""
    chosen = np.unique(np.linspace(0, maps.sizes["map"] - 1, most).round().astype(int))
    rows = {"velocity": "Velocity (km/s)", "error": "Error (km/s)", "resolution_length": "Resolution length (km)"}
    rows = {name: label for name, label in rows.items() if name in maps}
    figure = new_figure(3.6 * len(chosen), 3.5 * len(rows))
    for index, panels in zip(chosen, figure.subplots(len(rows), len(chosen), squeeze=False).T, strict=True):
        one = maps.isel(map=index)
        panels[0].set_title(map_title(one), fontsize=10)
        for axes, (name, label) in zip(panels, rows.items(), strict=True):
            mesh = draw_field(axes, one[name], VELOCITY if name == "velocity" else AMOUNT)
            figure.colorbar(mesh, label=label, orientation="horizontal", shrink=0.8, pad=0.03).ax.locator_params(
                nbins=4
            )
    label_synthetic(figure, maps.attrs)
    return figure
