"""Reading paths, from a file or a published data set."""

import os
from collections.abc import Sequence
from typing import Literal

import pandas as pd

from austomo.formats import registry
from austomo.formats.paths.curves import branch_label
from austomo.formats.paths.files import read_path_files
from austomo.formats.paths.published import published_paths
from austomo.formats.paths.settings import DATASETS, PathInput
from austomo.support.arguments import checked_call, file_name, number_list
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance
from austomo.support.settings import warn_unused

_KEYS_OF_FILES = ("units", "values", "periods", "stations")


@checked_call
def read_paths(
    source: str | os.PathLike,
    *,
    wave: Literal["rayleigh", "love"] | None = None,
    kind: Literal["phase", "group"] | None = None,
    modes: Sequence[int] | None = None,
    period_range: Sequence[float] | None = None,
    units: Literal["km/s", "m/s"] | None = None,
    values: Literal["velocity", "time"] | None = None,
    periods: Sequence[float] | str | None = None,
    stations: str | os.PathLike | None = None,
) -> pd.DataFrame:
    """Read surface-wave velocities that were measured along paths.

    Parameters
    ----------
    source : str or path
        A file: a table with a row for each path and period, a wide table with a column for each period, or a file of
        DSurfTomo, AFTAN, EGFAnalysis, MSNoise-TOMO or Barmin's program. Or a folder or wildcard of them, in which a
        file that cannot be read is counted. Or the name of a published data set, which is downloaded once:
        "visser2008", "ekstrom2011", "ekstrom1997", "magrini2023", "alps", "taipei" or "hawaii". A `Path` is never
        taken as such a name.
    wave : {"rayleigh", "love"}, optional
        Keep only this wave. If the file has no column of waves, and does not name this one, it is the file's wave.
        Default: what the file says, or else Rayleigh.
    kind : {"phase", "group"}, optional
        Keep only this kind of velocity. It names the file's kind in the same way. Default: what it says, or else phase.
    modes : list of int, optional
        Keep only these modes; 0 is the fundamental.
    period_range : (float, float), optional
        Keep only periods from the first to the second, s.
    units : {"km/s", "m/s"}, optional
        Of velocities and errors whose heading gives none, or one that they cannot have. Default: km/s.
    values : {"velocity", "time"}, optional
        What the cells of a wide table hold. Default: whichever gives the steadier velocities.
    periods : list of float, optional
        The periods, s, of a wide table's unnamed columns, or those that a DSurfTomo file numbers; the one of a file
        for Barmin's program; or those to which AFTAN's curves are resampled.
    stations : str or path, optional
        The stations that a table of MSNoise-TOMO names. Default: its own list, beside it.

    Returns
    -------
    pandas.DataFrame
        A row for each path and period: `source_lat`, `source_lon`, `station_lat` and `station_lon` (degrees),
        `wave`, `kind`, `mode`, `period` (s), `velocity` and `error` (km/s; NaN if unknown). Data from which
        azimuthal anisotropy was subtracted also have `anisotropy_removed`. A table keeps its
        `source_elevation` and `station_elevation` (km).

        Its `attrs` hold the checksums, the credit (`references`) and `data_origin`. That is "synthetic" if a line
        above the file's header, or its column `data_origin`, starts with the word. `pandas.concat` drops `attrs`,
        so give `make_maps` several tables as a list.

    Raises
    ------
    InputError
        If the file or an argument cannot be used, or no row is of the kind asked for.
    DataUnavailableError
        If a data set is neither on this machine nor downloadable.

    Examples
    --------
    >>> import pathlib
    >>> import austomo
    >>> _ = pathlib.Path("paths.csv").write_text('''# Synthetic
    ... source_lat,source_lon,station_lat,station_lon,period,velocity (m/s)
    ... -20,130,-30,141,20,3550
    ... -20,130,-30,141,40,3900
    ... ''')
    >>> paths = austomo.read_paths("paths.csv", period_range=(30, 100))
    >>> paths[["wave", "kind", "period", "velocity"]]
           wave   kind  period  velocity
    0  rayleigh  phase    40.0       3.9
    >>> paths.attrs["data_origin"]
    'synthetic'
    """
    is_dataset = isinstance(source, str) and source in DATASETS
    settings = PathInput.from_options(
        file=None if is_dataset else file_name("source", source),
        dataset=source if is_dataset else None,
        wave=wave,
        kind=kind,
        modes=modes,
        period_range=period_range,
        units=units,
        values=values,
        periods=number_list("periods", periods),
        stations=None if stations is None else file_name("stations", stations),
    )
    return read_input(settings)


def read_input(source: PathInput) -> pd.DataFrame:
    """The path table that one `[[paths]]` section of a recipe names."""
    if source.file:
        paths = read_path_files(source.file, source)
        provenance = Provenance.of(paths.attrs)
    else:
        unused = [key for key in _KEYS_OF_FILES if getattr(source, key)]
        if unused:
            warn_unused(unused, f"the data set '{source.dataset}'")
        paths = published_paths(str(source.dataset))
        provenance = registry.provenance_of(str(source.dataset))

    wanted = _wanted(paths, source)
    if not wanted.any():
        branches = paths[["wave", "kind", "mode"]].drop_duplicates().itertuples(index=False)
        raise InputError(
            f"{source.file or source.dataset}: has no data of the wave, kind, modes and periods asked for. "
            f"It says that it holds {'; '.join(branch_label(*branch) for branch in branches)}, "
            f"at {paths['period'].min():g}–{paths['period'].max():g} s."
        )
    if not wanted.all():
        paths = paths[wanted].reset_index(drop=True)
    paths.attrs |= provenance.attributes()
    return paths


def _wanted(paths: pd.DataFrame, source: PathInput) -> pd.Series:
    """Whether each row has the wave, kind, mode and period that are asked for."""
    wanted = pd.Series(True, paths.index)
    if source.wave:
        wanted &= paths["wave"] == source.wave
    if source.kind:
        wanted &= paths["kind"] == source.kind
    if source.modes is not None:
        wanted &= paths["mode"].isin(source.modes)
    if source.period_range:
        wanted &= paths["period"].between(*sorted(source.period_range))
    return wanted
