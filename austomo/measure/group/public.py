"""`austomo.measure_group`."""

from pathlib import Path
from typing import Any, Literal, cast

import pandas as pd
from numpy.typing import ArrayLike

from austomo.measure.group.method import GroupMethod
from austomo.measure.method import FileNames
from austomo.measure.public import measure_table, method_named, refuse_overwriting
from austomo.support.arguments import checked_call, file_name, require_type
from austomo.support.errors import warn
from austomo.support.files import protect_inputs
from austomo.support.progress import say
from austomo.support.workers import Workers, pool_of


@checked_call
def measure_group(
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
    events : path, or list of paths, optional
        QuakeML, CMTSOLUTION, NDK or CSV catalogues. Default: the SAC headers.
    stations : path, or list of paths, optional
        StationXML, dataless SEED, RESP, SAC pole-zero files or tables of coordinates. Default: the SAC headers.
    wave : {"rayleigh", "love"}, default "rayleigh"
        Rayleigh waves on the vertical, or Love waves on the transverse.
    periods : array_like, optional
        To measure at, s. Default: 27 from 5 to 250 s, or those at which a local array's correlations have waves.
    corrected : {"displacement", "velocity", "acceleration"}, optional
        What the files hold, in SI units, if the response is already removed.
    min_snr : float, optional
        The least signal-to-noise ratio that is kept. Default: 5; on a local path, 3 if the ridge reaches 4.5.
    min_wavelengths : float, optional
        The fewest wavelengths travelled. Default: 3, or 2 for correlations.
    velocity_range : (float, float), optional
        The slowest and fastest velocity to look for, km/s. Default: what a fundamental mode can have at each period,
        or limits about the waves in a local array's correlations.
    zone : float, default 1
        Events or stations within so many degrees share one averaged path. 0 keeps each record apart.
    component : {"ZZ", "RR", "TT"}, optional
        Of the correlations in files. Default: what their headers say, or else their names, or else that of the wave.
    zero_lag_offset : int, optional
        Samples by which zero lag comes after where the files put it. Default: 1 for NoisePy's and SeisGo's, else 0.
    output : path, optional
        A CSV file for the table. The rejections go beside it, in NAME-rejected.csv.
    plot : path, optional
        A .png, .pdf or .svg file for a figure of one record going through the filters.
    record : str, optional
        Words of the station, event or file name of the record to draw. Default: the first record.
    workers : int, optional
        Processes to use. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    **others
        Keys of the other measurements, which are ignored with a warning.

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
    method = method_named(
        "group",
        files=files,
        events=events,
        stations=stations,
        wave=wave,
        periods=periods,
        corrected=corrected,
        min_snr=min_snr,
        min_wavelengths=min_wavelengths,
        velocity_range=velocity_range,
        zone=zone,
        component=component,
        zero_lag_offset=zero_lag_offset,
        **others,
    )
    words = "" if record is None else require_type("record", record, str, "words of a station, event or file")
    if words and plot is None:
        warn("record chooses what plot draws, and without plot is ignored.")
    with protect_inputs(), pool_of(workers, scheduler) as pool:
        if plot is not None:  # first, since the picture is most wanted when nothing is kept
            refuse_overwriting(method, None if output is None else file_name("output", output), file_name("plot", plot))
            _plot_record(cast(GroupMethod, method), words, file_name("plot", plot), pool)
        return measure_table(method, output=output, workers=pool)


def _plot_record(method: GroupMethod, words: str, path: Path, workers: Workers) -> None:
    from austomo.measure.group.survey import find_record
    from austomo.plot.ftan import draw_filtering
    from austomo.plot.style import save_figure

    chosen, periods = find_record(method, words, workers)
    save_figure(draw_filtering(chosen, periods), path)
    say(f"Wrote {path}: {chosen.label.event} to {chosen.label.station}")
