"""A model's file: opening and saving it, the stage files beside it, and a summary of its metadata."""

import json
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from austomo.formats.grids.models import open_grid
from austomo.formats.text.output import write_text
from austomo.query.results import caveat
from austomo.query.tables import unit_of
from austomo.query.variables import derived_names, source_name, stored_names
from austomo.store.netcdf import check_version, stage_folder, with_ranges, without_ranges
from austomo.store.schema import AXES, FORMAT_VERSION
from austomo.support import products
from austomo.support.errors import InputError, warn
from austomo.support.files import NETCDF_LOCK, checksum, fingerprint, intact, replacing

_CHUNK_SIDE = {3: 8, 2: 64}  # nodes along the side of a chunk of a 3-D or 2-D variable, as a build writes them
_DESCRIPTION = ("title", "summary", "data_origin", "austomo_version", "comment", "rejected")
_PROVENANCE = ("references", "reference", "recipe", "input_checksums")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # but for the newline


def open_dataset(path: str | Path, subject: str | None = None) -> xr.Dataset:
    """Our model or another author's, unread. A variable with a general name is taken to hold `subject`."""
    dataset = open_grid(path, subject=subject)
    check_version(path, dataset.attrs, FORMAT_VERSION)
    return without_ranges(dataset)


def save_model(dataset: xr.Dataset, path: Path) -> None:
    """Write a model in small compressed chunks, so that a profile reads little of the file."""
    with intact(source_name(dataset)):
        dataset = with_ranges(dataset.drop_encoding().compute())
    encoding: dict[Any, dict[str, Any]] = {}
    for axis in dataset.dims:
        dataset[axis].attrs = AXES.get(str(axis), {}) | dataset[axis].attrs
        encoding[axis] = {"_FillValue": None}
    for name, array in dataset.data_vars.items():
        if "latitude" in array.dims:
            side = _CHUNK_SIDE[array.ndim]
            chunks = [size if axis in ("depth", "layer") else min(size, side) for axis, size in array.sizes.items()]
            encoding[name] = {"zlib": True, "chunksizes": chunks}
    # EarthScope's EMC asks for the classic data model, which has no unsigned or 64-bit integers.
    is_classic = all(array.dtype.kind != "u" and array.dtype != np.int64 for array in dataset.variables.values())
    form: Literal["NETCDF4_CLASSIC", "NETCDF4"] = "NETCDF4_CLASSIC" if is_classic else "NETCDF4"
    with replacing(path) as temporary, NETCDF_LOCK:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4", format=form, encoding=encoding)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: NetCDF cannot hold this model: {error}") from None


def stage_file(model: Path, stage: Literal["maps", "fit"]) -> Path:
    """Where the maps or the fit of the model file `model` would be."""
    if model.resolve() == products.MODEL.resolve():
        return products.MAPS if stage == "maps" else products.FIT
    return stage_folder(model) / f"{stage}.nc"


def manifest_file(folder: Path) -> Path:
    """Where a stage folder identifies its model, and gives the checksums of that model's stage files.

    Without it, the files of a later build that stopped part way would pass for the model's own.
    """
    return folder / "keys" / "model.json"


def _build_fingerprint(model: xr.Dataset) -> str:
    """Identifies the build that made a model, even after edits to its velocities."""
    with intact(source_name(model)):
        misfit = model["misfit"].values.tolist() if "misfit" in model else None
    return fingerprint(model.attrs.get("recipe"), model.attrs.get("input_checksums"), misfit)


def write_manifest(folder: Path, model: xr.Dataset | None, files: Iterable[Path]) -> None:
    """Record that these `files` of a stage folder belong to `model`, or to whichever model is beside it."""
    checksums = {path.name: checksum(path) for path in files if path.is_file()}
    manifest = {"build": None if model is None else _build_fingerprint(model), "checksums": checksums}
    write_text(manifest_file(folder), json.dumps(manifest))


