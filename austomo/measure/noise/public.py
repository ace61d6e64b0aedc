"""`austomo.measure_noise`."""

from pathlib import Path
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from austomo.measure.method import FileNames
from austomo.measure.public import measure_table, method_named
from austomo.support.arguments import checked_call


@checked_call
def measure_noise(
    files: FileNames,
    *,
    stations: FileNames | None = None,
    wave: Literal["rayleigh", "love"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Literal["displacement", "velocity", "acceleration"] | None = None,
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
    stations : path, or list of paths, optional
        StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers.
    wave : {"rayleigh", "love"}, default "rayleigh"
        Rayleigh waves on the vertical, or Love waves on the transverse.
    periods : array_like, optional
        To measure at, s. Default: 15 from 3 to 50 s, or those at which a local array has waves.
    corrected : {"displacement", "velocity", "acceleration"}, optional
        What the files hold, in SI units, if the response is already removed.
    min_snr : float, default 4
        The least signal-to-noise ratio that is kept.
    min_wavelengths : float, default 1
        The fewest wavelengths between the stations.
    velocity_range : (float, float), optional
        The slowest and fastest velocity, group or phase, to look for, km/s. Default: 1.5 to 5, or limits about a local
        array's waves.
    reference : path, optional
        A table of period (s) or frequency (Hz), and phase velocity (km/s): a rough curve that chooses the branch.
        Default: derived from the paths if there are six, and else ak135's.
    max_distance : float, default 3000
        The longest path, km.
    window : float, optional
        The length of the windows that are correlated, s. Default: an hour; more for long paths, less for short periods.
    min_days : float, optional
        The fewest days that two stations must record together. Default: 15, or half the most of any pair if that is
        less.
    save_correlations : path, optional
        A folder for the stacked correlations, as SAC.
    component : {"ZZ", "RR", "TT"}, optional
        Of the correlations in files. Default: what their headers say, or else their names, or else that of the wave.
    zero_lag_offset : int, optional
        Samples by which zero lag comes after where the files put it. Default: 1 for NoisePy's and SeisGo's, else 0.
    greens_functions : bool, optional
        Whether the files hold Green's functions (−d/dt), not correlations. Default: SeisGo's do, and those named so.
    output : path, optional
        A CSV file for the table. The rejections go beside it, in NAME-rejected.csv.
    plot : path, optional
        A .png, .pdf or .svg file for a figure of the correlations and the picks. It is drawn even if no curve comes of
        them.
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
    method = method_named(
        "noise",
        files=files,
        stations=stations,
        wave=wave,
        periods=periods,
        corrected=corrected,
        min_snr=min_snr,
        min_wavelengths=min_wavelengths,
        velocity_range=velocity_range,
        reference=reference,
        max_distance=max_distance,
        window=window,
        min_days=min_days,
        save_correlations=save_correlations,
        component=component,
        zero_lag_offset=zero_lag_offset,
        greens_functions=greens_functions,
        **others,
    )
    return measure_table(method, output=output, plot=plot, workers=workers, scheduler=scheduler)
