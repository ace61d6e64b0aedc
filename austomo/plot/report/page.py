"""One self-contained web page about a model. All text from files is escaped, and the page may load nothing."""

import base64
import csv
import hashlib
import io
import json
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from austomo import __version__
from austomo.formats.text.lines import read_text
from austomo.formats.text.output import write_text
from austomo.plot.answers import axis_label
from austomo.plot.maps import draw_panel, map_notes, panel_height
from austomo.plot.report.opening import opening
from austomo.plot.report.packing import maps_data, model_data, palettes, thinned
from austomo.plot.style import MUTED, label_synthetic, log_period_axis, new_figure
from austomo.query.area import Area
from austomo.query.model import Model
from austomo.query.results import status_in, status_warning, unconstrained_warning, variable_remarks, with_remarks
from austomo.query.storage import axis_text, model_metadata, stage_file, was_built_with
from austomo.query.surfaces import available_surfaces, surface_map
from austomo.query.variables import source_name, volume_variable
from austomo.store.maps_file import LABELS
from austomo.store.netcdf import stage_folder
from austomo.support.arguments import checked_call, file_name, require_type
from austomo.support.errors import InputError
from austomo.support.files import intact, protect_inputs

_FOLDER = Path(__file__).parent
_SCRIPTS = ("sampling.js", "axes.js", "views.js", "download.js", "explore.js")  # each uses those before it
_MAX_REJECTED_ROWS = 500  # rejected rows
_MAP_FACTS = ("paths", "paths_in_region", "outliers", "path_error", "variance_reduction")

_PANEL_WIDTH = 4.0  # inches; on a phone, text of 10 points is then 12 pixels high


def _draw_map(dataset: xr.Dataset, name: str, faded: bool = False) -> Figure:
    """A map of one 2-D variable, alone in its figure and with no caption, so that a phone shows it at full size."""
    figure = new_figure(_PANEL_WIDTH, panel_height(dataset, _PANEL_WIDTH - 0.6) + 1)
    axes = figure.subplots()
    draw_panel(axes, dataset, name, faded=faded)
    label_synthetic(figure, dataset.attrs)
    return figure


def _draw_fit(fit: xr.Dataset) -> dict[str, Figure]:
    """Over all nodes, by their captions: the mean observed and predicted curves, and the residuals."""
    observed = fit["velocity"].where(fit["predicted"].notnull())
    residual = (observed - fit["predicted"]) / fit["error"]
    means = {
        "observed": observed,
        "predicted": fit["predicted"].where(observed.notnull()),
        "bias": residual,
        "square": residual**2,
    }
    table = xr.Dataset(means).mean(["latitude", "longitude"]).to_dataframe().sort_values("period")
    captions = ("Mean of the maps (dots) and of the model (lines).", "Mean residual.", "RMS residual.")
    figures = {caption: new_figure(_PANEL_WIDTH, 3.4) for caption in captions}
    curves, bias, scatter = (figure.subplots() for figure in figures.values())
    for index, ((wave, kind, mode), rows) in enumerate(table.groupby(["wave", "kind", "mode"])):
        colour, text = f"C{index}", f"{str(wave).title()} {kind}" + (f", overtone {mode}" if mode else "")
        curves.plot(rows["period"], rows["observed"], "o", color=colour, markersize=3, label=text)
        curves.plot(rows["period"], rows["predicted"], color=colour, linewidth=1)
        bias.plot(rows["period"], rows["bias"], ".-", color=colour, linewidth=1)
        scatter.plot(rows["period"], np.sqrt(rows["square"]), ".-", color=colour, linewidth=1)
    curves.set(ylabel="Velocity (km/s)")
    bias.set(ylabel="Maps − model (σ)")
    scatter.set(ylabel="RMS of maps − model (σ)")
    for axes, level in ((bias, 0), (scatter, 1)):
        axes.axhline(level, color=MUTED, linewidth=0.6)
    for axes in (curves, bias, scatter):
        log_period_axis(axes)
    curves.legend(fontsize=8)
    for figure in figures.values():
        label_synthetic(figure, fit.attrs)
    return figures


def _text(text: str, tag: str = "p") -> str:
    return f"<{tag}>{escape(text)}</{tag}>" if text else ""


def _folded(heading: str, content: str) -> str:
    return f"<details>{_text(heading, 'summary')}{content}</details>" if content else ""


def _table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(cells: Iterable[object], tag: str) -> str:
        texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    return f"<div class=scroll><table>{line(headings, 'th')}{''.join(line(row, 'td') for row in rows)}</table></div>"


