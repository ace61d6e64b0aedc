"""Relative arrival-time residuals: austomo's table, and the .ttr files of FMTOMO."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from austomo.formats.seismic.assumptions import note_units, tell_assumptions
from austomo.formats.seismic.rawlinson import phase_name, read_fmtomo
from austomo.formats.text.cells import read_text
from austomo.formats.text.header import Column
from austomo.formats.text.table import Table, read_table
from austomo.support.errors import InputError
from austomo.support.files import existing, expand

_COLUMNS = [
    Column("event", "text", "event_id evid source_id origin_time", required=False),
    Column("source_lat", "latitude", "source_latitude event_lat event_latitude evla src_lat"),
    Column("source_lon", "longitude", "source_longitude source_long event_lon event_longitude evlo src_lon"),
    Column("source_depth", "length", "event_depth evdp src_depth depth"),
    Column("phase", "text", "phase_name", required=False),
    Column("station", "text", "sta station_code station_name", required=False),
    Column("station_lat", "latitude", "station_latitude stla sta_lat receiver_lat"),
    Column("station_lon", "longitude", "station_longitude station_long stlo sta_lon receiver_lon"),
    Column("station_elevation", "length", "elevation elev stel station_elev height", required=False),
    Column("residual", "time", "delay dt res relative_residual"),
    Column("error", "time", "err sigma uncertainty std residual_error"),
]
COLUMNS = [column.name for column in _COLUMNS]
_DEFAULTS = {"event": "", "phase": "P", "station": "", "station_elevation": 0.0}
_LARGEST = 20.0  # s
# FMTOMO's file starts with the number of stations alone on a line, and then the source's latitude.
_FMTOMO_START = re.compile(r"(?:[ \t]*(?:#.*)?\n)*[ \t]*\d+\s*\n\s*[-+]?[\d.]+[\s,;]+[-+]?[\d.]")


def _checked(table: Table) -> pd.DataFrame:
    if np.isnan(table["station_lat"]).all():
        table.fail(0, "the stations have no coordinates. Give --stations to `austomo measure teleseismic`.")
    table.require_filled(*(column.name for column in _COLUMNS if column.quantity != "text" and column.name in table))
    frame = pd.DataFrame({name: table.get(name, _DEFAULTS.get(name)) for name in COLUMNS})
    for name, fine, cause in (
        ("source_depth", frame["source_depth"].between(-10, 800), "is not an earthquake's depth in km"),
        ("station_elevation", frame["station_elevation"].between(-11, 9), "is not in km. For metres, head it (m)."),
        ("residual", frame["residual"].abs() <= _LARGEST, "is too large for seconds. For ms, head it (ms)."),
        ("error", frame["error"].between(1e-6, _LARGEST), f"must be above 0 and at most {_LARGEST:g} s"),
    ):
        table.require(fine.to_numpy(), f"{name} {{:g}} {cause}", frame[name].to_numpy())
    phases = {}
    for row, given in frame["phase"].drop_duplicates().items():
        try:
            phases[given] = phase_name(given)
        except InputError as error:
            table.fail(row, str(error))
    return frame.assign(phase=frame["phase"].map(phases))


def _table(path: Path) -> Table:
    """The content tells the format, and the suffix only if the content does not."""
    text = read_text(path)
    if _FMTOMO_START.match(text) or (path.suffix.lower() == ".ttr" and not re.search(r"(?i)_lat|evla", text)):
        return read_fmtomo(path)
    table = read_table(path, _COLUMNS, text=text)
    note_units(table, source_depth="km", station_elevation="km", residual="s", error="s")
    if "phase" not in table:
        table.notes.remarks.append("the phase is taken to be P, unless a column is headed phase")
    if "station_elevation" not in table:
        table.notes.remarks.append("the stations are taken to be at sea level, unless a column is headed elevation")
    return table


def read_residuals(path: str | Path) -> pd.DataFrame:
    """The rows of one file, with all of `COLUMNS`."""
    return read_gathers([Path(path)]).drop(columns="gather")


def _holds_residuals(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".ttr") and not path.stem.endswith("-rejected")


def residual_files(given: Iterable[Path]) -> list[Path]:
    """Each file once, with a folder or a wildcard standing for its .csv and .ttr files."""
    files = []
    for path in given:
        found = [existing(path)] if path.is_file() else [one for one in expand([path]) if _holds_residuals(one)]
        if not found:
            raise InputError(f"{path}: holds no .csv or .ttr file")
        files += found
    return list({path.resolve(): path for path in files}.values())


def read_gathers(files: list[Path]) -> pd.DataFrame:
    """The rows of all files. `gather` numbers the sets that share a file, an event and a phase, and so a mean."""
    frames, told = [], set()
    for index, path in enumerate(files):
        one = _table(path)
        frames.append(_checked(one).assign(gather=index))
        one.notes.remarks = [remark for remark in one.notes.remarks if remark not in told]
        told.update(one.notes.remarks)
        tell_assumptions(one)
    table = pd.concat(frames, ignore_index=True)
    return table.assign(gather=table.groupby(["gather", *COLUMNS[:5]], sort=False).ngroup())
