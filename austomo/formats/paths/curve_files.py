"""Reading the dispersion curve of one place, from a table or from another program's file."""

from pathlib import Path

import numpy as np
import pandas as pd

from austomo.formats.paths.curves import DATUM_COLUMNS, Curve, branch_label, checked_data
from austomo.formats.paths.labels import SPELLINGS, Asked
from austomo.formats.paths.quantities import CURVE_COLUMNS, chosen_headings, long_form
from austomo.formats.programs.forms import form_of
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.frames import frame_table
from austomo.formats.text.table import Notes, Table, read_table
from austomo.support.arguments import checked_call, file_name
from austomo.support.errors import InputError, choose

_SLOWEST_IN_M_PER_S = 50.0  # no velocity in km/s is as large


def one_curve(table: Table) -> Curve:
    """The data of a table that is about one place, by branch and period, without the rows that have no velocity."""
    curve = checked_data(table)
    table.require(curve.error != 0, "the error is zero. Give a true error, or leave the cell empty.")
    repeated = curve.frame().duplicated(["wave", "kind", "mode", "period"]).to_numpy()
    table.require(~repeated, "period {:g} s is given twice for the same wave, kind and mode", curve.period)
    if np.isnan(curve.velocity).all():
        table.fail(0, "no row has a velocity")
    if count := int(np.isnan(curve.velocity).sum()):
        table.notes.left_out["no velocity"] += count
    curve = curve.take(np.lexsort([curve.period, curve.branch()]))
    return curve.take(~np.isnan(curve.velocity))


def curve_table(path: Path, wave: str | None = None) -> Table:
    """The long form of a curve in any form. `wave` is for a file that does not say."""
    return _curve_table(path, Asked(wave, outranks="name"))


def _curve_table(path: Path, asked: Asked) -> Table:
    file = TextFile.read(path)
    form = form_of(file)
    if form is None:
        table = _ordinary_table(file)
    elif form.curve:
        table = form.curve(file)
    else:
        raise form.refusal(path, "a curve")
    return long_form(table, asked)


def _ordinary_table(file: TextFile) -> Table:
    notes = Notes()
    table = read_table(
        file.path,
        CURVE_COLUMNS,
        order=["period", "velocity", "error"],
        mend_header=lambda cells: chosen_headings(cells, notes),
        text=file.text,
    )
    table.notes.include(notes)
    notes = table.notes
    # Site surveys, and swprepost among them, write frequencies with m/s and do not name the unit.
    is_site_survey = "frequency" in table and "velocity" in table and "velocity" not in table.units
    if is_site_survey and (table["velocity"] >= _SLOWEST_IN_M_PER_S).any():
        table.units["velocity"] = "m/s"
        table.columns["velocity"] = table["velocity"] / 1000
        notes.remarks.append("its velocities are read as m/s, by their size")
    if "frequency" in table and "error" in table and not table["error"].any():  # as swprepost writes none
        del table.columns["error"]
    return table


def may_be_in_hertz(table: Table) -> bool:
    """Whether nothing names a table's first column, and the velocity falls along it, as it does with frequency."""
    title = " ".join(table.title).lower()
    is_by_position = bool(table.headings) and not table.has_header  # other programs' files have no headings
    if not is_by_position or "frequency" in table or any(word in title for word in ("period", "(s)", "[s]")):
        return False
    known = np.isfinite(table["velocity"])
    velocity = table["velocity"][known][np.argsort(table["period"][known])]
    return len(velocity) > 1 and bool(velocity[-1] < velocity[0])


def curve_from_file(path: Path, wave: str | None = None, kind: str | None = None) -> Curve:
    """The data of one `wave` and `kind`, or else of all. A file that does not say is taken to hold those."""
    table = _curve_table(path, Asked(wave, kind))
    curve = one_curve(table)
    if may_be_in_hertz(table) and not curve.group.any():
        table.notes.doubts.append(
            "its first column is read as periods, though velocity falls along it. If it is in Hz, head it frequency."
        )

    held = curve.frame()
    wanted = ((held["wave"] == wave) | (wave is None)) & ((held["kind"] == kind) | (kind is None))
    asked = " ".join(filter(None, (wave and wave.title(), kind)))
    if not wanted.any():
        branches = {branch_label(*one, 0) for one in zip(held["wave"], held["kind"], strict=True)}
        raise InputError(f"{path}: says that it holds {' and '.join(sorted(branches))} velocities, not {asked}")
    if not wanted.all():
        table.notes.left_out[f"not {asked}"] = int((~wanted).sum())
    table.notes.tell(path)
    return curve.take(wanted.to_numpy())


def curve_from_frame(frame: pd.DataFrame) -> Curve:
    """The curve in a user's DataFrame, which meets the same checks as a file."""
    return one_curve(frame_table(frame, DATUM_COLUMNS, "curve"))


@checked_call
def read_curve(path: str | Path, wave: str | None = None, kind: str | None = None) -> pd.DataFrame:
    """Read the dispersion data of one place.

    Parameters
    ----------
    path : str or Path
        A table of `period` and `velocity`, and optionally `error`, `wave`, `kind` and `mode`, with its rows in any
        order. Units are s and km/s unless it names others, as in ``velocity (m/s)``. It may have frequencies or
        slownesses, or a column for each kind of velocity. Or a curve from CPS, AFTAN, EGFAnalysis, Geopsy, swprepost or
        MASWavesPy.
    wave : {"rayleigh", "love"}, optional
        Keep only this wave. If the file has no column of waves, and does not name this one, it is the file's wave.
        Default: what the file says, or else Rayleigh.
    kind : {"phase", "group"}, optional
        Keep only this kind of velocity. It names the file's kind in the same way. Default: what it says, or else phase.

    Returns
    -------
    DataFrame
        `wave`, `kind`, `mode`, `period` (s), `velocity` and `error` (km/s; NaN where unknown), with each curve in
        order of period. Rows without a velocity are left out.

    Examples
    --------
    >>> import austomo
    >>> from pathlib import Path
    >>> _ = Path("curve.csv").write_text("period,velocity (m/s)\\n20,3900\\n10,3600\\n")
    >>> austomo.read_curve("curve.csv", wave="love")
       wave   kind  mode  period  velocity  error
    0  love  phase     0    10.0       3.6    NaN
    1  love  phase     0    20.0       3.9    NaN
    """
    for name, given in (("wave", wave), ("kind", kind)):
        if given is not None:
            choose(name, given, SPELLINGS[name])
    return curve_from_file(file_name("path", path), wave, kind).frame()
