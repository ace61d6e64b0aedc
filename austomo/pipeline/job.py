"""One run of a recipe: sole use of its stage folder, its cache and its workers."""

import contextlib
import glob
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from austomo.pipeline.cache import Cache
from austomo.pipeline.recipe import Recipe
from austomo.pipeline.recipe_file import RecipeGiven, load_recipe
from austomo.pipeline.tiles import ResumingWorkers
from austomo.query.stage_record import record_file, write_record
from austomo.store.netcdf import stage_folder
from austomo.support.arguments import file_name
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_SUFFIXES, declare_outputs, list_inputs, protect_inputs
from austomo.support.locks import sole_use
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers, WorkerSettings

if TYPE_CHECKING:
    import xarray as xr

    from austomo.pipeline.stages import PathSources

OutputGiven = str | Path | bool | None


@dataclass
class Job:
    """A recipe under way.

    Attributes
    ----------
    provenance
        What the recipe itself adds to that of its stages.
    output
        The model file.
    temporary
        Whether that file and the stage files vanish with the job.
    paths
        The path tables, once they have been measured. Several stages use them.
    """

    recipe: Recipe
    provenance: Provenance
    output: Path
    temporary: bool
    cache: Cache
    workers: Workers
    paths: "PathSources | None" = field(default=None, init=False)

    def record_stage_files(self, model: "xr.Dataset") -> None:
        """Mark the stage files that this build made or reused as those of the finished `model`."""
        names = [*self.cache.used, *(name.replace("paths-", "rejected-") for name in self.cache.used)]
        if "maps.nc" in names:
            names.append("fit.nc")
        write_record(self.cache.folder, model, {self.cache.folder / name for name in names})


@contextlib.contextmanager
def _sole_use(output: Path) -> Iterator[Path]:
    """The stage folder of `output`, locked, and cleared of files that a killed build left half written."""
    if output.is_dir():
        raise InputError(f"{output}: is a folder; give a file name")
    folder = stage_folder(output)
    with sole_use(folder, f"{output}: another build is writing it. Wait for that one, or choose another file with -o."):
        partial_models = output.parent.glob(f".{glob.escape(output.stem)}.????????.part{output.suffix}")
        for leftover in [*folder.glob("**/.*.part.*"), *partial_models]:
            leftover.unlink(missing_ok=True)
        if not record_file(folder).exists():  # what a build by release 0.1.0 or 0.2.0 left is its model's
            write_record(folder, None, folder.glob("[!.]*.*"))
        yield folder


@contextlib.contextmanager
def working_on(
    given: RecipeGiven, output: OutputGiven, workers: int | None, scheduler: str | None, *, builds: bool = False
) -> Iterator[Job]:
    """The job that the arguments of `build_model` describe. Unless it `builds`, it writes only stage files."""
    with protect_inputs(), contextlib.ExitStack() as held:
        provenance = Provenance()
        recipe = load_recipe(given, provenance)
        provenance.citations += recipe.citations
        provenance.synthetic = recipe.data_origin == "synthetic"
        asked = WorkerSettings.from_options(workers=workers, scheduler=scheduler)

        temporary = output is None or output is False
        if temporary:
            path = Path(held.enter_context(tempfile.TemporaryDirectory())) / f"{recipe.name}.nc"
        else:
            path = Path(f"{recipe.name}.nc") if output is True else file_name("output", output)
        if builds:
            declare_outputs(path, stage_folder(path) / "fit.nc")
            list_inputs(recipe.input_files())
            declare_outputs(path, suffixes=NETCDF_SUFFIXES)
        cache = Cache(held.enter_context(_sole_use(path)))
        pool = ResumingWorkers(cache, asked.workers or recipe.run.workers, asked.scheduler or recipe.run.scheduler)
        yield Job(recipe, provenance, path, temporary, cache, held.enter_context(pool))
