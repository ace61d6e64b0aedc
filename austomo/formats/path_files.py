"""Reading path measurements, from a user's files or a published data set."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from austomo.formats import registry
from austomo.formats.paths.curves import branch_label
from austomo.formats.paths.labels import Selection
from austomo.formats.paths.long_and_wide import read_path_table
from austomo.formats.paths.quantities import standard_columns
from austomo.formats.paths.sets import ENDS, REMOVED_COLUMN, Datum, PathSet, checked_paths
from austomo.formats.paths.settings import DATASETS, PathInput
from austomo.formats.programs.identify import ProgramFormat, identify
from austomo.formats.programs.tomography import aftan_superseded
from austomo.formats.text.rows import TextFile
from austomo.formats.text.table import Notes, Table
from austomo.geo.ellipsoid import geographic_latitude
from austomo.geo.sphere import distance
from austomo.support.arguments import checked_call, file_name, number_list
from austomo.support.errors import InputError
from austomo.support.files import expand
from austomo.support.provenance import Provenance
from austomo.support.settings import warn_unused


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
        paths = _read_files(source.file, source)
    else:
        if unused := [key for key in ("units", "values", "periods", "stations") if getattr(source, key)]:
            warn_unused(unused, f"the data set '{source.dataset}'")
        paths = _read_dataset(str(source.dataset))

    wanted = _has_wave_and_kind(paths, source)
    if source.modes is not None:
        wanted &= paths["mode"].isin(source.modes)
    if source.period_range:
        wanted &= paths["period"].between(*sorted(source.period_range))
    if not wanted.any():
        branches = paths[["wave", "kind", "mode"]].drop_duplicates().itertuples(index=False)
        raise InputError(
            f"{source.file or source.dataset}: has no data of the wave, kind, modes and periods asked for. "
            f"It says that it holds {'; '.join(branch_label(*branch) for branch in branches)}, "
            f"at {paths['period'].min():g}–{paths['period'].max():g} s."
        )
    return paths if wanted.all() else paths[wanted].reset_index(drop=True)


def _has_wave_and_kind(paths: pd.DataFrame, source: PathInput) -> pd.Series:
    return ((paths["wave"] == source.wave) | (not source.wave)) & ((paths["kind"] == source.kind) | (not source.kind))


def _concatenate(tables: list[pd.DataFrame]) -> pd.DataFrame:
    paths = pd.concat(tables, ignore_index=True)
    if REMOVED_COLUMN.name in paths:
        paths[REMOVED_COLUMN.name] = paths[REMOVED_COLUMN.name].eq(True)
    return paths


def _read_dataset(dataset: str) -> pd.DataFrame:
    """All the files of a published data set, each in its authors' format."""
    files = registry.fetch_all(dataset)
    if dataset in ("visser2008", "ekstrom2011", "ekstrom1997"):
        tables = [_read_phase_delays(path, relative_errors=dataset == "visser2008") for path in files]
    elif dataset == "magrini2023":
        tables = [_read_magrini(path) for path in files]
    else:  # DSurfTomo's reader finds its .in file by itself
        tables = [_read_files(path, PathInput(file=path)) for path in files if path.suffix != ".in"]
    paths = _concatenate(tables)
    paths.attrs = dict(registry.provenance_of(dataset).attributes())
    return paths


def _read_phase_delays(path: Path, relative_errors: bool) -> pd.DataFrame:
    """A line of wave, period and reference velocity c₀; a comment; then rows of four coordinates, delay and error.

    The velocity is X / (X / c₀ + delay), where X is the arc on a 6371 km sphere, as these sets define it. X sets only
    the size of the anomaly, so the ellipticity does not enter the velocity. The error is a fraction of the travel time
    if `relative_errors`, and otherwise in s. That of ekstrom2011 has an unknown scale, which the maps estimate.
    """
    with path.open() as stream:
        wave, period, reference_velocity = stream.readline().split()
        anisotropy_removed = "dtazi" in stream.readline()
    rows = pd.read_csv(path, sep=r"\s+", skiprows=2, header=None, dtype=float, na_filter=False).to_numpy()
    ends, delay, error = rows[:, :4], rows[:, 4], rows[:, 5]
    length = distance(*ends.T)
    time = length / float(reference_velocity) + delay
    velocity = length / time
    error = (error if relative_errors else error / time) * velocity
    mode = int(path.name.split(".")[2]) if path.name.startswith("summ") else 0  # summ.WAVE.MODE.PERIOD.txt
    datum = Datum("love" if wave == "L" else "rayleigh", "phase", mode, float(period))
    return PathSet(datum, ends, velocity, error, np.zeros(len(ends), int), anisotropy_removed).frame()


