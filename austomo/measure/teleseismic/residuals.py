"""From an array's records of distant earthquakes to a table of relative residuals."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.rawlinson import holds_picks
from austomo.formats.seismic.residuals import COLUMNS, read_residuals
from austomo.formats.seismic.stations import Stations
from austomo.measure.method import Run
from austomo.measure.records.archive import Archive, in_order
from austomo.measure.records.rejections import Rejection, Rejections
from austomo.measure.teleseismic.gathers import FEWEST_STATIONS, Gather, gather_from_rawlinson, gather_from_records
from austomo.measure.teleseismic.method import TeleseismicMethod
from austomo.support.errors import InputError
from austomo.support.files import expand

_RAWLINSON_SUFFIXES = (".aq", ".ttr")
_DECIMALS = {"residual": 4, "error": 4, "correlation": 2}


def residual_table(method: TeleseismicMethod, run: Run) -> pd.DataFrame:
    """The residuals of every gather in the method's files. It is empty if there are none."""
    parts = [part for part in _parts(method, run) if len(part)]
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True)

    placed = table["station_lat"].notna()
    if not placed.all():
        run.provenance.warn("Some stations have no coordinates. To build a model from this table, give --stations.")
    no_elevation = placed & table["station_elevation"].isna()
    if no_elevation.any():
        count = table["station"][no_elevation].nunique()
        run.provenance.warn(f"{count} stations have no elevation, and are put at sea level.")
        table.loc[no_elevation, "station_elevation"] = 0.0
    return table.round(_DECIMALS)


def _parts(method: TeleseismicMethod, run: Run) -> Iterator[pd.DataFrame]:
    """The rows of each of Rawlinson's files, and then of each event in the seismograms."""
    files = list(expand(method.files))
    rawlinsons = [path for path in files if path.suffix.lower() in _RAWLINSON_SUFFIXES]
    stations = Stations(method.stations) if rawlinsons and method.stations else None
    for path in rawlinsons:
        try:
            rows = _rows_of_file(path, stations, method, run.rejections)
        except InputError as error:
            if len(files) == 1:
                raise
            run.rejections.add(Rejection(f"the file cannot be read: {error}", file=str(path)))
            continue
        if method.phase != TeleseismicMethod.model_fields["phase"].default:
            for phase in sorted(set(rows["phase"]) - {method.phase}):
                run.provenance.warn(f"phase is {method.phase}, but files that say {phase} are taken as {phase}.")
        yield rows

    seismograms = sorted(set(files) - set(rawlinsons))
    if seismograms:
        archive = Archive(method.model_copy(update={"files": seismograms}), run.rejections, run.workers, run.provenance)
        archive.reject_correlations()
        verticals = archive.requests("rayleigh", shortest=method.periods[0])
        by_event = itertools.groupby(verticals, lambda request: request.event)
        jobs = [(event, list(requests), method) for event, requests in by_event]
        for gather in in_order(run.workers.map(gather_from_records, jobs, "Gathers", len(jobs))):
            yield _rows_of_gather(gather, run.rejections)


def _rows_of_file(
    path: Path, stations: Stations | None, method: TeleseismicMethod, rejections: Rejections
) -> pd.DataFrame:
    """A .ttr file holds either picks or, in FMTOMO's form, finished residuals."""
    if path.suffix.lower() == ".ttr" and not holds_picks(path):
        return read_residuals(path)
    return _rows_of_gather(gather_from_rawlinson(path, stations, method), rejections)


def _rows_of_gather(gather: Gather, rejections: Rejections) -> pd.DataFrame:
    """The picks about their mean, which takes out the origin time's error and the delay far from the array."""
    arrival = gather.arrival
    source_lat, source_lon, source_depth = arrival.source
    rows = []
    for pick in gather.picks:
        place = gather.places.get(pick.station, Channel())
        if gather.places and math.isnan(place.latitude):
            gather.reject(pick.station, "no station coordinates: it is not in --stations")
            continue
        rows.append(
            {
                "event": arrival.event,
                "source_lat": source_lat,
                "source_lon": source_lon,
                "source_depth": source_depth,
                "phase": arrival.phase,
                "station": pick.station,
                "station_lat": place.latitude,
                "station_lon": place.longitude,
                "station_elevation": place.elevation,
                "residual": pick.delay,
                "error": pick.error,
                "correlation": pick.correlation,
            }
        )
    if len(rows) < FEWEST_STATIONS:
        for row in rows:
            gather.reject(str(row["station"]), f"fewer than {FEWEST_STATIONS} stations have the arrival")
        rows = []
    rejections.extend(gather.rejections)
    frame = pd.DataFrame(rows, columns=[*COLUMNS, "correlation"])
    return frame.assign(residual=frame["residual"] - frame["residual"].mean())