def _image(picture: Figure | bytes, about: str, caption: str = "") -> str:
    """A figure that fits its column; or a ready-made picture of many panels, which a phone scrolls sideways."""
    frame = "panel" if isinstance(picture, Figure) else "sheet"
    if isinstance(picture, Figure):
        stream = io.BytesIO()
        picture.savefig(stream, format="png", dpi=150, bbox_inches="tight")
        picture = stream.getvalue()
    address = "data:image/png;base64," + base64.b64encode(picture).decode()
    image = f'<div class={frame}><img alt="{escape(about)}" src="{address}"></div>'
    return f"<figure>{image}{_text(caption, 'figcaption')}</figure>"


def _row(images: Sequence[str]) -> str:
    """Side by side, or on a phone one above the other."""
    return f"<div class=row>{''.join(images)}</div>" if images else ""


def _surface(result: xr.Dataset, name: str) -> str:
    if result[name].isnull().all():
        return _text(variable_remarks(result, name)[0])
    meaning = result[name].attrs["long_name"]
    images = [_image(_draw_map(result, name, faded=True), meaning)]
    if result[f"{name}_error"].notnull().any():
        images.append(_image(_draw_map(result, f"{name}_error"), axis_label(result[f"{name}_error"])))
    notes = [*map_notes(result), result[name].attrs.get("comment", ""), result.attrs.get("warnings", "")]
    return _text(meaning, "h3") + _row(images) + _text(" ".join(filter(None, notes)), "small")


def _surfaces(dataset: xr.Dataset) -> str:
    parts = [
        _surface(with_remarks(surface_map(dataset, Area(dataset), definition)), definition.name)
        for definition in available_surfaces(dataset)
    ]
    return "".join(parts) or _text("This model has no S velocity to find the Moho or the LAB in.")


def _summary(info: dict[str, Any], whole: xr.Dataset, shown: xr.Dataset) -> str:
    """The opening sentences, the warnings, and then the fine print. `shown` is the `whole` model, perhaps thinned."""
    status = status_in(Area(whole)).get("status", np.empty(0))
    sentences = "".join(_text(sentence, "li") for sentence in opening(shown, status))
    caveats = [info.get("caveat", ""), *status_warning(status)]
    notes = [info.get("summary", "")]
    if "data_share" in shown:
        notes += unconstrained_warning(shown["data_share"])
    columns = [one.sizes["latitude"] * one.sizes["longitude"] for one in (shown, whole)]
    if columns[0] < columns[1]:
        notes.append("This page shows {:,} of the model's {:,} columns.".format(*columns))
    return (
        f"<ul id=opening>{sentences}</ul>"
        + "".join(f"<p class=caveat>{escape(caveat)}</p>" for caveat in caveats if caveat)
        + _text(" ".join(filter(None, notes)), "small")
    )


def _map_row(dataset: xr.Dataset, names: Sequence[str]) -> str:
    images = []
    for name in names:
        if name in dataset and dataset[name].notnull().any():
            caption = f"{axis_label(dataset[name])}: {dataset[name].attrs.get('long_name', name)}."
            images.append(_image(_draw_map(dataset, name), axis_label(dataset[name]), caption))
    return _row(images)


def _coverage(dataset: xr.Dataset) -> str:
    if "coverage" in dataset:
        most = dataset["coverage"]
        most = most.fillna(0).max("depth") if "depth" in most.dims else most
        dataset = dataset.assign(coverage=most.assign_attrs(long_name="rays near the node, at the best covered depth"))
    drawn = _map_row(dataset, ["path_count", "data_count", "coverage"])
    return drawn or _text("The model does not record its coverage.")


def _stage(model: Model, stage: Literal["maps", "fit"], show: Callable[[xr.Dataset], str]) -> str:
    """What `show` makes of a model's maps or fit, or why it cannot."""
    path = None if model.path is None else stage_file(model.path, stage)
    try:
        maps = model.maps if stage == "maps" else model.fit
        if maps is not None:
            return show(maps)
    except InputError as error:
        return _text(str(error) if path is None else str(error).replace(str(path), path.name))
    if path is None:
        return _text(f"The model comes without its {stage}, so there is no more to show here.")
    return _text(f"{path.parent.name}/{path.name} is not beside the model, so there is no more to show here.")


def _beside(model: Model, pattern: str) -> list[Path]:
    """The files of a model's stage folder that match `pattern`."""
    return [] if model.path is None else sorted(stage_folder(model.path).glob(pattern))


def _rejected(info: dict[str, Any], model: Model) -> str:
    counts = [line.split(" ", 1) for line in info.get("rejected", "").splitlines()]
    nothing = "Nothing was rejected." if "recipe" in info else "The model does not record rejected data."
    parts = [_table(["Count", "Reason"], counts)] if counts else []
    for path in _beside(model, "rejected*.csv"):
        if not was_built_with(model.dataset, path):
            continue
        try:
            headings, *rows = csv.reader(io.StringIO(read_text(path)))
        except (ValueError, csv.Error):
            parts.append(_text(f"{path.name} cannot be read."))
            continue
        shown = f", the first {_MAX_REJECTED_ROWS} shown" * (len(rows) > _MAX_REJECTED_ROWS)
        parts.append(_folded(f"{path.name}: {len(rows):,} rows{shown}", _table(headings, rows[:_MAX_REJECTED_ROWS])))
    return "".join(parts) or _text(nothing)


