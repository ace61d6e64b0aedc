"""The picture of a validation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter, StrMethodFormatter

from austomo.assess.prediction.measurements import DATUM
from austomo.assess.prediction.scores import Validation
from austomo.formats.paths.curves import branch_label
from austomo.plot.style import MUTED, label_synthetic, new_figure
from austomo.support.arguments import checked_call, require_names, require_type
from austomo.support.errors import InputError

_ROWS = {"bias": "Bias (%)", "scatter": "Scatter (%)", "variance_reduction": "Variance reduction (%)"}
_OFFSET_ROW = {"offset": "Offset removed (%)"}
_MARKERS = "osD^v<>P"
_LEAST_REDUCTION = -50  # percent; a model that is far worse would flatten the others
# So would one period that is far worse. If a value is this many times the median, the axis turns logarithmic.
_WIDE_RANGE = 8
_LINEAR_UP_TO = 1.0  # percent
_TICKS = np.array([0.5, 1, 3, 10, 30])  # percent


@checked_call
def plot_validation(result: Validation | pd.DataFrame) -> Figure:
    """Each model's bias, scatter and variance reduction against period, with a column for each wave and mode.

    Parameters
    ----------
    result : tuple or pandas.DataFrame
        From `validate`, or some rows of its `scores`.

    Returns
    -------
    matplotlib.figure.Figure
        Periods are in s. Bias and scatter are in percent of velocity; a positive bias means that the model is slow.

    Examples
    --------
    >>> import pandas as pd
    >>> import austomo
    >>> ends = [[-30, 118, -20, 131], [-37, 147, -25, 151]]
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> paths = paths.assign(period=100, velocity=[4.25, 4.0])
    >>> paths.attrs["data_origin"] = "synthetic"
    >>> figure = austomo.plot_validation(austomo.validate(paths, workers=1))
    >>> austomo.save_figure(figure, "validation.png")
    """
    given = result.scores if isinstance(result, Validation) else result
    scores = require_type("result", given, pd.DataFrame, "the result of validate, or its scores")
    require_names("result", scores, ["model", *DATUM, *_ROWS])
    if scores.empty:
        raise InputError("result has no rows")
    rows = (_OFFSET_ROW if "offset" in scores else {}) | _ROWS
    branches = scores.groupby(["wave", "kind", "mode"], observed=True)
    models = list(dict.fromkeys(scores["model"]))

    figure = new_figure(max(2.9 * len(branches), 6), 2.1 * len(rows) + 0.8)
    panels = figure.subplots(len(rows), len(branches), sharex="col", sharey="row", squeeze=False)
    lines = {}
    for column, (branch, of_branch) in zip(panels.T, branches, strict=True):
        for model, curve in of_branch.sort_values("period").groupby("model", observed=True):
            number = models.index(model)
            style = {"color": f"C{number}", "marker": _MARKERS[number % len(_MARKERS)], "markersize": 3}
            for panel, name in zip(column, rows, strict=True):
                (lines[number],) = panel.plot(curve["period"], curve[name], linewidth=1, **style)
        for panel in column:
            panel.axhline(0, color=MUTED, linewidth=0.5)
        column[0].set_title(branch_label(*branch), fontsize=10)
        column[-1].set(xscale="log", xlabel="Period (s)")
        column[-1].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        column[-1].xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        column[-1].xaxis.set_minor_formatter(NullFormatter())

    for panel, (name, label) in zip(panels[:, 0], rows.items(), strict=True):
        panel.set_ylabel(label)
        sizes = scores[name].abs()
        if name != "variance_reduction" and sizes.max() > _WIDE_RANGE * max(sizes.median(), _LINEAR_UP_TO / 2):
            panel.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=2)
            panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            panel.yaxis.set_major_locator(FixedLocator([*-_TICKS, 0, *_TICKS]))
    panels[list(rows).index("scatter"), 0].set_ylim(bottom=0)
    lowest, _ = panels[-1, 0].get_ylim()
    panels[-1, 0].set_ylim(np.maximum(lowest, _LEAST_REDUCTION), 100)
    handles = [lines[number] for number in range(len(models))]
    figure.legend(handles, models, loc="outside upper center", ncols=min(len(models), 2 * len(branches)), frameon=False)
    label_synthetic(figure, scores.attrs)
    return figure
