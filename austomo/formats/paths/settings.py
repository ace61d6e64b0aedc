"""The `[[paths]]` section of a recipe."""

from typing import Literal, Self, get_args

from pydantic import model_validator

from austomo.support.settings import Positive, RecipePath, Settings

DatasetName = Literal["visser2008", "ekstrom2011", "ekstrom1997", "magrini2023", "alps", "taipei", "hawaii"]
DATASETS: tuple[str, ...] = get_args(DatasetName)


class PathInput(Settings):
    file: RecipePath | None = None
    """A table of paths or another program's file, or a folder or wildcard of them. Give this or `dataset`."""
    dataset: DatasetName | None = None
    """A published data set, which is downloaded once."""
    wave: Literal["rayleigh", "love"] | None = None
    """Use only this wave; for a file with no column of waves that does not name it, its wave. Default: Rayleigh."""
    kind: Literal["phase", "group"] | None = None
    """Use only this kind; for a file with no column of kinds that does not name it, its kind. Default: phase."""
    modes: list[int] | None = None
    """Use only these modes; 0 is the fundamental."""
    period_range: tuple[Positive, Positive] | None = None
    """Use only periods from the first to the second, s."""
    units: Literal["km/s", "m/s"] | None = None
    """Of velocities and errors whose heading gives none, or one that they cannot have. Default: km/s."""
    values: Literal["velocity", "time"] | None = None
    """What the columns of a wide table hold. Default: whichever gives the steadier velocities."""
    periods: list[Positive] | None = None
    """The periods, s, of a wide table's unnamed columns, or those that a DSurfTomo file numbers; the one of a file for
    Barmin's program; or those to which AFTAN's curves are resampled."""
    stations: RecipePath | None = None
    """The stations that a table of MSNoise-TOMO names. Default: its own list, beside it."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.dataset is None):
            raise ValueError("give either file or dataset")
        return self
