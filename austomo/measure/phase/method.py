"""The recipe keys that the noise and two-station methods share."""

from pathlib import Path

from austomo.measure.method import MeasureMethod, NotNegative
from austomo.support.settings import Positive, RecipePath


class PairMethod(MeasureMethod):
    """A way of measuring phase velocity between pairs of stations."""

    # Each method gives these two its own defaults.
    min_snr: NotNegative
    min_wavelengths: NotNegative

    reference: RecipePath | None = None
    """A phase-velocity curve that chooses the branch. Default: derived from the paths."""
    max_distance: Positive = 3000.0
    """The longest path, km."""

    def input_files(self) -> list[Path]:
        files = super().input_files()
        if self.reference:
            files.append(self.reference)
        return files

    def period_list(self) -> list[float]:
        """To measure at, s."""
        raise NotImplementedError

    def velocities(self) -> tuple[float, float]:
        """The slowest and fastest to look for, km/s."""
        raise NotImplementedError

    def band(self) -> tuple[float, float]:
        """The shortest and longest period (s) at which phases are taken.

        It is wider than `periods`, and takes in long periods even if they are not asked for, since they fix the branch.
        """
        raise NotImplementedError
