"""Running one measurement for a command or a public function: from its keywords to its tables and figure."""

import io
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from austomo.formats.text.output import csv_text, write_csv
from austomo.measure.method import RecordMethod, Run, listed
from austomo.measure.methods import (
    MEASUREMENTS,
    TeleseismicMethod,
    measured_parts,
    nothing_measured,
    write_measurements,
)
from austomo.measure.rejections import Rejections
from austomo.measure.settings import GroupSettings, RecordSet
from austomo.support.arguments import file_name, number_list, require_type
from austomo.support.errors import InputError, warn
from austomo.support.files import declare_outputs, list_inputs, protect_inputs
from austomo.support.progress import say
from austomo.support.settings import warn_unused
from austomo.support.workers import Workers, pool_of

_REASONS_SHOWN = 12
# How the tables that a measurement writes begin: paths or models, residuals, and rejections.
_HEADINGS = (b"source_lat,source_lon,station_lat,", b"event,source_lat,", b"event,station,period,")


@protect_inputs()
def run_measurement(
    name: str,
    *,
    output: str | Path | None,
    workers: int | Workers | None,
    scheduler: str | None,
    others: dict[str, Any],
    plot: str | Path | None = None,
    record: str | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Run the method `name` with its recipe `keys`, and report what was kept and what was rejected."""
    method = _method(name, keys | others)
    words = "" if record is None else require_type("record", record, str, "words of a station, event or file")
    if words and plot is None:
        warn("record chooses what plot draws, and without plot is ignored.")
    table_file = None if output is None else file_name("output", output)
    plot_file = None if plot is None else file_name("plot", plot)
    _declare_files(method, table_file, plot_file)

    with pool_of(workers, scheduler) as pool:
        if plot_file and isinstance(method, GroupSettings):
            _plot_record(method, words, plot_file, pool)
        run = Run(Rejections(), pool, extras=True)
        try:
            table = _measure_to_files(method, run, table_file) if table_file else _measure_in_memory(method, run)
        except InputError:
            _plot_run(name, run, plot_file)  # a figure helps most when nothing could be measured
            raise
        _plot_run(name, run, plot_file)
    run.provenance.summary.append(f"Records: {len(table):,} {method.method} {method.rows_are}")
    table.attrs |= run.provenance.attributes()
    return table


def _method(name: str, keys: dict[str, Any]) -> RecordMethod:
    """A method with its keys, where None means the default. Another method's key gets a warning."""
    if "method" in keys:
        raise InputError(f"method: cannot be given, since this function is the method '{name}'")
    # Lists of numbers may be given as arrays, or as text such as "5,10,20".
    for key in ("periods", "window" if name == "teleseismic" else "velocity_range"):
        keys[key] = number_list(key, keys.get(key))
    if name in ("group", "noise") and _names_a_dataset(keys["files"]):
        keys["dataset"] = str(listed(keys.pop("files"))[0])
    if name != "teleseismic":
        return MEASUREMENTS.from_options(method=name, **keys)

    # Its rows are not paths, so it is not in the registry.
    surface_wave_keys = {key for method in MEASUREMENTS.methods.values() for key in method.model_fields}
    unused = surface_wave_keys - set(TeleseismicMethod.model_fields)
    method = TeleseismicMethod.from_options(**{key: value for key, value in keys.items() if key not in unused})
    if given := [key for key, value in keys.items() if key in unused and value is not None]:
        warn_unused(given, "the teleseismic measurement")
    return method


def _names_a_dataset(files: object) -> bool:
    """Whether `files` is the name of published records. A file or folder of that name takes precedence."""
    names = list(files) if isinstance(files, list | tuple) else [files]
    return len(names) == 1 and str(names[0]) in get_args(RecordSet) and not Path(str(names[0])).exists()


def _side_file(output: Path, name: str) -> Path:
    """The file for a table that accompanies `output`. That of a device or a pipe goes in the current folder."""
    is_special = output.exists() and not output.is_file()
    return Path(f"{name}.csv") if is_special else output.with_name(f"{output.stem}-{name}.csv")


def _declare_files(method: RecordMethod, output: Path | None, plot: Path | None) -> None:
    """Declare a measurement's outputs and inputs, so that overwriting an input is refused before the work."""
    if output:
        side_files = [_side_file(output, name) for name in ("rejected", *method.extra_tables)]
        declare_outputs(output, *side_files, headings=_HEADINGS)
    declare_outputs(plot)
    list_inputs(method.input_files())
    declare_outputs(output, suffixes=[".csv", ".txt"])


def _measure_to_files(method: RecordMethod, run: Run, output: Path) -> pd.DataFrame:
    rejected = _side_file(output, "rejected")
    table = pd.concat(list(write_measurements(method, run, output, rejected)), ignore_index=True)
    table.attrs = {"rejections_file": str(rejected.absolute())}
    if run.rejections.counts:
        say(f"Rejected (each is in {rejected}):\n{run.rejections.explain(_REASONS_SHOWN)}")
    say(f"Wrote {output}: {len(table):,} {method.rows_are}")
    for name, extra in run.tables.items():
        write_csv(_side_file(output, name), extra)
        say(f"Wrote {_side_file(output, name)}")
    return table


def _measure_in_memory(method: RecordMethod, run: Run) -> pd.DataFrame:
    """The other tables go in the result's `attrs` as CSV text, since pandas cannot compare or copy tables there."""
    text = io.StringIO()
    run.rejections = Rejections(text)
    parts = list(measured_parts(method, run))
    run.rejections.flush()
    if not parts:
        raise nothing_measured(run.rejections)
    table = pd.concat(parts, ignore_index=True)
    table.attrs = {"rejections": text.getvalue()}
    table.attrs |= {name: csv_text(extra) for name, extra in run.tables.items()}
    if run.rejections.counts:
        say(f"Rejected (austomo.list_rejections gives each):\n{run.rejections.explain(_REASONS_SHOWN)}")
    return table


def _plot_record(method: GroupSettings, words: str, path: Path, workers: Workers) -> None:
    from austomo.measure.group_velocity import find_record
    from austomo.plot.ftan import draw_filtering
    from austomo.plot.style import save_figure

    chosen, periods = find_record(method, words, workers)
    save_figure(draw_filtering(chosen, periods), path)
    say(f"Wrote {path}: {chosen.label.event} to {chosen.label.station}")


def _plot_run(name: str, run: Run, path: Path | None) -> None:
    if path and run.figure_data and (data := run.figure_data()):
        from austomo.plot.phase_velocity import draw_noise, draw_two_station
        from austomo.plot.style import save_figure
        from austomo.plot.waveform_fit import draw_waveform_fits

        draw: Any = {"noise": draw_noise, "two-station": draw_two_station, "waveform": draw_waveform_fits}[name]
        save_figure(draw(*data), path)
        say(f"Wrote {path}")
