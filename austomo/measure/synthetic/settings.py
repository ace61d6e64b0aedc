"""The recipe's `[synthetic]` section."""

from pydantic import Field

from austomo.support.settings import Settings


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
