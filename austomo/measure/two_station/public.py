"""`austomo.measure_two_station`."""

from pathlib import Path
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from austomo.measure.method import FileNames
from austomo.measure.public import measure_table, method_named
from austomo.support.arguments import checked_call


@checked_call
def measure_two_station(
    files: FileNames,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
    wave: Literal["rayleigh", "love"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Literal["displacement", "velocity", "acceleration"] | None = None,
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
    events : path, or list of paths, optional
        QuakeML, CMTSOLUTION, NDK or CSV catalogues. Default: the SAC headers.
    stations : path, or list of paths, optional
        StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers.
    wave : {"rayleigh", "love"}, default "rayleigh"
        Rayleigh waves on the vertical, or Love waves on the transverse.
    periods : array_like, optional
        To measure at, s. Default: 13 from 15 to 150 s.
    corrected : {"displacement", "velocity", "acceleration"}, optional
        What the files hold, in SI units, if the response is already removed.
    min_snr : float, default 5
        The least signal-to-noise ratio that is kept.
    min_wavelengths : float, default 0.5
        The fewest wavelengths between the stations.
    velocity_range : (float, float), default (2, 5.5)
        The slowest and fastest velocity, group or phase, to look for, km/s.
    reference : path, optional
        A table of period (s) or frequency (Hz), and phase velocity (km/s): a rough curve that chooses the branch.
        Default: derived from the paths if there are six, and else ak135's.
    max_distance : float, default 3000
        The longest path, km.
    max_angle : float, default 7.5
        The widest angle between two stations as seen from an event, degrees.
    min_events : int, optional
        The fewest aligned events for a pair. Default: 8, or half the most of any pair if that is less.
    output : path, optional
        A CSV file for the table. The rejections go beside it, in NAME-rejected.csv.
    plot : path, optional
        A .png, .pdf or .svg file for a figure of the picks.
    workers : int, optional
        Processes to use. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    **others
        Keys of the other measurements, which are ignored with a warning.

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
    method = method_named(
        "two-station",
        files=files,
        events=events,
        stations=stations,
        wave=wave,
        periods=periods,
        corrected=corrected,
        min_snr=min_snr,
        min_wavelengths=min_wavelengths,
        velocity_range=velocity_range,
        reference=reference,
        max_distance=max_distance,
        max_angle=max_angle,
        min_events=min_events,
        **others,
    )
    return measure_table(method, output=output, plot=plot, workers=workers, scheduler=scheduler)
