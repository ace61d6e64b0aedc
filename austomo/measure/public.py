"""What the public `measure_...` functions share: from keywords to a method, and from a method to a DataFrame.

Each such function lists its keywords, and is then two calls:

    method = method_named("noise", files=files, periods=periods, ..., **others)
    return measure_table(method, output=output, plot=plot, workers=workers, scheduler=scheduler)
"""

import io
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from austomo.formats.text.output import csv_text, write_csv
from austomo.measure.method import MeasureMethod, RecordMethod, RecordSet, Run, listed
from austomo.measure.methods import MEASUREMENTS, copied_to, measured, require_rows
from austomo.measure.records.rejections import Rejections, read_rejections, rejection_table
from austomo.support.arguments import checked_call, file_name, number_list, require_type
from austomo.support.errors import InputError
from austomo.support.files import declare_outputs, existing, list_inputs, protect_inputs, replacing
from austomo.support.progress import say
from austomo.support.workers import Workers, pool_of

_REASONS_SHOWN = 12
# How the tables that a measurement writes begin: paths or models, residuals, and rejections.
_HEADINGS = (b"source_lat,source_lon,station_lat,", b"event,source_lat,", b"event,station,period,")


def method_named(name: str, /, **options: Any) -> MeasureMethod:
    """A registered method with its keys, where None means the default. Another method's key gets a warning."""
    if "method" in options:
        raise InputError(f"method: cannot be given, since this function is the method '{name}'")
    for key in ("periods", "velocity_range"):  # these may be arrays, or text such as "5,10,20"
        options[key] = number_list(key, options.get(key))
    if name in ("group", "noise") and _names_a_dataset(options["files"]):
        options["dataset"] = str(listed(options.pop("files"))[0])
    return MEASUREMENTS.from_options(method=name, **options)


def _names_a_dataset(files: object) -> bool:
    """Whether `files` is the name of published records. A file or folder of that name comes first."""
    names = list(files) if isinstance(files, list | tuple) else [files]
    return len(names) == 1 and str(names[0]) in get_args(RecordSet) and not Path(str(names[0])).exists()


