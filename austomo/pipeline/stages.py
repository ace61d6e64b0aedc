"""A job, which is one run of a recipe, and the stages that its routes share: paths, starting model and maps.

Each stage declares its inputs to the cache, and calls the function that does the work.
"""

import contextlib
import functools
import glob
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from austomo.formats.path_files import input_files, read_input
from austomo.formats.paths.settings import PathInput
from austomo.measure.method import MeasureMethod
from austomo.measure.methods import measure
from austomo.measure.settings import FetchSettings, SyntheticSettings, survey_files
from austomo.pipeline.cache import Cache, ResumingWorkers, archive_inputs, file_inputs, published_inputs
from austomo.pipeline.recipe import MapFile, Recipe, RecipeGiven, load_recipe
from austomo.query.storage import manifest_file, write_manifest
from austomo.regionalize.maps import make_maps
from austomo.start.starting_model import starting_columns
from austomo.start.topography import LOCAL_SPACING, RELIEF, heights_in, may_need_relief
from austomo.store.maps_file import read_maps
from austomo.store.netcdf import load_on_grid, stage_folder
from austomo.support import products
from austomo.support.arguments import file_name
from austomo.support.errors import DataUnavailableError, InputError
from austomo.support.files import NETCDF_SUFFIXES, declare_outputs, list_inputs, protect_inputs
from austomo.support.locks import sole_use
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers, WorkerSettings

OutputGiven = str | Path | bool | None
RecordFiles = dict[str, list[Path]]  # by the keys files, events and stations


@dataclass(frozen=True)
class PathSources:
    """The recipe's path tables with those measured from its records, and the provenance of the measurements."""

    sources: list[PathInput]
    provenance: Provenance

    def inputs(self) -> object:
        """For the cache. A published set is declared by its name, since its checksums are in the package."""
        return (
            self.sources,
            file_inputs(path for source in self.sources for path in input_files(source)),
            self.provenance.attributes(),
        )

    @functools.cached_property
    def tables(self) -> list[pd.DataFrame]:
        """Read once, for all the stages that use them."""
        return [read_input(source) for source in self.sources]


