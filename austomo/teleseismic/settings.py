"""The `[teleseismic]` section of a recipe."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from austomo.support.settings import Positive, RecipePath, Settings


class TeleseismicSettings(Settings):
    files: list[RecipePath] = []
    """Residuals: tables from `austomo measure teleseismic`, FMTOMO's .ttr files, folders or wildcards."""
    dataset: Literal["tigger-residuals"] | None = None
    """A published data set, which is downloaded once."""
    node_spacing: Positive = 10.0
    """Between the nodes of the velocity spline, km. About two thirds of the station spacing serves well."""
    iterations: int = Field(6, ge=1, le=100)
    """Times that the model is updated and the rays are traced anew."""
    damping: float = Field(10.0, ge=0)
    """Weight on the nodes' departures from the starting model, counted in units of 0.3 km/s."""
    smoothing: float = Field(5.0, ge=0)
    """Weight on the second differences between nodes, counted in km/s."""

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if not self.files and not self.dataset:
            raise ValueError("give files or a dataset of residuals")
        return self
