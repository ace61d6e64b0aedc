"""What every way of measuring seismograms has: its inputs, the keys that all share, and the run that it reports to."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from austomo.support import limits
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.settings import Method, Positive, RecipePath

if TYPE_CHECKING:
    import pandas as pd

    from austomo.measure.records.rejections import Rejections
    from austomo.measure.scale import Scale
    from austomo.support.workers import Workers

SYNTHETIC_NETWORK = "SY"  # the FDSN's code for synthetic seismograms
LOCAL_PATH = 75.0  # km: a shorter path is local, and so is an array of which most are
SHORTEST_PERIOD = 0.01  # s
SLOWEST_WAVE = 0.05  # km/s, in soft mud
FASTEST_WAVE = 15.0  # km/s, beyond any seismic wave; a larger number is probably in m/s


def listed(given: object) -> list:
    """One value or several, as a list."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | os.PathLike | Mapping)
    return list(given) if several else [given]  # type: ignore[call-overload]


def _file_names(given: object) -> list:
    if hasattr(given, "columns"):  # as a list, a DataFrame would be the names of its columns
        raise ValueError("should be file names, not a table; save it with to_csv")
    return listed(given)


def _ascending(periods: list[float]) -> list[float]:
    return sorted(set(periods))


def _slowest_first(velocities: tuple[float, float]) -> tuple[float, float]:
    slowest, fastest = velocities
    if not SLOWEST_WAVE <= slowest < fastest <= FASTEST_WAVE:
        raise ValueError(f"must be the slowest, then the fastest, within {SLOWEST_WAVE:g}–{FASTEST_WAVE:g} km/s")
    return velocities


RecordSet = Literal["feidong"]  # the registered data sets of seismograms
FileNames = str | os.PathLike | Iterable[str | os.PathLike]  # as a public function takes them

# The types of keys that several methods have, each with its own default.
Paths = Annotated[list[RecipePath], BeforeValidator(_file_names)]
Period = Annotated[float, Field(ge=SHORTEST_PERIOD, le=1000)]
Periods = Annotated[list[Period], Field(min_length=1, max_length=limits.PERIODS), AfterValidator(_ascending)]
NotNegative = Annotated[float, Field(ge=0)]
VelocityRange = Annotated[tuple[Positive, Positive], AfterValidator(_slowest_first)]


@dataclass
class Run:
    """One measurement under way: what a method works with, and where it leaves all but its rows.

    Attributes
    ----------
    rejections
        Takes what could not be measured.
    workers
        Run the jobs.
    provenance
        Takes warnings, and the credit for published inputs.
    extras
        Whether `tables` and `figure_data` will be used. A build does not use them, so a method need not gather them.
    tables
        Further results by name, which the method may set. "models" goes beside the output as NAME-models.csv.
    figure_data
        The method may set this to what gives the arguments of its figure in `plot`, or None. It is called
        last, even if nothing could be measured, and only if a figure is asked for.
    """

    rejections: "Rejections"
    workers: "Workers"
    provenance: Provenance = field(default_factory=Provenance)
    extras: bool = False
    tables: "dict[str, pd.DataFrame]" = field(default_factory=dict)
    figure_data: Callable[[], tuple | None] | None = None


class RecordMethod(Method):
    """A way of making a table from seismograms."""

    published_inputs: ClassVar[tuple[str, ...]] = ()
    """The registered data sets that it reads, if they are at hand."""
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
    """A way of measuring surface waves. Its rows are those of the path table."""

    wave: Literal["rayleigh", "love"] = "rayleigh"
    """Rayleigh waves on the vertical, or Love waves on the transverse."""
    corrected: Literal["displacement", "velocity", "acceleration"] | None = None
    """What the files hold, in SI units, if the response is already removed."""


class ScaledMethod(MeasureMethod):
    """A way of measuring correlations, whose periods and velocities follow a local array unless they are given."""

    usual_periods: ClassVar[tuple[float, ...]]
    """For paths that are not local, s."""

    dataset: RecordSet | None = None
    """Published correlations to measure, which are downloaded once."""
    periods: Periods | None = None
    velocity_range: VelocityRange | None = None

    def published_records(self) -> str | None:
        return self.dataset

    def period_list(self) -> list[float]:
        """The periods that are given, or else the usual ones, s."""
        return self.periods or list(self.usual_periods)

    def fitted_to(self, scale: "Scale | None") -> Self:
        """With the periods and velocities of a local array's `scale`, for those that are not given."""
        if scale is None:
            return self
        periods = self.periods or scale.periods()
        velocity_range = self.velocity_range or scale.velocity_range(self.wave, periods[-1])
        return self.model_copy(update={"periods": periods, "velocity_range": velocity_range})

    def report_scale(self, given: Self, provenance: Provenance) -> None:
        """Say what was fitted to the array, where `given` is the method as the user gave it."""
        chosen = []
        if self.periods and not given.periods:
            chosen.append(f"periods of {self.periods[0]:g}–{self.periods[-1]:g} s")
        if self.velocity_range and not given.velocity_range:
            chosen.append("velocities of {:g}–{:g} km/s".format(*self.velocity_range))
        if chosen:
            line = f"A local array: the {self.method} method looks for {' and '.join(chosen)}"
            say(line)
            provenance.summary.append(line)
