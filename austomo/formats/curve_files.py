"""Reading the dispersion curve of one place, from a table or from another program's file."""

from pathlib import Path

import numpy as np
import pandas as pd

from austomo.formats.paths.curves import DATUM_COLUMNS, Curve, branch_label, checked_data
from austomo.formats.paths.labels import SPELLINGS, Selection
from austomo.formats.paths.quantities import CURVE_COLUMNS, standard_columns, without_redundant
from austomo.formats.programs.identify import identify
from austomo.formats.text.rows import TextFile
from austomo.formats.text.table import Notes, Table, frame_table, read_table
from austomo.support.arguments import checked_call, file_name
from austomo.support.errors import InputError, choose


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


def curve_from_file(path: Path, wave: str | None = None, kind: str | None = None) -> Curve:
    """The data of one `wave` and `kind`, or else of all. A file that does not say is taken to hold those."""
    table = _read_file(path, Selection(wave, kind))
    curve = one_curve(table)
    if may_be_in_hertz(table) and not curve.group.any():
        cure = "If it is in Hz, head it frequency."
        table.warn(f"its first column is read as periods, though velocity falls along it. {cure}")

    rows = curve.frame()
    wanted = (((rows["wave"] == wave) | (wave is None)) & ((rows["kind"] == kind) | (kind is None))).to_numpy()
    asked = " ".join(filter(None, (wave and wave.title(), kind)))
    if not wanted.any():
        branches = {branch_label(*one, 0) for one in zip(rows["wave"], rows["kind"], strict=True)}
        raise InputError(f"{path}: says that it holds {' and '.join(sorted(branches))} velocities, not {asked}")
    if not wanted.all():
        table.notes.left_out[f"not {asked}"] = int((~wanted).sum())
    table.notes.report(path)
    return curve.take(wanted)


def curve_from_frame(frame: pd.DataFrame) -> Curve:
    """The curve in a user's DataFrame, which meets the same checks as a file."""
    return one_curve(frame_table(frame, DATUM_COLUMNS, "curve"))


def curve_table(path: Path, wave: str | None = None) -> Table:
    """A curve in any format, with a row for each datum. `wave` is for a file whose content does not name one."""
    return _read_file(path, Selection(wave, overrides="name"))


def _read_file(path: Path, selection: Selection) -> Table:
    file = TextFile.read(path)
    if program := identify(file):
        if not program.curve:
            raise program.refusal(path, "a curve")
        return standard_columns(program.curve(file), selection)

    notes = Notes()
    order = ["period", "velocity", "error"]
    table = read_table(
        path, CURVE_COLUMNS, order, edit_header=lambda one: without_redundant(one, notes), text=file.text
    )
    table.notes.include(notes)
    # Site surveys write frequencies with m/s and do not name the unit. swprepost writes unknown errors as zeros.
    if "frequency" in table and "velocity" not in table.units and (table.get("velocity", 0) >= 50).any():
        table["velocity"], table.units["velocity"] = table["velocity"] / 1000, "m/s"
        table.remark("its velocities are read as m/s, by their size")
    if "frequency" in table and "error" in table and not table["error"].any():
        del table.columns["error"]
    return standard_columns(table, selection)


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


def may_be_in_hertz(table: Table) -> bool:
    """Whether nothing names a table's first column, and the velocity falls along it, as it does with frequency."""
    title = " ".join(table.title).lower()
    is_by_position = bool(table.headings) and not table.has_header  # other programs' files have no headings
    if not is_by_position or "frequency" in table or any(word in title for word in ("period", "(s)", "[s]")):
        return False
    known = np.isfinite(table["velocity"])
    velocity = table["velocity"][known][np.argsort(table["period"][known])]
    return len(velocity) > 1 and bool(velocity[-1] < velocity[0])
