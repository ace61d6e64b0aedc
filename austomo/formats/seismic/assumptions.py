"""Saying what was assumed of a table of stations, events or residuals."""

from austomo.formats.text.table import Table

_OTHER_UNIT = {"m": "km", "km": "m", "s": "ms"}


def note_units(table: Table, **defaults: str) -> None:
    """Remark on each of these columns that the file gives no unit, and that is therefore in its default one."""
    for name, unit in defaults.items():
        if name in table and name not in table.units:
            heading = f"{table.headings[name]} ({_OTHER_UNIT[unit]})"
            table.notes.remarks.append(f"{name} is taken to be in {unit}, unless it is headed {heading}")


def tell_assumptions(table: Table) -> None:
    """Give the table's notes, with all its remarks in one line."""
    if table.notes.remarks:
        table.notes.remarks = ["; ".join(table.notes.remarks)]
    table.notes.tell(table.path)
