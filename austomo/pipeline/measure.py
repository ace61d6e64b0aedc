"""The public `measure_...` functions.

Each names its parameters once, in its signature, and passes them all on as `locals()`. Apart from `output`, `plot`,
`record`, `workers` and `scheduler`, they are the method's recipe keys, which `measure/settings.py` checks.
"""

import inspect
import io
import string
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from austomo.measure.method import FileNames, Quantity
from austomo.measure.rejections import read_rejections
from austomo.pipeline.measure_runner import run_measurement
from austomo.support.arguments import checked_call, require_type
from austomo.support.errors import InputError
from austomo.support.files import existing

Function = TypeVar("Function", bound=Callable)

_SHARED_DOCS = {
    "events": """events : path, or list of paths, optional
    QuakeML, CMTSOLUTION, NDK or CSV catalogues. Default: the SAC headers.""",
    "stations": """stations : path, or list of paths, optional
    StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers.""",
    "wave": """wave : {"rayleigh", "love"}, default "rayleigh"
    Rayleigh waves on the vertical, or Love waves on the transverse.""",
    "corrected": """corrected : {"displacement", "velocity", "acceleration"}, optional
    What the files hold, in SI units, if the response is already removed.""",
    "reference": """reference : path, optional
    A table of period (s) or frequency (Hz), and phase velocity (km/s): a rough curve that chooses the branch.
    Default: derived from the paths if there are six, and else ak135's.""",
    "max_distance": """max_distance : float, default 3000
    The longest path, km.""",
    "component": """component : {"ZZ", "RR", "TT"}, optional
    Of the correlations in files. Default: what their headers say, or else their names, or else that of the wave.""",
    "zero_lag_offset": """zero_lag_offset : int, optional
    Samples by which zero lag comes after where the files put it. Default: 1 for NoisePy's and SeisGo's, else 0.""",
    "output": """output : path, optional
    A CSV file for the table. The rejections go beside it, in NAME-rejected.csv.""",
    "workers": """workers : int, optional
    Processes to use. Default: one for each core.""",
    "scheduler": """scheduler : str, optional
    The address of a Dask scheduler, to use in their place.""",
    "others": """**others
    Keys of the other measurements, which are ignored with a warning.""",
}


def _with_shared_docs(function: Function) -> Function:
    """Replace each $name in a docstring by its entry in `_SHARED_DOCS`."""
    function.__doc__ = string.Template(inspect.cleandoc(function.__doc__ or "")).substitute(_SHARED_DOCS)
    return function


