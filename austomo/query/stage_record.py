"""Which of the stage files beside a model are its own. A later build may have replaced some, and then stopped."""

import json
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from austomo.formats.text.output import write_text
from austomo.query.variables import source
from austomo.support.errors import warn
from austomo.support.files import checksum, fingerprint, intact


def record_file(folder: Path) -> Path:
    """Where a stage folder names its model, and gives the checksums of that model's stage files."""
    return folder / "keys" / "model.json"


def _build_of(model: xr.Dataset) -> str:
    """A name for the build that made a model, which outlasts edits to its velocities."""
    with intact(source(model)):
        misfit = model["misfit"].values.tolist() if "misfit" in model else None
    return fingerprint(model.attrs.get("recipe"), model.attrs.get("input_checksums"), misfit)


def write_record(folder: Path, model: xr.Dataset | None, files: Iterable[Path]) -> None:
    """Record that these `files` of a stage folder belong to `model`, or to whichever model is beside it."""
    checksums = {path.name: checksum(path) for path in files if path.is_file()}
    record = {"build": None if model is None else _build_of(model), "checksums": checksums}
    write_text(record_file(folder), json.dumps(record))


def is_own(model: xr.Dataset, path: Path) -> bool:
    """Whether there is a stage file `path` and `model` was built with it. A folder with no record is trusted."""
    if not path.is_file():
        return False
    try:
        record = json.loads(record_file(path.parent).read_text(encoding="utf-8"))
        own = record["build"] in (None, _build_of(model)) and record["checksums"][path.name] == checksum(path)
    except FileNotFoundError:
        return True
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        own = False
    if not own:
        warn(f"{path}: is from another build than the model, or has been edited, so it is not used")
    return own
