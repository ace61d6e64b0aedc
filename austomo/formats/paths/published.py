"""The registered data sets of paths, each in its authors' format."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from austomo.formats import registry
from austomo.formats.paths.columns import PERIOD_DECIMALS
from austomo.formats.paths.files import read_path_files
from austomo.formats.paths.sets import Datum, PathSet, as_path_table
from austomo.formats.paths.settings import PathInput
from austomo.geo.sphere import distance

_FILES_AT_ONCE = 4


def _phase_delays(path: Path, relative_errors: bool) -> PathSet:
    """A line of wave, period and reference velocity; a comment; then rows of four coordinates, delay and error.

    The delay (s) is against the reference velocity. The error is a share of the travel time if `relative_errors`,
    and otherwise in s. These sets keep their own convention: the reference time is for the arc on a 6371 km sphere.
    That length sets only the size of the anomaly, so the ellipticity does not enter the velocity.
    """
    with path.open() as stream:
        wave, period, reference_velocity = stream.readline().split()
        anisotropy_removed = "dtazi" in stream.readline()
    rows = pd.read_csv(path, sep=r"\s+", skiprows=2, header=None, dtype=float, na_filter=False).to_numpy()
    ends = rows[:, :4]
    delay, error = rows[:, 4:6].T

    length = distance(*ends.T)
    time = length / float(reference_velocity) + delay
    velocity = length / time
    relative_error = error if relative_errors else error / time

    # Files with overtones are named as summ.WAVE.MODE.PERIOD.txt.
    mode = int(path.name.split(".")[2]) if path.name.startswith("summ") else 0
    datum = Datum("love" if wave == "L" else "rayleigh", "phase", mode, round(float(period), PERIOD_DECIMALS))
    origin = np.zeros(len(rows), np.int16)
    return PathSet(datum, ends, velocity, relative_error * velocity, origin, anisotropy_removed)


def _visser(path: Path) -> PathSet:
    return _phase_delays(path, relative_errors=True)


def _ekstrom(path: Path) -> PathSet:
    """The errors of ekstrom2011 have an unknown scale, which the maps estimate."""
    return _phase_delays(path, relative_errors=False)


def _magrini(path: Path) -> PathSet:
    """Slownesses (s/m) of 5 s Rayleigh waves between pairs of stations, with no errors. They are used as published."""
    with np.load(path, allow_pickle=False) as file:
        ends = file["station_coords"].astype(float)
        velocity = 1e-3 / file["slowness"]
    error = np.full(len(ends), np.nan)
    return PathSet(Datum("rayleigh", "phase", 0, 5.0), ends, velocity, error, np.zeros(len(ends), np.int16))


# Each file of these holds one set.
_READERS = {"visser2008": _visser, "ekstrom2011": _ekstrom, "ekstrom1997": _ekstrom, "magrini2023": _magrini}


def published_paths(dataset: str) -> pd.DataFrame:
    """All the files of a data set, as one path table."""
    files = registry.fetch_all(dataset)
    if dataset in _READERS:
        with ThreadPoolExecutor(_FILES_AT_ONCE) as threads:
            return as_path_table(list(threads.map(_READERS[dataset], files)))
    # The rest are in a form that a user's file may have.
    tables = [path for path in files if path.suffix != ".in"]  # DSurfTomo's reader finds that beside its data
    paths = pd.concat([read_path_files(path, PathInput(file=path)) for path in tables], ignore_index=True)
    paths.attrs = {}
    return paths
