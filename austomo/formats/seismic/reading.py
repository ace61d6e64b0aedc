"""What the seismic readers share: ObsPy's plug-ins, compressed files, and notes on what was assumed of a table.

The plug-ins are called directly, since `obspy.read` would also unpickle files, fetch URLs and expand wildcards.
"""

import bz2
import contextlib
import gzip
import io
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from austomo.formats.text.table import Table
from austomo.support.errors import InputError

_DECOMPRESSORS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}


@contextlib.contextmanager
def decompressed(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy of what a .gz or .bz2 file holds."""
    if path.suffix not in _DECOMPRESSORS:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "record")
        with _DECOMPRESSORS[path.suffix](path) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy


def plugin(family: str, form: str, action: str) -> Any:
    """ObsPy's `isFormat`, `readFormat` or `writeFormat` for one format of `waveform`, `event` or `inventory`."""
    from obspy.core.util.base import buffered_load_entry_point  # residuals are read without ObsPy

    return buffered_load_entry_point("obspy", f"obspy.plugin.{family}.{form}", action)


def detect_format(family: str, path: Path, among: Iterable[str] | None = None) -> str | None:
    """The first of ObsPy's formats, or of those named, that the file is in."""
    from obspy.core.util.base import ENTRY_POINTS

    for form in among or ENTRY_POINTS[family]:
        if form != "PICKLE" and form in ENTRY_POINTS[family]:  # even the test for a pickle unpickles it
            # On a file of another format, ObsPy's tests may raise anything.
            with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                if plugin(family, form, "isFormat")(str(path)):
                    return form
    return None


def parse_with_obspy(family: str, form: str, path: Path, content: str | bytes) -> Any:
    """The catalogue or inventory in the `content` of a file. Raises InputError."""
    if isinstance(content, str):
        content = re.sub(r"^\s*<\?xml[^>]*>", "", content).encode()  # XML may declare another encoding than UTF-8
    try:
        with warnings.catch_warnings(action="ignore"):
            return plugin(family, form, "readFormat")(io.BytesIO(content))
    except Exception as error:
        raise InputError(f"{path}: is damaged or cut short ({one_line(error)})") from None


def one_line(error: object) -> str:
    """A library's message as one short line."""
    return " ".join(str(error).split())[:160] or type(error).__name__


def header_number(sac: Any, key: str) -> float:
    """A SAC header's value, as the shortest decimal that gives the same 32 bits; NaN if it is not set."""
    return float(str(sac.get(key, "nan")))


def note_default_units(table: Table, **defaults: str) -> None:
    """Note which of these columns state no unit, and are therefore taken to be in their default one."""
    for name, unit in defaults.items():
        if name in table and name not in table.units:
            other = {"m": "km", "km": "m", "s": "ms"}[unit]
            heading = f"{table.headings[name]} ({other})"
            table.notes.remarks.append(f"{name} is taken to be in {unit}, unless it is headed {heading}")


def report_notes(table: Table) -> None:
    """Log a table's notes, with all its assumptions on one line."""
    if table.notes.remarks:
        table.notes.remarks = ["; ".join(table.notes.remarks)]
    table.notes.report(table.path)