def _resolution(model: Model) -> str:
    parts = []
    for path in _beside(model, "resolution-*.png"):
        caption = path.with_suffix(".txt")
        parts.append(_image(path.read_bytes(), path.stem, read_text(caption) if caption.is_file() else path.stem))
    return "".join(parts)


def _provenance(info: dict[str, Any]) -> str:
    entries = [("File", Path(info["file"]).name), ("Data", info.get("data_origin"))]
    entries += [(name.capitalize(), axis_text(name, axis)) for name, axis in info["axes"].items()]
    entries += [("Built by austomo", info.get("austomo_version")), ("Notes", info.get("comment"))]
    entries += [("Credit", info.get("references") or info.get("reference")), ("Page by austomo", __version__)]
    variables = [(name, one["units"], one["meaning"]) for name, one in info["variables"].items()]
    return (
        "<dl>" + "".join(_text(name, "dt") + _text(text, "dd") for name, text in entries if text) + "</dl>"
        + _folded("Variables", _table(["Name", "Unit", "Meaning"], variables))
        + _folded("Recipe", _text(info.get("recipe", ""), "pre"))
        + _folded("Checksums of the inputs", _text(info.get("input_checksums", ""), "pre"))
    )  # fmt: skip


@checked_call
def write_report(model: Model, path: str | Path) -> None:
    """Write one self-contained web page to explore a model, its data and its provenance.

    Depths are in km and velocities in km/s. `model.maps` and `model.fit` add the dispersion maps and the fit by
    period. The stage folder beside a model's file adds rejected rows and resolution tests.

    Parameters
    ----------
    model : Model
        In a file or in memory.
    path : str or Path
        The page to write, whole or not at all.

    Returns
    -------
    None

    Examples
    --------
    >>> import austomo
    >>> tasmania = austomo.open_model().dataset[["vs"]].sel(latitude=slice(-44, -40), longitude=slice(144, 149))
    >>> austomo.write_report(austomo.Model(tasmania), "tasmania.html")
    """
    require_type("model", model, Model, "a Model, from open_model")
    with protect_inputs(file_name("path", path), inputs=[model.path], suffixes=[".html", ".htm"]):
        write_text(path, _page(model))


def _page(model: Model) -> str:
    volume_variable(model.dataset)
    info = model_metadata(model.dataset)
    model_name = Path(source_name(model.dataset)).name
    with intact(source_name(model.dataset)):
        dataset = thinned(model.dataset, model.dataset.sizes["depth"]).compute()
    dataset.encoding["source"] = model_name
    is_thinned = dataset.sizes["latitude"] < model.dataset.sizes["latitude"]
    data = {"palettes": palettes(), "model": model_data(dataset, is_thinned)}
    page, style = ((_FOLDER / name).read_text(encoding="utf-8") for name in ("page.html", "page.css"))
    script = "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in _SCRIPTS)

    def dispersion(maps: xr.Dataset) -> str:
        data["maps"] = maps_data(maps)
        names = [*LABELS, *(name for name in _MAP_FACTS if name in maps)]
        rows = zip(*(maps[name].values.tolist() for name in names), strict=True)
        return "<div id=dispersion-viewer></div>" + _folded(
            "Every map", _table([axis_label(maps[name]) for name in names], rows)
        )

    def fit(curves: xr.Dataset) -> str:
        figures = _draw_fit(curves) if "predicted" in curves else {}
        return _row([_image(figure, "Fit by period", caption) for caption, figure in figures.items()])

    surface_waves = "vs" in dataset or "vsh" in dataset
    sections = {
        "Surfaces": _surfaces(dataset),
        "Path coverage": _coverage(dataset),
        "Dispersion maps": _stage(model, "maps", dispersion) if surface_waves else "",
        "Data fit": _map_row(dataset, ["misfit", "r_hat", "effective_samples"])
        + (_stage(model, "fit", fit) if surface_waves else _text(info.get("comment", ""), "pre")),
        "Resolution": _resolution(model),
        "Rejected data": _rejected(info, model),
        "Provenance": _provenance(info),
    }
    anchors = {title: title.lower().replace(" ", "-") for title, content in sections.items() if content}
    return page.format(
        title=escape(info.get("title", model_name)),
        summary=_summary(info, model.dataset, dataset),
        stamp=" <b class=stamp>SYNTHETIC DATA</b>" * (info.get("data_origin") == "synthetic"),
        links="".join(f'<a href="#{anchor}">{title}</a>' for title, anchor in anchors.items()),
        sections="".join(
            f'<section id="{anchor}"><h2>{title}</h2>{sections[title]}</section>' for title, anchor in anchors.items()
        ),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        script=script,
        style=style,
    )
