"""`austomo.measure_teleseismic`."""

from pathlib import Path
from typing import Any, Literal

import pandas as pd

from austomo.measure.method import FileNames
from austomo.measure.methods import MEASUREMENTS
from austomo.measure.public import measure_table
from austomo.measure.teleseismic.method import TeleseismicMethod
from austomo.support.arguments import checked_call, number_list
from austomo.support.errors import InputError
from austomo.support.settings import warn_unused


@checked_call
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
    events : path, or list of paths, optional
        QuakeML, CMTSOLUTION, NDK or CSV catalogues. Default: the SAC headers.
    stations : path, or list of paths, optional
        StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers.
    phase : {"P", "pP", "PP", "PcP", "ScP", "PKiKP"}, default "P"
        The arrival to measure in seismograms.
    periods : (float, float), default (0.5, 2.5)
        The shortest and longest that are kept in seismograms, s.
    window : (float, float), default (-3, 7)
        The start and end of what is stacked, s after the ak135 time.
    max_shift : float, default 1.5
        The largest delay to look for, s.
    output : path, optional
        A CSV file for the table. The rejections go beside it, in NAME-rejected.csv.
    workers : int, optional
        Processes to use. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    **others
        Keys of the other measurements, which are ignored with a warning.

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
    surface_wave_keys = {key for method in MEASUREMENTS.methods.values() for key in method.model_fields} - {"method"}
    foreign = [key for key, value in others.items() if key in surface_wave_keys and value is not None]
    if "method" in others:
        raise InputError("method: cannot be given, since this function is the method 'teleseismic'")
    method = TeleseismicMethod.from_options(
        files=files,
        events=events,
        stations=stations,
        phase=phase,
        periods=number_list("periods", periods),
        window=number_list("window", window),
        max_shift=max_shift,
        **{key: value for key, value in others.items() if key not in foreign},
    )
    if foreign:
        warn_unused(foreign, "the teleseismic measurement")
    return measure_table(method, output=output, workers=workers, scheduler=scheduler)