def was_built_with(model: xr.Dataset, path: Path) -> bool:
    """Whether there is a stage file `path` and `model` was built with it. A folder with no manifest is accepted."""
    if not path.is_file():
        return False
    try:
        manifest = json.loads(manifest_file(path.parent).read_text(encoding="utf-8"))
        if manifest["build"] in (None, _build_fingerprint(model)) and manifest["checksums"][path.name] == checksum(
            path
        ):
            return True
    except FileNotFoundError:
        return True
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    warn(f"{path}: is from another build than the model, or has been edited, so it is not used")
    return False


def model_metadata(dataset: xr.Dataset) -> dict[str, Any]:
    """What a model holds and where it came from, ready for JSON. No value of a variable is read."""
    texts = {key: str(dataset.attrs.get(key, "")) for key in _DESCRIPTION + _PROVENANCE} | {"caveat": caveat(dataset)}
    metadata: dict[str, Any] = {"file": source_name(dataset)} | {
        key: text for key, text in texts.items() if text.strip()
    }
    axes = [axis for axis in ("latitude", "longitude", "depth") if axis in dataset.dims]
    metadata["axes"] = {axis: _axis_metadata(dataset[axis].values) for axis in axes}
    names = stored_names(dataset, 3) + stored_names(dataset, 2)
    names += [str(name) for name, array in dataset.data_vars.items() if array.ndim and name not in names]
    metadata["variables"] = {name: _variable_metadata(dataset[name]) for name in names}
    if derived_names(dataset):
        metadata["derived"] = derived_names(dataset)
    return metadata


def _axis_metadata(values: np.ndarray) -> dict[str, float]:
    steps = np.diff(values).round(4) if len(values) > 1 else np.zeros(1)
    ends = {"first": float(values[0]), "last": float(values[-1]), "count": len(values)}
    return ends | {"least_step": float(steps.min()), "greatest_step": float(steps.max())}


def _variable_metadata(array: xr.DataArray) -> dict[str, Any]:
    meaning = "; ".join(str(array.attrs[key]) for key in ("long_name", "comment") if key in array.attrs)
    return {"dimensions": array.ndim, "axes": list(array.dims), "units": unit_of(array), "meaning": meaning}


def axis_text(name: str, axis: dict[str, float]) -> str:
    """One of the axes of `model_metadata`, as in "-45 to 0°, every 1° (46 nodes)"."""
    unit = " km" if name == "depth" else "°"
    least, greatest = f"{axis['least_step']:g}", f"{axis['greatest_step']:g}"
    steps = least if least == greatest else f"{least}–{greatest}"
    return f"{axis['first']:g} to {axis['last']:g}{unit}, every {steps}{unit} ({axis['count']} nodes)"


def metadata_text(metadata: dict[str, Any]) -> str:
    """`model_metadata` for a person to read."""
    entries = {key.capitalize(): metadata.get(key) for key in ("file", "title", "summary", "caveat")} | {
        "Data": metadata.get("data_origin"),
        **{name.capitalize(): axis_text(name, axis) for name, axis in metadata["axes"].items()},
        "Built by": f"austomo {metadata['austomo_version']}" if "austomo_version" in metadata else None,
        "Notes": metadata.get("comment"),
        "Rejected": metadata.get("rejected"),
        "Credit": metadata.get("references") or metadata.get("reference"),
    }
    wrapper = textwrap.TextWrapper(106, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    lines = []
    for heading, text in entries.items():
        wrapped = [line for paragraph in (text or "").splitlines() for line in wrapper.wrap(paragraph)]
        lines += [f"{'' if number else heading:<11}{line}" for number, line in enumerate(wrapped)]

    width = max(map(len, metadata["variables"]))
    rows_by_axes: dict[str, list[str]] = {}
    for name, one in metadata["variables"].items():
        row = f"  {name:<{width}}  {one['units']:<6} {one['meaning']}"
        rows_by_axes.setdefault(", ".join(one["axes"]), []).append(row)
    for axes, rows in rows_by_axes.items():
        lines += ["", f"On {axes}", *rows]
    if "derived" in metadata:
        lines += ["", f"Queries derive from vs: {', '.join(metadata['derived'])}"]
    return _CONTROL_CHARACTERS.sub(" ", "\n".join(lines))  # a file's text must not steer a terminal