def _read_magrini(path: Path) -> pd.DataFrame:
    """Slownesses (s/m) of 5 s Rayleigh waves between pairs of stations, with no errors. They are used as published."""
    with np.load(path, allow_pickle=False) as file:
        ends, velocity = file["station_coords"].astype(float), 1e-3 / file["slowness"]
    error = np.full(len(ends), np.nan)
    return PathSet(Datum("rayleigh", "phase", 0, 5.0), ends, velocity, error, np.zeros(len(ends), int)).frame()


def program_format(path: Path) -> ProgramFormat | None:
    """The format of a file, if it is text from another program."""
    try:
        return identify(TextFile.read(path))
    except InputError:
        return None


def input_files(source: PathInput) -> list[Path]:
    """All the files on which the reading of a `[[paths]]` section depends."""
    files = _expand(source.file) if source.file else []
    companions = [one for path in files if (program := program_format(path)) for one in program.companions(path)]
    return list(dict.fromkeys([*files, *companions, *filter(None, [source.stations])]))


def _expand(name: Path) -> list[Path]:
    """The files that a file, a folder or a wildcard stands for."""
    is_several = not name.is_file() and (name.is_dir() or re.search(r"[*?\[]", str(name)))
    return list(expand([name])) if is_several else [name]


def _read_files(name: Path, source: PathInput, may_select: bool = True) -> pd.DataFrame:
    """A file, a folder or a wildcard as one path table, with its provenance in `attrs`.

    Among several files, the wave and kind of `source` select those that name them. Only if none does do they override
    what the files say.
    """
    files = _expand(name)
    selects = may_select and len(files) > 1 and bool(source.wave or source.kind)
    selection = Selection(source.wave, source.kind, "nothing" if selects else "header")
    provenance, notes = Provenance(), Notes()
    superseded = aftan_superseded(files)
    tables, programs, faults = [], set(), {}
    companions = {source.stations} if source.stations else set()
    for path in files:
        if path in superseded:
            provenance.rejected["path: file: an earlier pass or stage of AFTAN"] += 1
            continue
        try:
            file = TextFile.read(path)
            program = identify(file)
            table = _read_file(file, program, source, selection)
            tables.append(checked_paths(table))
        except InputError as error:
            if files == [name]:
                raise
            faults[path] = str(error)
            continue
        programs.add(program)
        companions.update(program.companions(path) if program else [])
        notes.include(table.notes)
        provenance.add_file(path)
        statements = [*table.title, *set(table.columns.get("data_origin", []))]
        provenance.synthetic |= any(re.match(r"(?i)\W*(data.origin\W+)?synthetic\b", text) for text in statements)

    causes = [cause for path, cause in faults.items() if path not in companions]
    if not tables:
        raise InputError(f"{name}: holds no file of paths. " + " ".join(causes[:3]))
    paths = _concatenate(tables)
    if selects and not _has_wave_and_kind(paths, source).any():
        return _read_files(name, source, may_select=False)

    if causes:
        notes.warnings.append("\n  ".join([f"{len(causes):,} of its files cannot be read as paths:", *causes[:3]]))
    for path in sorted(companions):
        provenance.add_file(path)
    provenance.summary += [f"{name}: {remark}" for remark in notes.remarks]
    provenance.rejected.update({f"path: {reason}": count for reason, count in notes.left_out.items()})
    for warning in notes.warnings:
        provenance.warn(f"{name}: {warning}")
    paths.attrs = dict(provenance.attributes())
    if len(programs) == 1 and (program := programs.pop()):
        paths.attrs["form"] = program.name
    return paths


