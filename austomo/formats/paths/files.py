"""A user's files of paths: in the long form, the wide form with a column for each period, or another program's."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pandas as pd

from austomo.formats.paths import quantities, wide
from austomo.formats.paths.columns import ELEVATION_COLUMNS, END_COLUMNS, ENDS, REMOVED_COLUMN, checked_paths
from austomo.formats.paths.labels import Asked
from austomo.formats.paths.nominal import at_nominal_periods
from austomo.formats.paths.settings import PathInput
from austomo.formats.programs import aftan
from austomo.formats.programs.forms import Form, form_of
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.header import Column, unit_factor
from austomo.formats.text.table import Notes, Table, read_table
from austomo.geo.ellipsoid import geographic_latitude
from austomo.support.errors import InputError
from austomo.support.files import expand
from austomo.support.provenance import Provenance

_SAYS_SYNTHETIC = re.compile(r"\W*(data.origin\W+)?synthetic\b", re.IGNORECASE)
_SAYS_GEOCENTRIC = re.compile(r"geocentric (lat|coord)|(latitudes?|coordinates)\W+(are |is )?geocentric", re.IGNORECASE)
_ONE_PERIOD = re.compile(r"\b(?:period|T)\s*[:=]?\s*(\d+(?:\.\d+)?)\s*(?:s|sec)\b", re.IGNORECASE)
_COLUMNS = [
    *END_COLUMNS,
    *quantities.PATH_COLUMNS,
    Column("data_origin", "text", required=False),
    REMOVED_COLUMN,
    *ELEVATION_COLUMNS,
]
_MOST_NAMED = 3  # files that cannot be read, whose faults are told


def _files_of(name: Path) -> list[Path]:
    """Those that a file, a folder or a wildcard stands for."""
    if name.is_file() or not (name.is_dir() or re.search(r"[*?\[]", str(name))):
        return [name]
    return list(expand([name]))


def program_form(path: Path) -> Form | None:
    """The form of a file, if it is text from another program."""
    try:
        return form_of(TextFile.read(path))
    except InputError:
        return None


def input_files(source: PathInput) -> list[Path]:
    """All the files on which the reading of a `[[paths]]` section depends."""
    files = _files_of(source.file) if source.file else []
    forms = {path: program_form(path) for path in files}
    beside = [one for path, form in forms.items() if form and form.companions for one in form.companions(path)]
    return list(dict.fromkeys([*files, *beside, *filter(None, [source.stations])]))


def read_path_files(name: Path, hints: PathInput) -> pd.DataFrame:
    """A file, a folder or a wildcard as one path table, with its provenance in `attrs`.

    `hints` give what a file may not: its wave, kind, units, values, periods and stations.
    """
    files = _files_of(name)
    # Among several files, the wave and kind that are asked for choose those that say them, if any does.
    if len(files) > 1 and (hints.wave or hints.kind):
        with contextlib.suppress(_NoneAskedError):
            return _read_files(name, files, hints, Asked(hints.wave, hints.kind, "nothing"))
    return _read_files(name, files, hints, Asked(hints.wave, hints.kind))


class _NoneAskedError(Exception):
    """No file says that it has the wave and kind that are asked for."""


def _read_files(name: Path, files: list[Path], hints: PathInput, asked: Asked) -> pd.DataFrame:
    provenance = Provenance()
    notes = Notes()
    repeats = aftan.superseded(files)
    tables = []
    forms = set()
    faults: dict[Path, str] = {}
    companions = {hints.stations} if hints.stations else set()
    for path in files:
        if path in repeats:
            provenance.rejected["path: file: an earlier pass or stage of AFTAN"] += 1
            continue
        try:
            file = TextFile.read(path)
            form = form_of(file)
            table = _long_form(file, form, hints, asked)
            tables.append(checked_paths(table))
        except InputError as error:
            if files == [name]:
                raise
            faults[path] = str(error)
            continue
        forms.add(form)
        notes.include(table.notes)
        provenance.add_file(path)
        provenance.synthetic |= _says_synthetic(table)
        companions.update(form.companions(path) if form and form.companions else [])

    causes = [cause for path, cause in faults.items() if path not in companions]
    if not tables:
        raise InputError(f"{name}: holds no file of paths. " + " ".join(causes[:_MOST_NAMED]))
    wanted = {label: value for label in ("wave", "kind") if (value := getattr(asked, label))}
    if asked.outranks == "nothing" and not any(
        one[[*wanted]].eq([*wanted.values()]).all(axis=1).any() for one in tables
    ):
        raise _NoneAskedError
    if causes:
        notes.doubts.append(
            f"{len(causes):,} of its files cannot be read as paths:\n  " + "\n  ".join(causes[:_MOST_NAMED])
        )
    for path in sorted(companions):
        provenance.add_file(path)
    provenance.summary += [f"{name}: {remark}" for remark in notes.remarks]
    provenance.rejected.update({f"path: {reason}": count for reason, count in notes.left_out.items()})
    for doubt in notes.doubts:
        provenance.warn(f"{name}: {doubt}")

    paths = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    if len(tables) > 1 and REMOVED_COLUMN.name in paths:
        paths[REMOVED_COLUMN.name] = paths[REMOVED_COLUMN.name].eq(True)
    paths.attrs = dict(provenance.attributes())
    if len(forms) == 1 and (form := forms.pop()):
        paths.attrs["form"] = form.name
    return paths


def _long_form(file: TextFile, form: Form | None, hints: PathInput, asked: Asked) -> Table:
    if form is None:
        table = _ordinary_table(file, hints, asked)
    elif form.paths:
        table = form.paths(file, hints)
    else:
        raise form.refusal(file.path, "paths")
    if _SAYS_GEOCENTRIC.search(" ".join(table.title)):
        table.notes.remarks.append("its latitudes are geocentric, and are made geographic")
        for name in ("source_lat", "station_lat"):
            table.columns[name] = geographic_latitude(table[name])
    return at_nominal_periods(quantities.long_form(table, asked, wide.velocity_from_time))


def _ordinary_table(file: TextFile, hints: PathInput, asked: Asked) -> Table:
    """A table in the long or the wide form, with a row for each path and period."""
    notes = Notes()
    listed = wide.listed_periods(file.path, file.head, hints, notes)

    def mend_header(cells: list[str]) -> list[str]:
        roles = quantities.roles(cells)
        has_period = any(role == "period" and cells.count(cell) == 1 for cell, role in zip(cells, roles, strict=True))
        is_of_one_period = roles.count("velocity") == 1 and len(listed) < 2 and not wide.periods_in(cells)
        if has_period or is_of_one_period:  # the long form, in which a heading such as "t1" is no period
            return quantities.chosen_headings(["" if wide.period_column(cell) else cell for cell in cells], notes)
        named = wide.periods_in(cells)
        is_numbered = named == [str(number) for number in range(1, len(named) + 1)]  # as v1, v2, v3; or unnamed
        if listed and is_numbered:
            return cells[: len(ENDS)] + listed
        wide.compare_periods(file.path, named, listed, notes if hints.periods else None)
        if hints.periods and named != listed and len(named) == len(listed):
            given = iter(listed)
            cells = [wide.at_period(cell, next(given)) if wide.period_column(cell) else cell for cell in cells]
        if "error" in roles:
            notes.doubts.append("a wide table's errors are not read. To give them, write a row for each period.")
        return ["" if role in ("velocity", "error") else cell for cell, role in zip(cells, roles, strict=True)]

    table = read_table(
        file.path,
        _COLUMNS,
        order=[*ENDS, *listed] if listed else (),
        others=wide.period_column,
        units={"velocity": hints.units} if hints.units else None,
        mend_header=mend_header,
        text=file.text,
    )
    table.notes.include(notes)
    if hints.units:
        _obey_units(table, hints.units)
    if wide.is_wide(table):
        return wide.long_form(table, hints, asked.outranks == "header")
    stated = [f"{float(period):g}" for period in _ONE_PERIOD.findall(" ".join(table.title))]
    if not {"period", "frequency", "wavelength"} & set(table.columns) and len(listed or stated) == 1:
        wide.compare_periods(file.path, stated, listed, table.notes if hints.periods else None)
        table.columns["period"] = np.full(len(table), float((listed or stated)[0]))
    return table


def _obey_units(table: Table, unit: str) -> None:
    """The user's unit overrules a heading's that makes every velocity impossible. Other files of a call keep theirs."""
    velocities = [name for name in table.units if name.endswith("velocity")]
    if not velocities or any(((table[name] > 0.05) & (table[name] < 15)).any() for name in velocities):
        return
    wrong = table.units[velocities[0]]
    for column in _COLUMNS:
        if column.quantity == "velocity" and table.units.get(column.name) == wrong and column.name not in table.shares:
            table.columns[column.name] *= unit_factor("velocity", unit) / unit_factor("velocity", wrong)
            table.units[column.name] = unit
    table.notes.doubts.append(f"it says {wrong}, but is read in {unit}, according to --units")


def _says_synthetic(table: Table) -> bool:
    """Whether a line above the header, or a cell of a column `data_origin`, starts with the word."""
    statements = [*table.title, *set(table.columns.get("data_origin", []))]
    return any(_SAYS_SYNTHETIC.match(statement) for statement in statements)
