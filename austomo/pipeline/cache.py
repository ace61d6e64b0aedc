"""The one cache: stage files, each kept with the key of all that it was made from, and with its provenance.

A key covers a stage's declared inputs and the source of the whole package. So a change to either makes the stage
again, and a stage that is reused still gives its warnings, citations and checksums.
"""

import dataclasses
import functools
import hashlib
import json
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import BaseModel

import austomo
from austomo.formats import registry
from austomo.formats.text.output import write_text
from austomo.store import netcdf
from austomo.support.errors import InputError, warn
from austomo.support.files import checksum, declare_outputs, existing, expand, fingerprint, not_inputs
from austomo.support.progress import say
from austomo.support.provenance import Provenance


@functools.cache
def source_checksum() -> str:
    """Of every module and table in the package."""
    folder = Path(austomo.__file__).parent
    files = sorted([*folder.rglob("*.py"), *folder.rglob("*.txt")])
    return fingerprint([checksum(path) for path in files])


def _content(value: object) -> object:
    """`value` in a form that JSON can hold. Arrays count by their content, since users may edit stage files."""
    if isinstance(value, xr.Dataset):
        return {str(name): _content(variable.values) for name, variable in value.variables.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.shape, hashlib.sha256(value.astype(float).tobytes()).hexdigest()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _content(list(vars(value).values()))
    if isinstance(value, list | tuple):
        return [_content(part) for part in value]
    return value


def key_of(inputs: object) -> str:
    """A short name for `inputs`, which are settings, checksums, arrays and datasets, and for the package's source."""
    return fingerprint(_content(inputs), source_checksum())


def file_inputs(paths: Iterable[Path]) -> list[tuple[str, str]]:
    """Files as inputs, by name and content."""
    return [(str(path), checksum(existing(path))) for path in paths]


def archive_inputs(patterns: list[Path]) -> str:
    """Files, folders and wildcards as inputs, by name, size and time: an archive is too large to read every build."""
    digest = hashlib.sha256()
    for path in expand(patterns):
        status = path.stat()
        digest.update(repr((str(path.resolve()), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


def published_inputs(datasets: Iterable[str]) -> list[tuple[str, bool]]:
    """Registered data sets as inputs. Their checksums are in the source; what may change is whether they are here."""
    return [(dataset, registry.at_hand(dataset)) for dataset in datasets]


class Cache:
    """The stage files in `folder`. Their keys and provenance are in its subfolder `keys`."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.used: list[str] = []  # the names that have been asked for

    def _record(self, name: str) -> Path:
        return self.folder / "keys" / f"{name}.json"

    def _kept(self, name: str, key: str) -> Provenance | None:
        try:
            record = json.loads(self._record(name).read_text(encoding="utf-8"))
            return Provenance.of(record) if record["key"] == key else None
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None

    def files(
        self,
        name: str,
        inputs: object,
        write: Callable[[Path], Provenance],
        whole: Callable[[Path], bool] = Path.exists,
    ) -> Provenance:
        """Have the file or folder `name` up to date, and give its provenance.

        Parameters
        ----------
        inputs
            All that it depends on, as `key_of` takes it.
        write
            Makes it, given its path. This is not called if it was made from the same inputs and is `whole`.
        """
        path = self.folder / name
        self.used.append(name)
        key = key_of(inputs)
        provenance = self._kept(name, key)
        if provenance is not None and whole(path):
            say(f"Reusing {path}")
            for text in provenance.warnings:
                warn(text)
            return provenance
        declare_outputs(path)
        self._record(name).unlink(missing_ok=True)
        if path.is_dir():
            shutil.rmtree(path)
        provenance = write(path)
        write_text(self._record(name), json.dumps({"key": key} | provenance.attributes()))
        return provenance

    def dataset(self, name: str, inputs: object, make: Callable[[], xr.Dataset]) -> xr.Dataset:
        """The same for a NetCDF file, from a dataset that has its provenance in its attributes."""

        def write(path: Path) -> Provenance:
            made = make()
            netcdf.save(made, path)
            return Provenance.of(made.attrs)

        provenance = self.files(name, inputs, write, _opens)
        return netcdf.load(self.folder / name).assign_attrs(provenance.attributes())


def _opens(path: Path) -> bool:
    try:
        netcdf.load(path)
    except InputError:
        not_inputs([path])
        return False
    return True
