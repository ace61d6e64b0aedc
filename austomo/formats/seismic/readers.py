"""Which format a file of seismograms or correlations is in, and its traces."""

import platform
import warnings
from pathlib import Path
from typing import Any

from austomo.formats.seismic import egfanalysis, mseed3, noisepy, seed
from austomo.formats.seismic.plugins import brief, plugin, recognise, unpacked
from austomo.formats.seismic.sac import read_sac
from austomo.support.errors import InputError, UnusableError

FULL_SEED = "SEED"  # miniSEED's records, after the stations
MINISEED_FORMS = ("MSEED", FULL_SEED)

_HEAD_BYTES = 2000
_DAMAGE = ("end of file", "last record", "integrity check", "not a seed record", "will not be read")
_OWN_FORMS = {mseed3.SIGNATURE: mseed3.FORM, noisepy.SIGNATURE: noisepy.FORM}
# What is known and not read, by how it starts: its name, and the cure.
_NOT_READ = {
    b"CDF": "NetCDF, as MSNoise 2 writes. Export it as SAC",
    b"MATLAB": "a MATLAB file. Export it as SAC",
    b"\x93NUMPY": "a NumPy array. Export it as SAC",
    b"PK\x03\x04": "a ZIP archive, or NumPy's .npz. Unpack it, or export it as SAC",
}
_TAR_SIGNATURE = slice(257, 262)


def _form_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, own in _OWN_FORMS.items():
        if head.startswith(signature):
            return own
    for signature, description in _NOT_READ.items():
        if head.startswith(signature):
            raise UnusableError(f"a format that is not read: {description}")
    if head[_TAR_SIGNATURE] == b"ustar":
        raise UnusableError("a format that is not read: a tar archive. Unpack it")
    form = egfanalysis.FORM if egfanalysis.is_egfanalysis(head) else recognise("waveform", path)
    if form is None:
        raise UnusableError("the file is not a seismogram in a known format, or is cut short")
    return FULL_SEED if form == "MSEED" and seed.SIGNATURE.match(head) else form


def _traces(plain: Path, origin: Path, form: str, options: dict[str, Any]) -> Any:
    if form == egfanalysis.FORM:
        return egfanalysis.read_egfanalysis(plain, origin)
    if form == noisepy.FORM:
        return noisepy.read_noisepy(plain, origin, **options)
    if form == mseed3.FORM:
        return mseed3.read_mseed3(plain, **options)
    if form == "SAC":
        return read_sac(plain, **options)
    if form == FULL_SEED:
        return plugin("waveform", "MSEED", "readFormat")(seed.data_records(plain), **options)
    return plugin("waveform", form, "readFormat")(str(plain), **options)


def _require_readable(path: Path) -> None:
    try:
        path.open("rb").close()
    except FileNotFoundError:
        raise UnusableError(
            f"the file is missing: {platform.node()} has no {path}. Every worker needs the files at the same path"
        ) from None
    except OSError as error:
        raise UnusableError(f"the file cannot be read: {error.strerror}") from None


def read_traces(path: Path, form: str | None = None, **options: Any) -> tuple[str, Any]:
    """A file's format, which is found unless it is given, and its ObsPy stream. Raises UnusableError."""
    _require_readable(path)
    try:
        with unpacked(path) as plain, warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            form = form or _form_of(plain)
            stream = _traces(plain, path, form, options)
            is_cut = form in MINISEED_FORMS and seed.ends_within_record(plain)
    except (UnusableError, ImportError):
        raise
    except InputError as error:
        raise UnusableError(f"the file cannot be read: {error}") from None
    except Exception as error:
        raise UnusableError(f"the file is damaged or cut short: {brief(error)}") from None
    faults = [one.message for one in heard if any(sign in str(one.message).lower() for sign in _DAMAGE)]
    if faults or is_cut:
        raise UnusableError(
            f"the file is damaged or cut short: {brief(faults[0] if faults else 'it ends in a record')}"
        )
    return form, stream