@checked_call
@_with_shared_docs
def measure_group(
    files: FileNames,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
    wave: Literal["rayleigh", "love"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Quantity | None = None,
    min_snr: float | None = None,
    min_wavelengths: float | None = None,
    velocity_range: tuple[float, float] | str | None = None,
    zone: float | None = None,
    component: Literal["ZZ", "RR", "TT"] | None = None,
    zero_lag_offset: int | None = None,
    output: str | Path | None = None,
    plot: str | Path | None = None,
    record: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **others: Any,
) -> pd.DataFrame:
    """Measure fundamental-mode group velocities on earthquake records or noise correlations.

    Each record goes through multiple and time-variable filters, and records that share a path are averaged, after
    Corchete (2014). A record or period that cannot be measured is left out; `list_rejections` says why.

    Parameters
    ----------
    files : path, or list of paths
        Seismograms, or correlations: files, folders or wildcards. "feidong" names published correlations.
    $events
    $stations
    $wave
    periods : array_like, optional
        To measure at, s. Default: 27 from 5 to 250 s, or those at which a local array's correlations have waves.
    $corrected
    min_snr : float, optional
        The least signal-to-noise ratio that is kept. Default: 5; on a local path, 3 if the ridge reaches 4.5.
    min_wavelengths : float, optional
        The fewest wavelengths travelled. Default: 3, or 2 for correlations.
    velocity_range : (float, float), optional
        The slowest and fastest velocity to look for, km/s. Default: what a fundamental mode can have at each period,
        or limits about the waves in a local array's correlations.
    zone : float, default 1
        Events or stations within so many degrees share one averaged path. 0 keeps each record apart.
    $component
    $zero_lag_offset
    $output
    plot : path, optional
        A .png, .pdf or .svg file for a figure of one record going through the filters.
    record : str, optional
        Words of the station, event or file name of the record to draw. Default: the first record.
    $workers
    $scheduler
    $others

    Returns
    -------
    pandas.DataFrame
        The path table, with a row for each path and period: `source_lat`, `source_lon`, `station_lat` and
        `station_lon` (degrees), `wave`, `kind`, `mode`, `period` (s), `velocity` and `error` (km/s), `error_from`,
        the number of `records`, their mean `snr`, `distance` (km), `source` (the event, or a correlation's first
        station) and `station`. `event` is the same as `source`.

    Raises
    ------
    InputError
        If an argument is wrong, or nothing can be measured.

    Examples
    --------
    A synthetic pulse that travels 3,340 km along the equator at 3.5 km/s:

    >>> import numpy as np
    >>> from obspy.io.sac import SACTrace
    >>> import austomo
    >>> pulse = 1e-4 * np.exp(-((np.arange(3600.0) - 3340 / 3.5) / 4) ** 2)
    >>> places = {"evla": 0, "evlo": 100, "stla": 0, "stlo": 130}
    >>> SACTrace(data=pulse, delta=1, o=0, knetwk="SY", kstnm="A", kcmpnm="LHZ", **places).write("synthetic.sac")
    >>> paths = austomo.measure_group("synthetic.sac", periods=[20, 40], corrected="displacement")
    >>> paths[["station", "period", "velocity"]].round(2)
      station  period  velocity
    0    SY.A    20.0       3.5
    1    SY.A    40.0       3.5
    """
    return run_measurement("group", **locals())


@checked_call
@_with_shared_docs
def measure_noise(
    files: FileNames,
    *,
    stations: FileNames | None = None,
    wave: Literal["rayleigh", "love"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Quantity | None = None,
    min_snr: float | None = None,
    min_wavelengths: float | None = None,
    velocity_range: tuple[float, float] | str | None = None,
    reference: str | Path | None = None,
    max_distance: float | None = None,
    window: float | None = None,
    min_days: float | None = None,
    save_correlations: str | Path | None = None,
    component: Literal["ZZ", "RR", "TT"] | None = None,
    zero_lag_offset: int | None = None,
    greens_functions: bool | None = None,
    output: str | Path | None = None,
    plot: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **others: Any,
) -> pd.DataFrame:
    """Measure fundamental-mode phase velocities between stations, from ambient noise.

    Continuous records are correlated and stacked, and velocities come from the zero crossings of each cross-spectrum,
    after Magrini et al. (2023). What cannot be measured is left out; `list_rejections` says why.

    Parameters
    ----------
    files : path, or list of paths
        Continuous records, or correlations: files, folders or wildcards. "feidong" names published correlations.
    $stations
    $wave
    periods : array_like, optional
        To measure at, s. Default: 15 from 3 to 50 s, or those at which a local array has waves.
    $corrected
    min_snr : float, default 4
        The least signal-to-noise ratio that is kept.
    min_wavelengths : float, default 1
        The fewest wavelengths between the stations.
    velocity_range : (float, float), optional
        The slowest and fastest velocity, group or phase, to look for, km/s. Default: 1.5 to 5, or limits about a local
        array's waves.
    $reference
    $max_distance
    window : float, optional
        The length of the windows that are correlated, s. Default: an hour; more for long paths, less for short periods.
    min_days : float, optional
        The fewest days that two stations must record together. Default: 15, or half the most of any pair if that is
        less.
    save_correlations : path, optional
        A folder for the stacked correlations, as SAC.
    $component
    $zero_lag_offset
    greens_functions : bool, optional
        Whether the files hold Green's functions (−d/dt), not correlations. Default: SeisGo's do, and those named so.
    $output
    plot : path, optional
        A .png, .pdf or .svg file for a figure of the correlations and the picks. It is drawn even if no curve comes of
        them.
    $workers
    $scheduler
    $others

    Returns
    -------
    pandas.DataFrame
        The path table, with a row for each pair and period: `source_lat`, `source_lon`, `station_lat` and `station_lon`
        (degrees), `wave`, `kind`, `mode`, `period` (s), `velocity` and `error` (km/s), `source` and `station` (the two
        stations), `distance` (km), `snr`, and the `days` stacked (NaN for correlations from files).
        If any file gives them, it also has `source_elevation` and `station_elevation` (km).

    Raises
    ------
    InputError
        If an argument is wrong, or nothing can be measured.

    Examples
    --------
    The synthetic correlation of a diffuse field at 3.2 km/s, between stations 222.6 km apart on the equator:

    >>> import numpy as np
    >>> from obspy.io.sac import SACTrace
    >>> from scipy.special import j0
    >>> import austomo
    >>> frequency = np.fft.rfftfreq(2048)
    >>> spectrum = j0(2 * np.pi * frequency * 222.6 / 3.2) * frequency * np.exp(-((frequency / 0.15) ** 2))
    >>> correlation = np.fft.fftshift(np.fft.irfft(spectrum))
    >>> places = {"evla": 0, "evlo": 130, "stla": 0, "stlo": 132}
    >>> names = {"kevnm": "SY.A", "kstnm": "SY.B", "kcmpnm": "ZZ"}
    >>> SACTrace(data=correlation, delta=1, b=-1024, **places, **names).write("synthetic.sac")
    >>> paths = austomo.measure_noise("synthetic.sac", periods=[8, 15])
    >>> paths[["source", "station", "period", "velocity"]].round(2)
      source station  period  velocity
    0   SY.A    SY.B     8.0       3.2
    1   SY.A    SY.B    15.0       3.2
    """
    return run_measurement("noise", **locals())


@checked_call
@_with_shared_docs
def measure_two_station(
    files: FileNames,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
    wave: Literal["rayleigh", "love"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Quantity | None = None,
    min_snr: float | None = None,
    min_wavelengths: float | None = None,
    velocity_range: tuple[float, float] | str | None = None,
    reference: str | Path | None = None,
    max_distance: float | None = None,
    max_angle: float | None = None,
    min_events: int | None = None,
    output: str | Path | None = None,
    plot: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **others: Any,
) -> pd.DataFrame:
    """Measure fundamental-mode phase velocities between stations that are in line with earthquakes.

    Each event gives the phase delay from the nearer station to the farther, and a pair's curve follows the peak of its
    events' density, after Magrini et al. (2023). What cannot be measured is left out; `list_rejections` says why.

    Parameters
    ----------
    files : path, or list of paths
        Seismograms: files, folders or wildcards.
    $events
    $stations
    $wave
    periods : array_like, optional
        To measure at, s. Default: 13 from 15 to 150 s.
    $corrected
    min_snr : float, default 5
        The least signal-to-noise ratio that is kept.
    min_wavelengths : float, default 0.5
        The fewest wavelengths between the stations.
    velocity_range : (float, float), default (2, 5.5)
        The slowest and fastest velocity, group or phase, to look for, km/s.
    $reference
    $max_distance
    max_angle : float, default 7.5
        The widest angle between two stations as seen from an event, degrees.
    min_events : int, optional
        The fewest aligned events for a pair. Default: 8, or half the most of any pair if that is less.
    $output
    plot : path, optional
        A .png, .pdf or .svg file for a figure of the picks.
    $workers
    $scheduler
    $others

    Returns
    -------
    pandas.DataFrame
        The path table, with a row for each pair and period: `source_lat`, `source_lon`, `station_lat` and `station_lon`
        (degrees), `wave`, `kind`, `mode`, `period` (s), `velocity` and `error` (km/s), `source` and `station` (the two
        stations), `distance` (km), and the number of `events` that agree.

    Raises
    ------
    InputError
        If an argument is wrong, or nothing can be measured.

    Examples
    --------
    A synthetic pulse that passes two stations on the equator at 3.9 km/s:

    >>> import numpy as np
    >>> from obspy.io.sac import SACTrace
    >>> import austomo
    >>> for name, degrees in [("A", 40), ("B", 45)]:
    ...     pulse = 1e-4 * np.exp(-((np.arange(3600.0) - 111.32 * degrees / 3.9) / 6) ** 2)
    ...     places = {"evla": 0, "evlo": 90, "stla": 0, "stlo": 90 + degrees}
    ...     SACTrace(data=pulse, delta=1, o=0, knetwk="SY", kstnm=name, kcmpnm="LHZ", **places).write(f"{name}.sac")
    >>> paths = austomo.measure_two_station(["A.sac", "B.sac"], periods=[30, 60], corrected="velocity", min_events=1)
    >>> paths[["source", "station", "period", "velocity"]].round(1)
      source station  period  velocity
    0   SY.A    SY.B    30.0       3.9
    1   SY.A    SY.B    60.0       3.9
    """
    return run_measurement("two-station", **locals())


@checked_call
@_with_shared_docs
def measure_waveform(
    files: FileNames,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
    wave: Literal["rayleigh"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Quantity | None = None,
    min_snr: float | None = None,
    min_wavelengths: float | None = None,
    output: str | Path | None = None,
    plot: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **others: Any,
) -> pd.DataFrame:
    """Measure phase velocities of the fundamental Rayleigh mode and its overtones, by fitting waveforms.

    Each vertical record is fitted at 40–160 s by an average mantle under its path's CRUST1.0 crust, after Debayle &
    Kennett (2000) and Fishwick et al. (2005). The velocities are that model's, for the modes and periods that were
    fitted. What cannot be measured is left out; `list_rejections` says why.

    Parameters
    ----------
    files : path, or list of paths
        Seismograms: files, folders or wildcards.
    events : path, or list of paths, optional
        CMTSOLUTION, NDK or QuakeML catalogues. An event needs its moment tensor.
    $stations
    wave : {"rayleigh"}, default "rayleigh"
        Only Rayleigh waves are fitted.
    periods : array_like, optional
        To measure at, s. Default: 11 from 40 to 160 s.
    $corrected
    min_snr : float, default 3
        The least signal-to-noise ratio of a band that is fitted.
    min_wavelengths : float, default 3
        The fewest wavelengths travelled, in a band that is fitted.
    output : path, optional
        A CSV file for the table. Beside it go the rejections, in NAME-rejected.csv, and each path's model, in
        NAME-models.csv: `vs`, `vs_error` and `vs_start` (km/s) by `depth` (km).
    plot : path, optional
        A .png, .pdf or .svg file for a figure of the first eight fits.
    $workers
    $scheduler
    $others

    Returns
    -------
    pandas.DataFrame
        The path table, with a row for each record, mode and period: `source_lat`, `source_lon`, `station_lat` and
        `station_lon` (degrees), `wave`, `kind`, `mode`, `period` (s), `velocity` and `error` (km/s), `event`,
        `station`, the fit's `correlation` with the record, and `starts_agreeing` (of seven). With no `output`,
        `attrs["models"]` holds the paths' models as CSV text.

    Raises
    ------
    InputError
        If an argument is wrong, or nothing can be measured.

    Examples
    --------
    The synthetic Rayleigh wave of an explosion 2,226 km away, with 4.0 km/s at 60 s and 4.1 km/s at 100 s:

    >>> import pathlib
    >>> import numpy as np
    >>> from obspy.io.sac import SACTrace
    >>> import austomo
    >>> source = ["PDE 2020 1 1 0 0 0.0 -25 120 10 6 6", "time shift: 0", "half duration: 0"]
    >>> source += ["latitude: -25", "longitude: 120", "depth: 10"]
    >>> source += ["Mrr: 1e25", "Mtt: 1e25", "Mpp: 1e25", "Mrt: 0", "Mrp: 0", "Mtp: 0"]
    >>> _ = pathlib.Path("synthetic.cmt").write_text("\\n".join(source))
    >>> frequency = np.fft.rfftfreq(4096)[1:]
    >>> velocity = 3.85 + 0.0025 / frequency
    >>> lag = 2 * np.pi * frequency * (1000 + 2226 / velocity) + 0.75 * np.pi
    >>> wave = np.fft.irfft(np.append(0, frequency**0.5 * np.exp(-30 * frequency - 1j * lag)))
    >>> header = {"nzyear": 2020, "nzjday": 1, "b": -1000, "stla": -25, "stlo": 142.08}
    >>> SACTrace(data=0.1 * wave, delta=1, knetwk="SY", kstnm="A", kcmpnm="LHZ", **header).write("synthetic.sac")
    >>> paths = austomo.measure_waveform(
    ...     "synthetic.sac", events="synthetic.cmt", periods=[60, 100], corrected="displacement"
    ... )
    >>> paths.query("mode == 0")[["station", "period", "velocity"]].round(1)
      station  period  velocity
    0    SY.A    60.0       4.0
    1    SY.A   100.0       4.1
    """
    return run_measurement("waveform", **locals())


@checked_call
@_with_shared_docs
def measure_teleseismic(
    files: FileNames,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
    phase: Literal["P", "pP", "PP", "PcP", "ScP", "PKiKP"] | str | None = None,
    periods: tuple[float, float] | str | None = None,
    window: tuple[float, float] | str | None = None,
    max_shift: float | None = None,
    output: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **others: Any,
) -> pd.DataFrame:
    """Measure the relative arrival times of distant earthquakes across an array, by adaptive stacking.

    The method is that of Rawlinson & Kennett (2004). Residuals are against ak135, less each event's mean, and a late
    arrival is positive. A trace that cannot be measured is left out; `list_rejections` says why.

    Parameters
    ----------
    files : path, or list of paths
        Seismograms, or Rawlinson's gathers (.aq) and picks (.ttr): files, folders or wildcards.
    $events
    $stations
    phase : {"P", "pP", "PP", "PcP", "ScP", "PKiKP"}, default "P"
        The arrival to measure in seismograms.
    periods : (float, float), default (0.5, 2.5)
        The shortest and longest that are kept in seismograms, s.
    window : (float, float), default (-3, 7)
        The start and end of what is stacked, s after the ak135 time.
    max_shift : float, default 1.5
        The largest delay to look for, s.
    $output
    $workers
    $scheduler
    $others

    Returns
    -------
    pandas.DataFrame
        A row for each event and station: `event`, `source_lat` and `source_lon` (degrees), `source_depth` (km),
        `phase`, `station`, `station_lat` and `station_lon` (degrees), `station_elevation` (km), `residual` and `error`
        (s), and the trace's `correlation` with the stack, unless all the rows come from FMTOMO's files.

    Raises
    ------
    InputError
        If an argument is wrong, or nothing can be measured.

    Examples
    --------
    Three synthetic records of one P wave, which reaches the stations 0.2 s apart:

    >>> import numpy as np
    >>> from obspy.io.sac import SACTrace
    >>> import austomo
    >>> time = np.arange(480, 600, 0.05)
    >>> places = {"evla": 0, "evlo": 0, "evdp": 100, "stla": 0, "stlo": 50, "stel": 0}
    >>> for name, arrival in {"A": 524.8, "B": 525.0, "C": 525.2}.items():
    ...     pulse = 1e-6 * np.exp(-((time - arrival) / 0.3) ** 2)
    ...     trace = SACTrace(data=pulse, delta=0.05, b=480, o=0, knetwk="SY", kstnm=name, kcmpnm="BHZ", **places)
    ...     trace.write(f"synthetic-{name}.sac")
    >>> austomo.measure_teleseismic("synthetic-*.sac")[["station", "residual"]]
      station  residual
    0    SY.A      -0.2
    1    SY.B       0.0
    2    SY.C       0.2
    """
    return run_measurement("teleseismic", **locals())


@checked_call
def list_rejections(measurements: pd.DataFrame) -> pd.DataFrame:
    """What a measurement left out, and why.

    Parameters
    ----------
    measurements : pandas.DataFrame
        The result of `measure_group`, `measure_noise`, `measure_two_station`, `measure_waveform` or
        `measure_teleseismic`. If that was given an `output`, the rejections are read from the file beside it.

    Returns
    -------
    pandas.DataFrame
        A row for each rejection, with `event`, `station`, `period` (s; NaN if the whole record was lost), `reason`,
        `detail` and `file`.

    Examples
    --------
    Synthetic picks in Rawlinson's format, of which the last has no weight:

    >>> import pathlib
    >>> import austomo
    >>> head = "4\\n-16.38 173.26 33\\n2002 4 20\\n16 6 27.79 389.99\\n0.05 P\\n5\\n"
    >>> picks = "1 a 0.1 0.05 2 1\\n2 b 0.3 0.05 2 1\\n3 c 0.2 0.05 2 1\\n4 d 0 0.05 2 0\\n"
    >>> _ = pathlib.Path("synthetic.ttr").write_text(head + picks)
    >>> residuals = austomo.measure_teleseismic("synthetic.ttr")
    >>> austomo.list_rejections(residuals)[["station", "reason", "detail"]]
      station     reason                  detail
    0       d  no signal  the pick has no weight
    """
    wanted = "the DataFrame that a measure_... function gave"
    attributes = require_type("measurements", measurements, pd.DataFrame, wanted).attrs
    if "rejections" in attributes:
        return read_rejections(io.StringIO(attributes["rejections"]))
    if "rejections_file" in attributes:
        return read_rejections(existing(attributes["rejections_file"]))
    raise InputError(f"measurements must be {wanted}: this one holds no rejections")
