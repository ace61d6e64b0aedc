"""A sheet of dispersion maps."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from austomo.formats.paths.sets import labels_of
from austomo.plot.basemap import draw_field
from austomo.plot.model_maps import draw_bars
from austomo.plot.style import label_synthetic, new_figure
from austomo.query.scales import AMOUNT, VELOCITY
from austomo.store.maps import checked_maps
from austomo.support.arguments import checked_call

_PANEL_WIDTH, _PANEL_HEIGHT = 3.6, 3.5  # inches
_ROWS = {"velocity": "Velocity (km/s)", "error": "Error (km/s)", "resolution_length": "Resolution length (km)"}


def map_title(one: xr.Dataset) -> str:
    """What a single map shows, in words."""
    return str(labels_of(one)[0])


def spread_of(maps: xr.Dataset, most: int = 4) -> list[xr.Dataset]:
    """At most `most` maps, evenly chosen among those with the first one's wave, kind and mode."""
    on_first_curve = np.ones(maps.sizes["map"], bool)
    for label in ("wave", "kind", "mode"):
        on_first_curve &= maps[label].values == maps[label].values[0]
    candidates = np.flatnonzero(on_first_curve)
    evenly = np.linspace(0, len(candidates) - 1, most).round().astype(int)
    return [maps.isel(map=index) for index in candidates[np.unique(evenly)]]


@checked_call
def plot_maps(maps: xr.Dataset) -> Figure:
    """Draw the velocity, error and resolution length of up to four maps.

    They are spread over the periods of the first map's wave, kind and mode. To draw others, select them first, as
    in ``maps.isel(map=maps["wave"] == "love")``. Any azimuthal anisotropy is drawn as bars.

    Parameters
    ----------
    maps : xarray.Dataset
        From `make_maps` or `read_maps`.

    Returns
    -------
    matplotlib.figure.Figure
        A column for each map, with velocity and error in km/s and resolution length in km. Save it with
        `save_figure`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import austomo
    >>> ends = np.random.default_rng(0).uniform([-30, 120, -30, 120], [-20, 130, -20, 130], (200, 4))
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> paths = paths.assign(period=20, velocity=3.5 + 0.01 * (paths["source_lat"] + paths["station_lat"] + 50))
    >>> paths.attrs["data_origin"] = "synthetic"
    >>> figure = austomo.plot_maps(austomo.make_maps(paths, spacing=2, workers=1))
    >>> figure.axes[0].get_title()
    'Rayleigh phase 20 s'
    """
    if isinstance(maps, xr.Dataset) and "map" not in maps.dims and "period" in maps.coords:  # one, picked out
        maps = xr.concat([maps], "map", data_vars="all", coords=["wave", "kind", "mode", "period"])
    maps = checked_maps(maps, "maps")
    chosen = spread_of(maps)
    rows = [name for name in _ROWS if name in maps and maps[name].ndim == maps["velocity"].ndim]
    rows = [name for name in rows if maps[name].notnull().any()]
    figure = new_figure(_PANEL_WIDTH * len(chosen), _PANEL_HEIGHT * len(rows))
    columns = figure.subplots(len(rows), len(chosen), squeeze=False).T
    for one, panels in zip(chosen, columns, strict=True):
        for axes, name in zip(panels, rows, strict=True):
            colours = draw_field(axes, one[name], VELOCITY if name == "velocity" else AMOUNT)
            bar = figure.colorbar(colours, label=_ROWS[name], orientation="horizontal", shrink=0.8, pad=0.03)
            bar.ax.locator_params(nbins=4)
        if "anisotropy" in one:
            figure.suptitle(draw_bars(panels[0], one), fontsize=9)
            panels[0].set_title(map_title(one), fontsize=10, loc="left")  # the bars' key is on the right
        else:
            panels[0].set_title(map_title(one), fontsize=10)
    label_synthetic(figure, maps.attrs)
    return figure
