"""`austomo.measure_waveform`."""

from pathlib import Path
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from austomo.measure.method import FileNames
from austomo.measure.public import measure_table, method_named
from austomo.support.arguments import checked_call


@checked_call
def measure_waveform(
    files: FileNames,
    *,
    events: FileNames | None = None,
    stations: FileNames | None = None,
    wave: Literal["rayleigh"] | None = None,
    periods: ArrayLike | None = None,
    corrected: Literal["displacement", "velocity", "acceleration"] | None = None,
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
    stations : path, or list of paths, optional
        StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers.
    wave : {"rayleigh"}, default "rayleigh"
        Only Rayleigh waves are fitted.
    periods : array_like, optional
        To measure at, s. Default: 11 from 40 to 160 s.
    corrected : {"displacement", "velocity", "acceleration"}, optional
        What the files hold, in SI units, if the response is already removed.
    min_snr : float, default 3
        The least signal-to-noise ratio of a band that is fitted.
    min_wavelengths : float, default 3
        The fewest wavelengths travelled, in a band that is fitted.
    output : path, optional
        A CSV file for the table. Beside it go the rejections, in NAME-rejected.csv, and each path's model, in
        NAME-models.csv: `vs`, `vs_error` and `vs_start` (km/s) by `depth` (km).
    plot : path, optional
        A .png, .pdf or .svg file for a figure of the first eight fits.
    workers : int, optional
        Processes to use. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    **others
        Keys of the other measurements, which are ignored with a warning.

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
    method = method_named(
        "waveform",
        files=files,
        events=events,
        stations=stations,
        wave=wave,
        periods=periods,
        corrected=corrected,
        min_snr=min_snr,
        min_wavelengths=min_wavelengths,
        **others,
    )
    return measure_table(method, output=output, plot=plot, workers=workers, scheduler=scheduler)
