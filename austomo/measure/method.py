"""The base classes of the measurement methods, with the recipe keys that they all have."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from austomo.support.provenance import Provenance
from austomo.support.settings import Method, RecipePath

if TYPE_CHECKING:
    import pandas as pd

    from austomo.measure.rejections import Rejections
    from austomo.support.workers import Workers

SYNTHETIC_NETWORK = "SY"  # the FDSN's code for synthetic seismograms


def listed(given: object) -> list:
    """One value or several, as a list."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | os.PathLike | Mapping)
    return list(given) if several else [given]  # type: ignore[call-overload]


def _file_names(given: object) -> list:
    if hasattr(given, "columns"):  # as a list, a DataFrame would be the names of its columns
        raise ValueError("should be file names, not a table; save it with to_csv")
    return listed(given)


Quantity = Literal["displacement", "velocity", "acceleration"]
FileNames = str | os.PathLike | Iterable[str | os.PathLike]  # as a public function takes them
Paths = Annotated[list[RecipePath], BeforeValidator(_file_names)]


@dataclass
class Run:
    """One measurement in progress: its workers, and its results other than the table.

    Attributes
    ----------
    rejections
        Collects what could not be measured.
    workers
        Run the jobs.
    provenance
        Collects warnings, and the credit for published inputs.
    extras
        Whether `tables` and `figure_data` will be used. A build does not use them, so a method need not gather them.
    tables
        Further results by name, which the method may set. "models" goes beside the output as NAME-models.csv.
    figure_data
        The method may set this to a function that returns the arguments of its figure, or None. It is called
        last, even if nothing could be measured, and only if a figure is asked for.
    """

    rejections: "Rejections"
    workers: "Workers"
    provenance: Provenance = field(default_factory=Provenance)
    extras: bool = False
    tables: "dict[str, pd.DataFrame]" = field(default_factory=dict)
    figure_data: Callable[[], tuple | None] | None = None


class RecordMethod(Method):
    """A method that makes a table from seismograms."""

    published_inputs: ClassVar[tuple[str, ...]] = ()
    """The registered data sets that it reads, if they are available."""
    extra_tables: ClassVar[tuple[str, ...]] = ()
    """The names of the tables that it leaves in `Run.tables`."""
    rows_are: ClassVar[str] = "measurements"
    """What its rows are called in messages."""

    files: Paths = []
    """Seismograms: files, folders or wildcards. Default: those of [fetch] or [synthetic]."""
    events: Paths = []
    """QuakeML, CMTSOLUTION, NDK or CSV catalogues. Default: the SAC headers."""
    stations: Paths = []
    """StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers."""

    def published_records(self) -> str | None:
        """The registered data set that it measures besides its `files`, if any."""
        return None

    def has_records(self) -> bool:
        """Whether it names its own seismograms. If not, a recipe supplies them."""
        return bool(self.files or self.published_records())

    def input_files(self) -> list[Path]:
        """Every file, folder or wildcard that it reads."""
        return [*self.files, *self.events, *self.stations]

    def rows(self, run: Run) -> "Iterator[pd.DataFrame]":
        """Measure, and yield the table in parts that all have the same columns."""
        raise NotImplementedError


class MeasureMethod(RecordMethod):
    """A method that measures surface-wave dispersion. Its rows are those of the path table."""

    wave: Literal["rayleigh", "love"] = "rayleigh"
    """Rayleigh waves on the vertical, or Love waves on the transverse."""
    corrected: Quantity | None = None
    """What the files hold, in SI units, if the response is already removed."""
