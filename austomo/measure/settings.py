"""The recipe's sections on seismograms."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from austomo import limits
from austomo.errors import choose
from austomo.settings import Positive, RecipePath, Settings

# Each is a function of (RecordInput, Rejections, Workers) that yields rows of the path table as data frames.
METHODS = {
    "group": "austomo.measure.group:measure_group",
    "noise": "austomo.measure.noise:measure_noise",
    "two-station": "austomo.measure.two_station:measure_two_station",
    "waveform": "austomo.measure.waveform:measure_waveform",
}


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


Paths = Annotated[list[RecipePath], BeforeValidator(_listed)]


class RecordInput(Settings):
    method: str = "group"
    """group (group velocity by multiple filtering), noise, two-station or waveform."""
    files: Paths = []
    """Seismograms: files, folders or wildcards. Default: those of [fetch] or [synthetic]."""
    events: Paths = []
    """QuakeML, CMTSOLUTION, NDK or CSV catalogues. Default: the SAC headers."""
    stations: Paths = []
    """StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers."""
    wave: Literal["rayleigh", "love"] = "rayleigh"
    """Rayleigh waves on the vertical, or Love waves on the transverse."""
    periods: list[Annotated[float, Field(ge=0.01, le=1000)]] | None = Field(
        None, min_length=1, max_length=limits.PERIODS
    )
    """To measure at, s. Default: the method's own; for group, 5 to 250."""
    corrected: Literal["displacement", "velocity", "acceleration"] | None = None
    """What the files hold, in SI units, if the response is already removed."""
    min_snr: float | None = Field(None, ge=0)
    """The least signal-to-noise ratio that is kept. Default: the method's own; for group, 5."""
    min_wavelengths: float | None = Field(None, ge=0)
    """The fewest wavelengths that a wave must travel. Default: the method's own; for group, 3."""
    velocity_range: tuple[Positive, Positive] | None = None
    """The slowest and fastest velocity to look for, km/s. Default: the method's own; for group, 1.5 to 5."""
    zone: float = Field(1.0, ge=0, le=10)
    """For group: events or stations within so many degrees share one averaged path. 0 keeps each record apart."""
    reference: RecipePath | None = None
    """For noise and two-station: a phase-velocity curve that chooses the branch."""

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str) -> str:
        return choose("method", name.lower().replace("_", "-"), METHODS)

    @field_validator("periods")
    @classmethod
    def _ascending(cls, periods: list[float] | None) -> list[float] | None:
        return periods and sorted(set(periods))

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.velocity_range and not 0.05 <= self.velocity_range[0] < self.velocity_range[1] <= 15:
            raise ValueError("velocity_range must be the slowest, then the fastest, within 0.05–15 km/s")
        return self


class FetchSettings(Settings):
    pass


class SyntheticSettings(Settings):
    pass
