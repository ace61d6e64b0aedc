"""The recipe keys of `[[records]]`, `[fetch]` and `[synthetic]`. A key's docstring is its entry in the manual."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Protocol, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from austomo.formats.seismic.residuals import phase_name
from austomo.measure.method import MeasureMethod, RecordMethod, listed
from austomo.support import limits
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.settings import Positive, RecipePath, Settings

LOCAL_PATH = 75.0  # km: a shorter path is local, and so is an array whose median path is shorter
SHORTEST_PERIOD = 0.01  # s
SLOWEST_WAVE = 0.05  # km/s, in soft mud
FASTEST_WAVE = 15.0  # km/s, beyond any seismic wave; a larger number is probably in m/s

# s: the range of Corchete (2014), in steps of 10 to 25%.
GROUP_PERIODS = (
    5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100, 125, 150, 175, 200, 225, 250,
)  # fmt: skip


def _ascending(periods: list[float]) -> list[float]:
    return sorted(set(periods))


def _slowest_first(velocities: tuple[float, float]) -> tuple[float, float]:
    slowest, fastest = velocities
    if not SLOWEST_WAVE <= slowest < fastest <= FASTEST_WAVE:
        raise ValueError(f"must be the slowest, then the fastest, within {SLOWEST_WAVE:g}–{FASTEST_WAVE:g} km/s")
    return velocities


Period = Annotated[float, Field(ge=SHORTEST_PERIOD, le=1000)]
Periods = Annotated[list[Period], Field(min_length=1, max_length=limits.PERIODS), AfterValidator(_ascending)]
NotNegative = Annotated[float, Field(ge=0)]
VelocityRange = Annotated[tuple[Positive, Positive], AfterValidator(_slowest_first)]
RecordSet = Literal["feidong"]  # the registered data sets of seismograms


class LocalArray(Protocol):
    """The periods and velocities of the surface waves on a local array."""

    def periods(self) -> list[float]:
        """In ascending order, s."""

    def velocity_range(self, wave: str, longest: float) -> tuple[float, float]:
        """The slowest and fastest velocity (km/s) at periods up to `longest` (s)."""


class CorrelationSettings(MeasureMethod):
    """The keys of a method that measures noise correlations. Its periods and velocities adapt to a local array."""

    usual_periods: ClassVar[tuple[float, ...]]
    """The default for paths that are not local, s."""

    dataset: RecordSet | None = None
    """Published correlations to measure, which are downloaded once."""
    periods: Periods | None = None
    velocity_range: VelocityRange | None = None
    component: Literal["zz", "rr", "tt"] | None = None
    """Of the correlations in files. Default: what their headers say, or else their names, or else that of the wave."""
    zero_lag_offset: int | None = Field(default=None, ge=-10, le=10)
    """Samples by which zero lag comes after where the files put it. Default: 1 for NoisePy's and SeisGo's, else 0."""

    def published_records(self) -> str | None:
        return self.dataset

    def period_list(self) -> list[float]:
        """The periods that are given, or else the default ones, s."""
        return self.periods or list(self.usual_periods)

    def fitted_to(self, array: LocalArray | None) -> Self:
        """A copy with the periods and velocities of a local array, for those that the user did not give."""
        if array is None:
            return self
        periods = self.periods or array.periods()
        velocity_range = self.velocity_range or array.velocity_range(self.wave, periods[-1])
        return self.model_copy(update={"periods": periods, "velocity_range": velocity_range})

    def report_scale(self, given: Self, provenance: Provenance) -> None:
        """Report what `fitted_to` chose, where `given` holds the user's own settings."""
        chosen = []
        if self.periods and not given.periods:
            chosen.append(f"periods of {self.periods[0]:g}–{self.periods[-1]:g} s")
        if self.velocity_range and not given.velocity_range:
            chosen.append("velocities of {:g}–{:g} km/s".format(*self.velocity_range))
        if chosen:
            line = f"A local array: the {self.method} method looks for {' and '.join(chosen)}"
            say(line)
            provenance.summary.append(line)


class PairSettings(MeasureMethod):
    """The keys of a method that measures phase velocity between pairs of stations."""

    # Each method gives these two its own defaults.
    min_snr: NotNegative
    min_wavelengths: NotNegative

    reference: RecipePath | None = None
    """A phase-velocity curve that chooses the branch. Default: derived from the paths."""
    max_distance: Positive = 3000.0
    """The longest path, km."""

    def input_files(self) -> list[Path]:
        return [*super().input_files(), *([self.reference] if self.reference else [])]

    def period_list(self) -> list[float]:
        """The periods to measure at, s."""
        raise NotImplementedError

    def velocities(self) -> tuple[float, float]:
        """The slowest and fastest velocity to look for, km/s."""
        raise NotImplementedError

    def band(self) -> tuple[float, float]:
        """The shortest and longest period (s) at which phases are measured.

        The band has a margin beyond `periods`. It includes long periods even if they are not asked for, since they
        resolve the 2π ambiguity; on a small array they are limited to a multiple of the shortest period.
        """
        raise NotImplementedError