def _read_file(file: TextFile, program: ProgramFormat | None, source: PathInput, selection: Selection) -> Table:
    if program is None:
        table = read_path_table(file, source, selection)
    elif program.paths:
        table = program.paths(file, source)
    else:
        raise program.refusal(file.path, "paths")
    if re.search(r"(?i)geocentric (lat|coord)|(latitudes?|coordinates)\W+(are |is )?geocentric", " ".join(table.title)):
        table.remark("its latitudes are geocentric, and are made geographic")
        for name in ("source_lat", "station_lat"):
            table[name] = geographic_latitude(table[name])
    return _resample_to_nominal_periods(standard_columns(table, selection))


# Limits on the resampling, as fractions of the period. They are our own choices.
_MAX_SPACING = 0.015  # periods that are mostly further apart than this were chosen, and not observed
_MAX_SHIFT = 0.1  # of a datum along its curve
_MAX_SHIFT_WITHOUT_SLOPE = 0.03
_MIN_PERIODS = 4  # distinct ones about a nominal period


def _resample_to_nominal_periods(table: Table) -> Table:
    """Bring observed periods, which differ from path to path, to the round periods about which they scatter.

    Only rows at one period go into a map. Each velocity moves along its own curve: c(T₀) = c(T) + dc/dlnT ln(T₀ / T).
    """
    period = table["period"]
    distinct = np.unique(period)
    if not (period > 0).all() or len(distinct) < _MIN_PERIODS or np.median(np.diff(np.log(distinct))) > _MAX_SPACING:
        return table

    names = [name for name in (*ENDS, "wave", "kind", "mode") if name in table]
    rows = pd.DataFrame({"x": np.log(period), "velocity": table["velocity"], "peak": _nearest_peak(np.log(period))})
    rows["curve"] = pd.DataFrame({name: table[name] for name in names}).groupby(names, dropna=False).ngroup()
    by_peak = rows.groupby("peak")
    curves_at_commonest = rows.groupby(["peak", "x"])["curve"].nunique().groupby("peak").max()
    is_scattered = (2 * curves_at_commonest < by_peak["curve"].nunique()) & (by_peak["x"].nunique() >= _MIN_PERIODS)
    if not is_scattered.any():
        return table

    nominal = np.exp(by_peak["x"].median()).map(_round_period)
    table["period"] = np.where(rows["peak"].map(is_scattered), rows["peak"].map(nominal), period)
    shift, slope = np.log(table["period"] / period), _slopes(rows)
    table["velocity"] = table["velocity"] + np.nan_to_num(slope) * shift
    listed = ", ".join(f"{one:g}" for one in nominal[is_scattered])
    table.remark(f"its periods differ from path to path, so each curve is resampled to {listed} s")
    too_far = abs(shift) > np.where(np.isnan(slope), _MAX_SHIFT_WITHOUT_SLOPE, _MAX_SHIFT)
    return table.without(too_far, "too far from a period that other paths share")


def _nearest_peak(x: np.ndarray) -> np.ndarray:
    """For each log period, the number of the nearest prominent peak of their smoothed histogram."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    step = 0.002
    edges = np.arange(x.min() - _MAX_SHIFT, x.max() + _MAX_SHIFT, step)
    density = gaussian_filter1d(np.histogram(x, edges)[0].astype(float), _MAX_SPACING / step)
    peaks, properties = find_peaks(density, prominence=0, distance=_MAX_SHIFT / 2 / step)
    centres = edges[peaks[properties["prominences"] >= 0.3 * density[peaks]]]
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, x)


def _round_period(period: float) -> float:
    """The number with the fewest significant figures that is within 1% of it."""
    candidates = (float(f"{period:.{figures}g}") for figures in (1, 2, 3))
    return next(one for one in candidates if abs(one / period - 1) <= 0.01)


def _slopes(rows: pd.DataFrame) -> np.ndarray:
    """dc/dx at each row, from the parabola or line through its neighbours on the curve; NaN if it has none."""
    points = rows.dropna().groupby(["curve", "peak"])[["x", "velocity"]].mean()
    before, after = points.groupby("curve").diff(), points.groupby("curve").diff(-1)
    slope_before, slope_after = before["velocity"] / before["x"], after["velocity"] / after["x"]
    central = (slope_before * -after["x"] + slope_after * before["x"]) / (before["x"] - after["x"])
    slope = central.fillna(slope_before).fillna(slope_after)
    return slope.reindex(pd.MultiIndex.from_frame(rows[["curve", "peak"]])).to_numpy()
