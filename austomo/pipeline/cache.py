"""The cache of a build's stage files and tiles, which lets a build resume and a second one reuse them.

Each is kept with a key: a hash of its declared inputs and of the source of the whole package. A change to either makes
the stage again. A stage that is reused still gives its warnings, citations and checksums.
"""

import dataclasses
import functools
import hashlib
import io
import json
import shutil
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

import austomo
from austomo.formats import registry
from austomo.formats.text.output import write_text
from austomo.store import netcdf
from austomo.support.errors import InputError, warn
from austomo.support.files import checksum, declare_outputs, existing, expand, fingerprint, not_inputs, replacing
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.workers import Arrays, Workers


@functools.cache
def source_checksum() -> str:
    """The checksum of every module and table in the package."""
    folder = Path(austomo.__file__).parent
    files = sorted([*folder.rglob("*.py"), *folder.rglob("*.txt")])
    return fingerprint([checksum(path) for path in files])


def _serializable(value: object) -> object:
    """`value` in a form that JSON can hold. Arrays count by their content, since users may edit stage files."""
    if isinstance(value, xr.Dataset):
        return {str(name): _serializable(variable.values) for name, variable in value.variables.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.shape, hashlib.sha256(value.astype(float).tobytes()).hexdigest()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _serializable(list(vars(value).values()))
    if isinstance(value, list | tuple):
        return [_serializable(part) for part in value]
    return value


def cache_key(inputs: object) -> str:
    """A hash of `inputs`, which are settings, checksums, arrays and datasets, and of the package's source."""
    return fingerprint(_serializable(inputs), source_checksum())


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
    """Registered data sets as inputs. Their checksums are in the source; what may change is their availability."""
    return [(dataset, registry.is_available(dataset)) for dataset in datasets]


class Cache:
    """The stage files in `folder`. Their keys and provenance are in its subfolder `keys`."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.used: list[str] = []  # the names that have been asked for

    def _key_file(self, name: str) -> Path:
        return self.folder / "keys" / f"{name}.json"

    def _cached_provenance(self, name: str, key: str) -> Provenance | None:
        try:
            record = json.loads(self._key_file(name).read_text(encoding="utf-8"))
            return Provenance.of(record) if record["key"] == key else None
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None

    def files(
        self,
        name: str,
        inputs: object,
        write: Callable[[Path], Provenance],
        is_intact: Callable[[Path], bool] = Path.exists,
    ) -> Provenance:
        """Bring the file or folder `name` up to date, and return its provenance.

        Parameters
        ----------
        inputs
            All that it depends on, as `cache_key` takes it.
        write
            Makes it, given its path. This is not called if it was made from the same inputs and `is_intact`.
        """
        path = self.folder / name
        self.used.append(name)
        key = cache_key(inputs)
        provenance = self._cached_provenance(name, key)
        if provenance is not None and is_intact(path):
            say(f"Reusing {path}")
            for text in provenance.warnings:
                warn(text)
            return provenance
        declare_outputs(path)
        self._key_file(name).unlink(missing_ok=True)
        if path.is_dir():
            shutil.rmtree(path)
        provenance = write(path)
        write_text(self._key_file(name), json.dumps({"key": key} | provenance.attributes()))
        return provenance

    def dataset(self, name: str, inputs: object, make: Callable[[], xr.Dataset]) -> xr.Dataset:
        """The same for a NetCDF file, from a dataset that has its provenance in its attributes."""

        def write(path: Path) -> Provenance:
            made = make()
            netcdf.save(made, path)
            return Provenance.of(made.attrs)

        provenance = self.files(name, inputs, write, _is_readable)
        return netcdf.load(self.folder / name).assign_attrs(provenance.attributes())


def _is_readable(path: Path) -> bool:
    try:
        netcdf.load(path)
    except InputError:
        not_inputs([path])
        return False
    return True


class _TileFiles(Sequence[Arrays]):
    """Tiles that are read as they are needed, each as a mapping that unpacks only the arrays that it is asked for."""

    def __init__(self, paths: list[Path]):
        self.paths = paths

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, number: Any) -> Any:
        return np.load(io.BytesIO(self.paths[number].read_bytes()), allow_pickle=False)


def _is_intact(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as file:
            return file.testzip() is None
    except (OSError, zipfile.BadZipFile, EOFError, NotImplementedError):
        return False


class ResumingWorkers(Workers):
    """Workers that save each tile in the cache's folder, named by the key of its arguments, and remove stale tiles."""

    def __init__(self, cache: Cache, count: int | None, scheduler: str | None):
        super().__init__(count, scheduler)
        self.cache = cache

    def tiles(
        self, function: Callable[..., Arrays], arguments: Callable[[int], tuple], label: str, total: int
    ) -> Sequence[Arrays]:
        folder = self.cache.folder / f"tiles-{label.lower()}"
        keys = [cache_key([function.__name__, arguments(number)]) for number in range(total)]
        paths = [folder / f"{number}-{key}.npz" for number, key in enumerate(keys)]
        for stale in set(folder.glob("*.npz")) - set(paths):
            stale.unlink()
        for other in set(self.cache.folder.glob("tiles-*")) - {folder}:
            shutil.rmtree(other, ignore_errors=True)

        missing = [number for number, path in enumerate(paths) if not _is_intact(path)]
        if len(missing) < total:
            say(f"Reusing {total - len(missing)} of {total} tiles")
        for index, arrays in self.map(function, map(arguments, missing), label, len(missing)):
            with replacing(paths[missing[index]]) as temporary:
                np.savez(temporary, allow_pickle=False, **arrays)
        return _TileFiles(paths)