@dataclass
class Job:
    """One run of a recipe, with its cache and its workers.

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
    paths: PathSources | None = field(default=None, init=False)

    @property
    def saved_output(self) -> Path | None:
        """The model file, unless the model is to stay in memory."""
        return None if self.temporary else self.output

    def record_stage_files(self, model: xr.Dataset) -> None:
        """Mark the stage files that this build made or reused as those of the finished `model`."""
        names = [*self.cache.used, *(name.replace("paths-", "rejected-") for name in self.cache.used)]
        if "maps.nc" in names:
            names.append("fit.nc")
        write_manifest(self.cache.folder, model, {self.cache.folder / name for name in names})


@contextlib.contextmanager
def _locked_stage_folder(output: Path) -> Iterator[Path]:
    """The stage folder of `output`, locked, and cleared of files that a killed build left half written."""
    if output.is_dir():
        raise InputError(f"{output}: is a folder; give a file name")
    folder = stage_folder(output)
    with sole_use(folder, f"{output}: another build is writing it. Wait for that one, or choose another file with -o."):
        partial_models = output.parent.glob(f".{glob.escape(output.stem)}.????????.part{output.suffix}")
        for leftover in [*folder.glob("**/.*.part.*"), *partial_models]:
            leftover.unlink(missing_ok=True)
        if not manifest_file(folder).exists():  # what a build by release 0.1.0 or 0.2.0 left is its model's
            write_manifest(folder, None, folder.glob("[!.]*.*"))
        yield folder


@contextlib.contextmanager
def open_job(
    given: RecipeGiven, output: OutputGiven, workers: int | None, scheduler: str | None, *, builds: bool = False
) -> Iterator[Job]:
    """The job that the arguments of `build_model` describe. Unless it `builds`, it writes only stage files."""
    with protect_inputs(), contextlib.ExitStack() as stack:
        provenance = Provenance()
        recipe = load_recipe(given, provenance)
        provenance.citations += recipe.citations
        provenance.synthetic = recipe.data_origin == "synthetic"
        requested = WorkerSettings.from_options(workers=workers, scheduler=scheduler)

        temporary = output is None or output is False
        if temporary:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / f"{recipe.name}.nc"
        else:
            path = Path(f"{recipe.name}.nc") if output is True else file_name("output", output)
        if builds:
            declare_outputs(path, stage_folder(path) / "fit.nc")
            list_inputs(recipe.input_files())
            declare_outputs(path, suffixes=NETCDF_SUFFIXES)
        cache = Cache(stack.enter_context(_locked_stage_folder(path)))
        pool = ResumingWorkers(
            cache, requested.workers or recipe.run.workers, requested.scheduler or recipe.run.scheduler
        )
        yield Job(recipe, provenance, path, temporary, cache, stack.enter_context(pool))


def combined_provenance(*parts: Provenance | xr.Dataset) -> Provenance:
    """That of several stages, or of their results, in order."""
    combined = Provenance()
    for part in parts:
        combined.include(part if isinstance(part, Provenance) else Provenance.of(part.attrs))
    return combined


def start_stage(job: Job) -> xr.Dataset:
    """The starting model, which is kept as `start.nc`."""
    settings = job.recipe.start
    grid = job.recipe.grid.grid()
    published = settings.published_inputs()
    if settings.relief is None and may_need_relief(settings.uses_crust1, grid):
        published.append(RELIEF)

    # On a local grid, the paths' own elevations give the topography if the recipe does not.
    has_topography = settings.relief or settings.stations
    uses_paths = grid.spacing < LOCAL_SPACING and not has_topography and not isinstance(job.recipe.maps, MapFile)
    tables = [source for source in paths_stage(job).sources if source.file] if uses_paths else []
    heights = heights_in(map(read_input, tables))
    from_paths = {"stations": heights} if len(heights) else {}

    stations = archive_inputs([settings.stations]) if settings.stations else heights.values.tolist()
    inputs = settings, grid, file_inputs(settings.input_files()), published_inputs(published), stations
    return job.cache.dataset("start.nc", inputs, lambda: starting_columns(settings, grid, from_paths))


def _fetched_files(settings: FetchSettings, method: MeasureMethod, provenance: Provenance) -> RecordFiles:
    files = settings.files_for(method)
    if not all(path.exists() for paths in files.values() for path in paths):
        raise InputError(f"{settings.folder}: the records are not there yet. Run `austomo fetch` on this recipe first.")
    if settings.unfinished.exists():
        provenance.warn(f"{settings.folder}: `austomo fetch` has not finished, so some records are missing")
    return files


def _synthetic_files(job: Job, settings: SyntheticSettings, provenance: Provenance) -> RecordFiles:
    if job.recipe.data_origin != "synthetic":
        raise InputError('a recipe with a [synthetic] section must say data_origin = "synthetic"')

    def write(folder: Path) -> Provenance:
        from austomo.measure.synthetic_survey import write_survey  # ObsPy is slow to load

        return write_survey(settings, job.recipe.seed, folder, job.workers)

    def is_complete(folder: Path) -> bool:
        return all(path.exists() for paths in survey_files(folder).values() for path in paths)

    inputs = settings, job.recipe.seed, file_inputs([products.MODEL, products.START])
    provenance.include(job.cache.files("synthetic", inputs, write, is_complete))
    return survey_files(job.cache.folder / "synthetic")


def _measurements(job: Job, provenance: Provenance) -> list[MeasureMethod]:
    """The recipe's `[[records]]`. Those that name no files get the synthetic or the fetched ones."""
    recipe = job.recipe
    synthetic = _synthetic_files(job, recipe.synthetic, provenance) if recipe.synthetic else None

    def completed(method: MeasureMethod) -> MeasureMethod:
        if synthetic:
            supplied = synthetic
        elif recipe.fetch:
            supplied = _fetched_files(recipe.fetch, method, provenance)
        else:
            raise InputError(f"a [[records]] section of '{recipe.name}' names no files, and there is no [fetch]")
        return method.model_copy(update={key: getattr(method, key) or paths for key, paths in supplied.items()})

    return [method if method.has_records() else completed(method) for method in recipe.measurements]