@protect_inputs()
def measure_table(
    method: RecordMethod,
    *,
    output: str | Path | None = None,
    plot: str | Path | None = None,
    workers: int | Workers | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a method for a user, and say what was kept and what was not.

    Parameters
    ----------
    output
        A CSV file for the table. The rejections go beside it in NAME-rejected.csv, and each of `Run.tables` likewise.
        With no file they stay in the result's `attrs`, as CSV text: pandas cannot compare or copy tables there.
    plot
        A file for the figure of `Run.figure_data`.
    """
    table_file = None if output is None else file_name("output", output)
    plot_file = None if plot is None else file_name("plot", plot)
    refuse_overwriting(method, table_file, plot_file)

    with pool_of(workers, scheduler) as pool:
        run = Run(Rejections(), pool, extras=True)
        try:
            table = _to_files(method, run, table_file) if table_file else _in_memory(method, run)
        except InputError:
            _save_plot(method.method, run, plot_file)  # a figure helps most when nothing could be measured
            raise
        _save_plot(method.method, run, plot_file)
    run.provenance.summary.append(f"Records: {len(table):,} {method.method} {method.rows_are}")
    table.attrs |= run.provenance.attributes()
    return table


def beside(output: Path, name: str) -> Path:
    """Where a table that accompanies `output` goes. That of a device or a pipe goes in the current folder."""
    is_special = output.exists() and not output.is_file()
    return Path(f"{name}.csv") if is_special else output.with_name(f"{output.stem}-{name}.csv")


def refuse_overwriting(method: RecordMethod, output: Path | None, plot: Path | None = None) -> None:
    """Declare a measurement's outputs and inputs, so that a clash is refused before the work."""
    if output:
        side_files = [beside(output, name) for name in ("rejected", *method.extra_tables)]
        declare_outputs(output, *side_files, headings=_HEADINGS)
    declare_outputs(plot)
    list_inputs(method.input_files())
    declare_outputs(output, suffixes=[".csv", ".txt"])


def _to_files(method: RecordMethod, run: Run, output: Path) -> pd.DataFrame:
    rejected = beside(output, "rejected")
    with replacing(output) as temporary:
        with rejection_table(rejected) as run.rejections:
            parts = list(copied_to(temporary, measured(method, run)))
        require_rows(len(parts), run.rejections, rejected)
    table = pd.concat(parts, ignore_index=True)
    table.attrs = {"rejections_file": str(rejected.absolute())}
    if run.rejections.counts:
        say(f"Rejected (each is in {rejected}):\n{run.rejections.explain(_REASONS_SHOWN)}")
    say(f"Wrote {output}: {len(table):,} {method.rows_are}")
    for name, extra in run.tables.items():
        write_csv(beside(output, name), extra)
        say(f"Wrote {beside(output, name)}")
    return table


def _in_memory(method: RecordMethod, run: Run) -> pd.DataFrame:
    text = io.StringIO()
    run.rejections = Rejections(text)
    parts = list(measured(method, run))
    run.rejections.flush()
    require_rows(len(parts), run.rejections, None)
    table = pd.concat(parts, ignore_index=True)
    table.attrs = {"rejections": text.getvalue()}
    table.attrs |= {name: csv_text(extra) for name, extra in run.tables.items()}
    if run.rejections.counts:
        say(f"Rejected (austomo.list_rejections gives each):\n{run.rejections.explain(_REASONS_SHOWN)}")
    return table


def _save_plot(name: str, run: Run, path: Path | None) -> None:
    if path and run.figure_data and (data := run.figure_data()):
        from austomo.plot.phase_velocity import draw_noise, draw_two_station
        from austomo.plot.style import save_figure
        from austomo.plot.waveform_fit import draw_waveform_fits

        draw: Any = {"noise": draw_noise, "two-station": draw_two_station, "waveform": draw_waveform_fits}[name]
        save_figure(draw(*data), path)
        say(f"Wrote {path}")


@checked_call
def list_rejections(measurements: pd.DataFrame) -> pd.DataFrame:
    """What a measurement left out, and why.

    Parameters
    ----------
    measurements : pandas.DataFrame
        The result of `measure_group`, `measure_noise`, `measure_two_station`, `measure_waveform` or
        `measure_teleseismic`. If that was given an `output`, the rejections are read from the file beside it.

    Returns
    -------
    pandas.DataFrame
        A row for each rejection, with `event`, `station`, `period` (s; NaN if the whole record was lost), `reason`,
        `detail` and `file`.

    Examples
    --------
    Synthetic picks in Rawlinson's format, of which the last has no weight:

    >>> import pathlib
    >>> import austomo
    >>> head = "4\\n-16.38 173.26 33\\n2002 4 20\\n16 6 27.79 389.99\\n0.05 P\\n5\\n"
    >>> picks = "1 a 0.1 0.05 2 1\\n2 b 0.3 0.05 2 1\\n3 c 0.2 0.05 2 1\\n4 d 0 0.05 2 0\\n"
    >>> _ = pathlib.Path("synthetic.ttr").write_text(head + picks)
    >>> residuals = austomo.measure_teleseismic("synthetic.ttr")
    >>> austomo.list_rejections(residuals)[["station", "reason", "detail"]]
      station     reason                  detail
    0       d  no signal  the pick has no weight
    """
    wanted = "the DataFrame that a measure_... function gave"
    attributes = require_type("measurements", measurements, pd.DataFrame, wanted).attrs
    if "rejections" in attributes:
        return read_rejections(io.StringIO(attributes["rejections"]))
    if "rejections_file" in attributes:
        return read_rejections(existing(attributes["rejections_file"]))
    raise InputError(f"measurements must be {wanted}: this one holds no rejections")
