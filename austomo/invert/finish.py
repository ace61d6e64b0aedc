"""From the contents of a model to a `Model`, in a file or in memory."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from austomo.query.model import Model
from austomo.store import netcdf
from austomo.store.model_file import ModelContents, write_model
from austomo.support.provenance import Provenance


def finished_model(
    contents: ModelContents, provenance: Provenance, attributes: Mapping[str, str], output: Path | None
) -> Model:
    """Write the model to `output`, or hold it in memory, with the same values either way.

    `attributes` are added to the file's own. They may give its `model` (a short name) and `title`.
    """
    name = attributes.get("model") or (output.stem if output else "model")
    title = attributes.get("title") or f"Seismic velocity model '{name}'"
    label = "SYNTHETIC DATA: " if provenance.synthetic else ""
    about = {**attributes, "model": name, "title": label + title, "summary": label + contents.summary}
    about |= provenance.model_attributes()

    def write(path: Path) -> Path:
        write_model(
            path, contents.grid, contents.depth, contents.tiles, about, contents.notes, contents.error_correlation
        )
        return path

    if output:
        return Model(write(output))
    with tempfile.TemporaryDirectory() as folder:
        return Model(netcdf.load(write(Path(folder) / "model.nc")))
