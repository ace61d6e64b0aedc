"""ObsPy's readers, without what `obspy.read` adds to them: unpickling, URLs and wildcards."""

import bz2
import contextlib
import gzip
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from obspy.core.util.base import ENTRY_POINTS, buffered_load_entry_point

_PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy of what a .gz or .bz2 file holds."""
    if path.suffix not in _PACKED:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with _PACKED[path.suffix](path) as packed, (Path(folder) / "record").open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        yield Path(folder) / "record"


def plugin(family: str, form: str, action: str) -> Any:
    """ObsPy's `isFormat`, `readFormat` or `writeFormat` for one format of `waveform`, `event` or `inventory`."""
    return buffered_load_entry_point("obspy", f"obspy.plugin.{family}.{form}", action)


def recognise(family: str, path: Path, among: Iterable[str] | None = None) -> str | None:
    """The first format, of those named or else of all, that the file is in."""
    for form in among or ENTRY_POINTS[family]:
        if form == "PICKLE" or form not in ENTRY_POINTS[family]:  # even asking whether it is one unpickles it
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                if plugin(family, form, "isFormat")(str(path)):
                    return form
        except Exception:  # on a foreign file, ObsPy's checks fail in any way
            continue
    return None


def brief(error: object) -> str:
    """A library's message as one short line."""
    return " ".join(str(error).split())[:160] or type(error).__name__
