"""The recipe's `[fetch]` section."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from austomo.measure.method import MeasureMethod, listed
from austomo.measure.noise.method import NoiseMethod
from austomo.support.settings import RecipePath, Settings


def _moment(given: object) -> object:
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


Moment = Annotated[datetime, BeforeValidator(_moment)]
Codes = Annotated[
    list[Annotated[str, Field(pattern=r"^[A-Za-z0-9*?_-]+$")]], BeforeValidator(listed), Field(min_length=1)
]


class FetchSettings(Settings):
    """What to download from FDSN data centres."""

    start: Moment
    """The first date of events or of noise, UTC, as in 2010-01-01."""
    end: Moment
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
    def _possible(self) -> Self:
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
    def notes(self) -> Path:
        """What the centres have answered, so that a second run need not ask again."""
        return self.folder / ".replies"

    @property
    def unfinished(self) -> Path:
        """A file that is there from the start of a download until nothing more is missing."""
        return self.notes / "unfinished"

    def files_for(self, method: MeasureMethod) -> dict[str, list[Path]]:
        """What a method reads of the download, by its keys `files`, `events` and `stations`."""
        if isinstance(method, NoiseMethod):
            return {"files": [self.continuous], "stations": [self.responses]}
        return {"files": [self.waveforms], "events": [self.catalogue], "stations": [self.responses]}