class GroupSettings(CorrelationSettings):
    """The keys of the `group` method."""

    usual_periods = GROUP_PERIODS

    method: str = "group"
    periods: Periods | None = None
    """To measure at, s. Default: 27 from 5 to 250 s, or those at which a local array's correlations have waves."""
    min_snr: NotNegative | None = None
    """The least signal-to-noise ratio that is kept. Default: 5; on a local path, 3 if the ridge reaches 4.5."""
    min_wavelengths: NotNegative | None = None
    """The fewest wavelengths travelled. Default: 3, or 2 for correlations."""
    velocity_range: VelocityRange | None = None
    """The slowest and fastest velocity to look for, km/s. Default: those of the Earth, or of a local array."""
    zone: float = Field(default=1.0, ge=0, le=10)
    """Events or stations within so many degrees share one averaged path. 0 keeps each record apart."""


class NoiseSettings(CorrelationSettings, PairSettings):
    """The keys of the `noise` method."""

    usual_periods = (3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50)

    method: str = "noise"
    periods: Periods | None = None
    """To measure at, s. Default: 15 from 3 to 50 s, or those at which a local array has waves."""
    min_snr: NotNegative = 4.0
    """The least signal-to-noise ratio that is kept."""
    min_wavelengths: NotNegative = 1.0
    """The fewest wavelengths between the stations."""
    velocity_range: VelocityRange | None = None
    """The slowest and fastest velocity to look for, km/s. Default: 1.5 to 5, or those of a local array."""
    window: float | None = Field(default=None, ge=1, le=86400)
    """The length of the windows that are correlated, s. Default: an hour, or what suits the paths."""
    min_days: NotNegative | None = None
    """The fewest days that two stations must record together. Default: 15, or half the most of any."""
    save_correlations: RecipePath | None = None
    """A folder for the stacked correlations, as SAC."""
    greens_functions: bool | None = None
    """Whether the files hold Green's functions (−d/dt), not correlations. Default: SeisGo's do, and those named so."""

    def velocities(self) -> tuple[float, float]:
        return self.velocity_range or (1.5, 5.0)

    def band(self) -> tuple[float, float]:
        periods = self.period_list()
        for_branch = min(62.5, 25 * periods[0])
        return 0.8 * periods[0], max(periods[-1] / 0.8, for_branch)


class TwoStationSettings(PairSettings):
    """The keys of the `two-station` method."""

    method: str = "two-station"
    periods: Periods = [15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 125, 150]
    """To measure at, s."""
    min_snr: NotNegative = 5.0
    """The least signal-to-noise ratio that is kept."""
    min_wavelengths: NotNegative = 0.5
    """The fewest wavelengths between the stations."""
    velocity_range: VelocityRange = (2.0, 5.5)
    """The slowest and fastest velocity to look for, km/s."""
    max_angle: float = Field(default=7.5, gt=0, le=30)
    """The widest angle between two stations as seen from an event, degrees."""
    min_events: int | None = Field(default=None, ge=1)
    """The fewest aligned events for a pair. Default: 8, or half of the most that any pair has."""

    def period_list(self) -> list[float]:
        return self.periods

    def velocities(self) -> tuple[float, float]:
        return self.velocity_range

    def band(self) -> tuple[float, float]:
        for_branch = min(180, 12 * self.periods[0])
        return 0.85 * self.periods[0], max(1.2 * self.periods[-1], for_branch)


class WaveformSettings(MeasureMethod):
    """The keys of the `waveform` method."""

    published_inputs = ("crust1",)
    extra_tables = ("models",)

    method: str = "waveform"
    periods: Periods = [40, 45, 50, 60, 70, 80, 90, 100, 120, 140, 160]
    """To measure at, s."""
    min_snr: NotNegative = 3.0
    """The least signal-to-noise ratio of a band that is fitted."""
    min_wavelengths: NotNegative = 3.0
    """The fewest wavelengths travelled."""


class StackingSettings(RecordMethod):
    """The keys of the measurement of relative arrival times."""

    rows_are = "residuals"

    method: str = "teleseismic"
    phase: Annotated[str, AfterValidator(phase_name)] = "P"
    """The arrival in seismograms: P, pP, PP, PcP, ScP or PKiKP."""
    periods: tuple[float, float] = (0.5, 2.5)
    """The shortest and longest that are kept in seismograms, s."""
    window: tuple[float, float] = (-3.0, 7.0)
    """The start and end of what is stacked, s after the ak135 time."""
    max_shift: float = Field(default=1.5, ge=0.05, le=10)
    """The largest delay to look for, s."""

    @field_validator("periods", "window", mode="before")
    @classmethod
    def _two_numbers(cls, given: object) -> object:
        if isinstance(given, list | tuple) and len(given) != 2:
            raise ValueError("give two numbers, with a comma between them")
        return given

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        shortest, longest = self.periods
        if not 0.05 <= shortest < longest <= 100:
            raise ValueError("periods must be the shortest, then the longest, within 0.05–100 s")
        start, end = self.window
        if start < -100 or end > 100 or start > end - 0.5:
            raise ValueError("window must be its start, then its end at least 0.5 s later, within ±100 s")
        return self


