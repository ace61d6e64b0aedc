"""Writing files so that no input, crash or full disk loses anything, and naming them by content."""

import contextlib
import glob
import hashlib
import json
import os
import re
import stat
import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from austomo.support.arguments import checked_call, file_name
from austomo.support.errors import AustomoError, InputError

NETCDF_SUFFIXES = (".nc", ".nc4", ".grd", ".h5")
# Suffixes that name a format. Any other, such as .dat or .out, promises nothing about the content.
_FORMAT_SUFFIXES = {
    *NETCDF_SUFFIXES,
    *(".csv", ".tsv", ".txt", ".json", ".toml", ".xml", ".html", ".htm", ".xlsx", ".xls", ".ods", ".docx", ".parquet"),
    *(".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".geojson", ".gpkg", ".shp", ".kml", ".vtk"),
    *(".sac", ".mseed", ".npy", ".npz", ".mat", ".pkl", ".gz", ".bz2", ".zip"),
}
# How PNG, PDF and SVG figures begin.
_FIGURE_STARTS = (b"\x89PNG", b"%PDF", b'<?xml version="1.0" encoding="utf-8" standalone="no"?>')

_Identity = tuple[int, int, int, int]


def _identity(path: Path) -> _Identity | None:
    """The same for every name of one regular file: through links, and in any letter case. None if there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    is_file = stat.S_ISREG(status.st_mode)
    return (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns) if is_file else None


@dataclass
class _CallFiles:
    """The files that one call reads and writes.

    `earlier_results` are outputs that an earlier run left. A folder or wildcard of inputs does not include them.
    """

    inputs: set[_Identity] = field(default_factory=set)
    outputs: dict[_Identity, Path] = field(default_factory=dict)
    earlier_results: set[_Identity | None] = field(default_factory=set)
    written: set[_Identity | None] = field(default_factory=set)

    def add(self, path: Path, *, is_output: bool) -> None:
        """Record a file, and refuse one that is both an input and an output."""
        identity = _identity(path)
        if identity is None or identity in self.written:
            return
        if is_output:
            self.outputs[identity] = path
        else:
            self.inputs.add(identity)
        if identity in self.inputs and identity in self.outputs:
            raise InputError(f"{self.outputs[identity]}: is one of the inputs; choose another name for the output")


_CALL: ContextVar[_CallFiles | None] = ContextVar("files of the call", default=None)


@checked_call
@contextlib.contextmanager
def protect_inputs(
    *outputs: str | Path | None, inputs: Iterable[str | Path | None] = (), suffixes: Sequence[str] | None = None
) -> Iterator[None]:
    """Within this block, austomo refuses to replace a file that it reads, under any name or link.

    Every command, and every function that writes, runs in such a block. Use one to protect a script of several calls.

    Parameters
    ----------
    *outputs : str or Path
        Files that will be written. One that is also an input is then refused before the work, and not after it.
    inputs : list of str or Path, optional
        Files to protect from the start, although they are read only later.
    suffixes : list of str, optional
        Of the formats in which the outputs can be written. An output whose suffix names another format is refused.

    Examples
    --------
    >>> import austomo
    >>> austomo.export(austomo.open_model().maps, "maps.nc")
    >>> try:
    ...     with austomo.protect_inputs():
    ...         austomo.export(austomo.read_maps("maps.nc").isel(map=[0]), "maps.nc")
    ... except austomo.InputError as error:
    ...     print(error)
    maps.nc: is one of the inputs; choose another name for the output
    """
    call = _CALL.get() or _CallFiles()
    token = _CALL.set(call)
    try:
        for name in filter(None, inputs):
            call.add(file_name("inputs", name), is_output=False)
        declare_outputs(*outputs, suffixes=suffixes)
        yield
    finally:
        _CALL.reset(token)


def declare_outputs(
    *outputs: str | Path | None, suffixes: Sequence[str] | None = None, headings: Sequence[bytes] = ()
) -> None:
    """Say what the call will write, before the work. `outputs` and `suffixes` are as for `protect_inputs`.

    An output that is already there is an earlier result if it is NetCDF, a figure, or a table with one of `headings`.
    """
    call = _CALL.get() or _CallFiles()
    for path in (file_name("output", name) for name in outputs if name is not None):
        call.add(path, is_output=True)
        if path.is_file():
            with contextlib.suppress(OSError), path.open("rb") as stream:
                start = stream.read(100)
                if not start or path.suffix == ".nc" or start.startswith((*_FIGURE_STARTS, *headings)):
                    call.earlier_results.add(_identity(path))
        if suffixes is not None and path.suffix.lower() in _FORMAT_SUFFIXES.difference(suffixes):
            raise InputError(f"{path}: this cannot be written as {path.suffix}; end the name in {', '.join(suffixes)}")


def existing(path: str | Path) -> Path:
    """`path`, if it is a file. Every reader calls this, which records the file as an input."""
    path = Path(path)
    if not path.exists() or path.is_dir():
        raise InputError(f"{path}: {'is a folder, not a file' if path.is_dir() else 'no such file'}")
    if call := _CALL.get():
        call.add(path, is_output=False)
    return path


def expand(names: Iterable[Path]) -> Iterator[Path]:
    """The files that these files, folders and wildcards stand for, each once, and recorded as an input.

    Within folders, hidden files and the stage files of builds are left out.
    """
    call = _CALL.get() or _CallFiles()
    seen: set[str] = set()
    for name in names:
        matches = [name] if name.exists() else [Path(one) for one in sorted(glob.glob(str(name), recursive=True))]  # noqa: PTH207
        if not matches:
            raise InputError(f"{name}: no such file or folder")
        for match in matches:
            for path in _below(match, set()) if match.is_dir() else [match]:
                is_earlier_result = path != name and _identity(path) in call.earlier_results
                if not is_earlier_result and str(path.absolute()) not in seen:
                    seen.add(str(path.absolute()))
                    call.add(path, is_output=False)
                    yield path


def _below(folder: Path, above: set[Path]) -> Iterator[Path]:
    if folder.resolve() in above:  # a link back to a parent
        return
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.suffix == ".stages":
            continue
        if path.is_dir():
            yield from _below(path, above | {folder.resolve()})
        elif path.is_file():
            yield path


def list_inputs(names: Iterable[Path]) -> None:
    """Record files, folders and wildcards as inputs before the work. A missing one is left to its reader to report."""
    for name in names:
        with contextlib.suppress(OSError):
            if name.exists() or glob.glob(str(name), recursive=True):  # noqa: PTH207
                list(expand([name]))


def not_inputs(paths: Iterable[Path]) -> None:
    """Allow the call to replace files that it has looked at, and found to be its own earlier results."""
    if call := _CALL.get():
        call.inputs.difference_update(map(_identity, paths))


def remove(path: Path) -> None:
    """Delete a stale result, if it is there and is no input."""
    declare_outputs(path)
    path.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary name beside `path`, with the same extension, and rename it to `path` if all goes well."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        yield path
        return
    call = _CALL.get() or _CallFiles()
    call.add(path, is_output=True)
    temporary = path.with_name(f".{path.stem[:100]}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        temporary.replace(path)
        call.written.add(_identity(path))
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise AustomoError(f"{path}: cannot be written: {_write_failure(temporary, error)}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _write_failure(temporary: Path, error: Exception) -> object:
    """The cause, from a plain write: NetCDF reports a full disk as "Permission denied" or as "HDF error"."""
    try:
        if temporary.exists():
            with temporary.open("ab") as stream:
                stream.write(os.urandom(2**20))
                os.fsync(stream.fileno())
    except OSError as plain:
        error = plain
    return getattr(error, "strerror", None) or error


class _NetcdfLock:
    """The NetCDF and HDF5 libraries are not thread-safe, even on different files. Every use of them holds this lock."""

    _lock = threading.RLock()
    acquire = _lock.acquire
    release = _lock.release

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "NETCDF_LOCK"  # a dataset that is sent to a worker takes that worker's lock


NETCDF_LOCK: Any = _NetcdfLock()


def _cannot_be_locked(path: object) -> bool:
    """Whether HDF5 asks for locks, and a file that opens is refused one."""
    if os.environ.get("HDF5_USE_FILE_LOCKING") == "FALSE":
        return False
    with contextlib.suppress(ImportError, OSError), Path(str(path)).open("rb") as stream:
        import fcntl  # not on Windows

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError:
            return True
    return False


@contextlib.contextmanager
def intact(path: object) -> Iterator[None]:
    """Turn the NetCDF library's failures into an `InputError`. Any read may meet damage, long after the opening."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        if _cannot_be_locked(path):
            cure = "If the file system has no locks, set HDF5_USE_FILE_LOCKING=FALSE before starting Python"
            raise InputError(f"{path}: cannot be locked, nor read as NetCDF ({cause}). {cure}.") from None
        raise InputError(f"{path}: cannot be read as NetCDF; it may be damaged or cut short ({cause})") from None


def checksum(path: Path) -> str:
    """SHA-256 of a file."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprint(*parts: Any) -> str:
    """A short name for a set of settings and checksums."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def safe_name(text: str) -> str:
    """Text from a user's file, made fit to be one part of a file name."""
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", text).lstrip(".-")[:120] or "_"