def paths_stage(job: Job) -> PathSources:
    """Measure each `[[records]]`. A table whose inputs are unchanged is reused, with any edits made to it."""
    if job.paths is not None:
        return job.paths
    provenance = Provenance(synthetic=job.provenance.synthetic)
    sources = list(job.recipe.paths)
    for number, method in enumerate(_measurements(job, provenance), start=1):
        name = f"paths-{number}.csv"
        settings = method.model_dump(mode="json", exclude={"files", "events", "stations"})
        inputs = settings, archive_inputs(method.input_files()), published_inputs(method.published_inputs)
        rejected = job.cache.folder / f"rejected-{number}.csv"
        write = functools.partial(measure, method, rejected=rejected, workers=job.workers)
        provenance.include(job.cache.files(name, inputs, write))
        sources.append(PathInput(file=job.cache.folder / name))
    if not sources:
        raise InputError(f"the recipe '{job.recipe.name}' has no data: add a [[paths]] or [[records]] section")
    job.paths = PathSources(sources, provenance)
    return job.paths


def _maps_from_file(job: Job, path: Path) -> xr.Dataset:
    recipe = job.recipe
    if recipe.paths or recipe.records:
        raise InputError(f"the recipe '{recipe.name}' must have either a file of maps or paths and records, not both")
    maps = read_maps(path)
    provenance = Provenance.of(maps.attrs)
    if provenance.synthetic and recipe.data_origin != "synthetic":
        raise InputError(f'{path}: is synthetic, so the recipe must say data_origin = "synthetic"')
    provenance.add_file(path)
    provenance.summary = [f"Maps: {maps.sizes['map']}, from {path.name}"]
    return maps.assign_attrs(provenance.attributes())


def _shipped_maps(job: Job, error: DataUnavailableError) -> xr.Dataset:
    """The shipped maps, if the recipe asks for the same ones; otherwise the error stands."""
    recipe = job.recipe
    built_in = load_recipe(products.recipes()["australia"])
    same = (recipe.paths, recipe.records, recipe.maps) == (built_in.paths, built_in.records, built_in.maps)
    maps = load_on_grid(products.MAPS, recipe.grid.grid()) if same else None
    if maps is None:
        raise error
    provenance = Provenance.of(maps.attrs)
    provenance.warn(f"The paths are unavailable: {error}. Continuing from the shipped maps, which were made from them.")
    return maps.assign_attrs(provenance.attributes())


def maps_stage(job: Job, start: xr.Dataset) -> xr.Dataset:
    """The maps: the user's own, or made from the paths or, failing those, the shipped ones."""
    recipe = job.recipe
    grid = recipe.grid.grid()
    if isinstance(recipe.maps, MapFile):
        given = _maps_from_file(job, recipe.maps.file)
        if recipe.maps.file.resolve() == (job.cache.folder / "maps.nc").resolve():  # an earlier build's, maybe edited
            job.cache.used.append("maps.nc")
            return given
        return job.cache.dataset("maps.nc", (given, given.attrs["provenance"]), lambda: given)
    paths = paths_stage(job)

    def make() -> xr.Dataset:
        keys = recipe.maps.model_dump()
        maps = make_maps(
            paths.tables, region=grid.region, spacing=grid.spacing, start=start, workers=job.workers, **keys
        )
        return maps.assign_attrs(combined_provenance(paths.provenance, maps).attributes())

    try:
        return job.cache.dataset("maps.nc", (paths.inputs(), grid, recipe.maps, start, start.attrs), make)
    except DataUnavailableError as error:
        shipped = _shipped_maps(job, error)
        return job.cache.dataset("maps.nc", (shipped, shipped.attrs["provenance"]), lambda: shipped)