def _utc_time(given: object) -> object:
    """A TOML date or time, or text, in UTC."""
    if isinstance(given, str):
        try:
            given = datetime.fromisoformat(given.strip())
        except ValueError:
            raise ValueError(f"'{given}' is not a date such as 2017-11-19") from None
    if isinstance(given, datetime):
        return given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
    if isinstance(given, date):
        return datetime(given.year, given.month, given.day, tzinfo=UTC)
    raise ValueError("should be a date such as 2017-11-19")


UtcTime = Annotated[datetime, BeforeValidator(_utc_time)]
Codes = Annotated[
    list[Annotated[str, Field(pattern=r"^[A-Za-z0-9*?_-]+$")]], BeforeValidator(listed), Field(min_length=1)
]


class FetchSettings(Settings):
    """What to download from FDSN data centres."""

    start: UtcTime
    """The first date of events or of noise, UTC, as in 2010-01-01."""
    end: UtcTime
    """They end before this date."""
    folder: RecipePath = Field(Path("records"), validate_default=True)
    """Where the files go."""
    min_magnitude: float = Field(default=5.5, ge=0, le=10)
    """Of events."""
    max_magnitude: float = Field(default=10.0, ge=0, le=10)
    """Of events."""
    max_depth: float = Field(default=100.0, gt=0, le=800)
    """Of events, km."""
    margin: float = Field(default=25.0, ge=0, le=180)
    """Events may lie this far outside the region, degrees. Stations lie inside it."""
    max_events: int | None = Field(default=None, ge=1)
    """Take only so many: those at which most stations ran, and then the largest, spread over the map."""
    max_stations: int | None = Field(default=None, ge=1)
    """Take only so many: those that ran longest, spread over the map."""
    networks: Codes = ["*"]
    """Network codes; * and ? are wildcards."""
    stations: Codes = ["*"]
    """Station codes, likewise."""
    channels: Codes = ["LH", "BH", "HH"]
    """The first two letters of channels, in order of preference."""
    event_service: str = "USGS"
    """An FDSN data centre, by ObsPy's name for it or by URL."""
    waveform_services: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)] = ["EARTHSCOPE", "AUSPASS"]
    """Data centres for stations and waveforms, likewise, in order of preference."""
    connections: int = Field(default=3, ge=1, le=5)
    """Open at once, over all data centres."""
    requests_per_second: float = Field(default=8.0, ge=0.01, le=1000)
    """To each data centre, at most. EarthScope allows 10; more is only for a server of your own."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if not datetime(1900, 1, 1, tzinfo=UTC) <= self.start < self.end:
            raise ValueError("start must be after 1900 and before end")
        if self.max_magnitude < self.min_magnitude:
            raise ValueError("max_magnitude is below min_magnitude")
        if any(len(code) != 2 or not code.isalpha() for code in self.channels):
            raise ValueError('channels takes the first two letters of each, as in ["LH", "BH"]')
        return self

    @property
    def catalogue(self) -> Path:
        return self.folder / "events.csv"

    @property
    def waveforms(self) -> Path:
        """The records of earthquakes, in a folder for each."""
        return self.folder / "waveforms"

    @property
    def continuous(self) -> Path:
        """The records for noise, in a folder for each day."""
        return self.folder / "continuous"

    @property
    def responses(self) -> Path:
        return self.folder / "stations"

    @property
    def cache(self) -> Path:
        """What the centres have answered, so that a second run need not ask again."""
        return self.folder / ".replies"

    @property
    def unfinished(self) -> Path:
        """A file that is there from the start of a download until nothing more is missing."""
        return self.cache / "unfinished"

    def files_for(self, method: MeasureMethod) -> dict[str, list[Path]]:
        """The downloaded `files`, `events` and `stations` that a method reads."""
        if isinstance(method, NoiseSettings):
            return {"files": [self.continuous], "stations": [self.responses]}
        return {"files": [self.waveforms], "events": [self.catalogue], "stations": [self.responses]}


class SyntheticSettings(Settings):
    """An invented survey of the shipped model."""

    events: int = Field(default=230, ge=1, le=20_000)
    """Invented earthquakes on the plate boundaries round Australia."""
    stations: int = Field(default=65, ge=1, le=500)
    """Invented stations, spread over the land of the shipped model."""
    stations_per_event: int = Field(default=6, ge=1)
    """How many of them record each event."""
    noise: float = Field(default=1.0, ge=0, le=1000)
    """Ground noise, as a multiple of that at a good permanent station."""


def survey_files(folder: Path) -> dict[str, list[Path]]:
    """The `files`, `events` and `stations` of the synthetic survey in `folder`."""
    return {"files": [folder / "waveforms"], "events": [folder / "events.xml"], "stations": [folder / "stations.xml"]}
