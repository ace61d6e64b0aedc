"""Relative arrival-time residuals across an array, by adaptive stacking (Rawlinson & Kennett 2004).

The traces are first aligned on the ak135 times. Each trace u is then shifted by the delay τ that minimizes its L3
misfit to the stack V of the other traces,

    P(τ) = Σ_t |V(t) − u(t + τ)|³,

and the stack is updated, until no trace moves. A residual is a delay less the mean of its gather, which removes the
error of the origin time and the delay far from the array. The thresholds for rejecting a trace are our own choices.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from austomo.formats.seismic.events import Event
from austomo.formats.seismic.residuals import COLUMNS, Arrival, holds_picks, read_aq, read_picks, read_residuals
from austomo.formats.seismic.stations import Channel, Stations
from austomo.formats.text.times import parse_time
from austomo.measure.archive import Archive, Request, in_order
from austomo.measure.method import Run
from austomo.measure.preprocessing import Sampling, preprocess
from austomo.measure.rejections import Rejection, Rejections
from austomo.measure.settings import StackingSettings
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import expand
from austomo.support.jit import compiled
from austomo.teleseismic import ak135

_DELTA = 0.01  # s between the samples that are stacked, and so between trial delays
_MIN_STATIONS = 3  # with two, a bad trace cannot be told from a good one

_Trace = tuple[np.ndarray, np.ndarray]  # times in s after the ak135 time, and samples


class _Delay(NamedTuple):
    """A trace's `time` and `error` (s), its `correlation` with the stack, and the `reason` to reject it, if any."""

    time: float
    error: float
    correlation: float = math.nan
    reason: str = ""


def _adaptive_stack(traces: np.ndarray, max_shift: int) -> list[_Delay]:
    """The delay of each trace, which is positive for a late arrival.

    Each row of `traces` spans the stacking window and `max_shift` more samples at each end.
    """
    length = traces.shape[1] - 2 * max_shift
    starts = np.full(len(traces), max_shift)
    windows = np.array([_normalized(trace[max_shift : max_shift + length]) for trace in traces])
    in_stack = np.ones(len(traces), bool)
    for _ in range(2):  # the second time, rejected traces are left out of the stack
        for _ in range(20):  # in case the delays never converge
            previous = starts.copy()
            delays = []
            total = windows[in_stack].sum(axis=0)
            for index, trace in enumerate(traces):
                total -= in_stack[index] * windows[index]
                others = in_stack.sum() - in_stack[index]
                starts[index], delay = _best_delay(trace, total / max(others, 1), max_shift)
                delays.append(delay)
                windows[index] = _normalized(trace[starts[index] : starts[index] + length])
                total += in_stack[index] * windows[index]
            if (starts == previous).all():
                break
        in_stack = np.array([not delay.reason for delay in delays])
        if in_stack.all() or in_stack.sum() < 2:
            break
    return delays


def _normalized(window: np.ndarray) -> np.ndarray:
    return (window - window.mean()) / max(window.std(), 1e-300)


def _best_delay(trace: np.ndarray, stack: np.ndarray, max_shift: int) -> tuple[int, _Delay]:
    """The sample at which the window of a `trace` that best fits the `stack` starts, and its delay."""
    misfit, covariance = _misfit_by_shift(trace, stack)
    best = int(np.argmin(misfit))
    correlation = covariance / max(stack.std(), 1e-30)

    # The error is the least shift that raises the misfit by a quarter. Its floor is that of Rawlinson et al. (2006).
    shifts_to_worse = abs(np.flatnonzero(misfit > 1.25 * misfit[best]) - best)
    error = max(_DELTA * shifts_to_worse.min(initial=2 * max_shift), 0.0375)

    if -correlation.min() > max(correlation[best] + 0.05, 0.7):
        reason = "reversed polarity"
    elif correlation[best] < 0.4:
        reason = "unlike the stack"
    elif best in (0, 2 * max_shift):
        reason = "the delay reaches the largest shift allowed"
    else:
        reason = ""
    return best, _Delay(_DELTA * (best - max_shift), error, correlation[best], reason)


@compiled
def _misfit_by_shift(trace: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each shift: the L3 misfit between the `stack` and the trace's normalized window, and their covariance."""
    length = len(stack)
    shifts = len(trace) - length + 1
    misfit = np.zeros(shifts)
    covariance = np.zeros(shifts)
    for shift in range(shifts):
        window = trace[shift : shift + length]
        total = 0.0
        squares = 0.0
        for i in range(length):
            total += window[i]
            squares += window[i] ** 2
        mean = total / length
        scale = 1 / np.sqrt(max(squares / length - mean**2, 1e-300))

        cubes = 0.0
        products = 0.0
        for i in range(length):
            value = (window[i] - mean) * scale
            cubes += abs(value - stack[i]) ** 3
            products += value * stack[i]
        misfit[shift] = cubes
        covariance[shift] = products / length
    return misfit, covariance


@dataclass
class _Gather:
    """One arrival across the array: its delays and any known coordinates, by station, and its rejections."""

    arrival: Arrival
    delays: dict[str, _Delay] = field(default_factory=dict)
    coordinates: dict[str, Channel] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)

    def reject(self, station: str, reason: object) -> None:
        self.rejections.append(Rejection(str(reason), self.arrival.event, station))

    def align(self, traces: dict[str, _Trace], settings: StackingSettings) -> None:
        """Stack the stations' traces, and add each to the delays or to the rejections."""
        times = _stacking_times(settings)
        resampled = {}
        for station, (recorded, samples) in traces.items():
            # A cubic spline needs four samples, and may extrapolate a little.
            if len(recorded) < 4 or recorded[0] > times[0] + 2 * _DELTA or recorded[-1] < times[-1] - 2 * _DELTA:
                self.reject(station, "the record does not cover the window and its shifts")
            elif np.ptp(trace := CubicSpline(recorded, samples)(times)) == 0:
                self.reject(station, "no signal: the trace is flat or has no weight")
            else:
                resampled[station] = trace
        if not resampled:
            return
        delays = _adaptive_stack(np.array(list(resampled.values())), round(settings.max_shift / _DELTA))
        for station, delay in zip(resampled, delays, strict=True):
            if delay.reason and len(delays) >= _MIN_STATIONS:
                self.reject(station, delay.reason)
            else:
                self.delays[station] = delay

    def residuals(self, rejections: Rejections) -> pd.DataFrame:
        """The rows of the residual table. The gather's own rejections are added to `rejections`."""
        arrival = self.arrival
        source_lat, source_lon, source_depth = arrival.source
        rows = []
        for station, delay in self.delays.items():
            site = self.coordinates.get(station, Channel())
            if self.coordinates and math.isnan(site.latitude):
                self.reject(station, "no station coordinates: it is not in --stations")
                continue
            rows.append(
                {
                    "event": arrival.event,
                    "source_lat": source_lat,
                    "source_lon": source_lon,
                    "source_depth": source_depth,
                    "phase": arrival.phase,
                    "station": station,
                    "station_lat": site.latitude,
                    "station_lon": site.longitude,
                    "station_elevation": site.elevation,
                    "residual": delay.time,
                    "error": delay.error,
                    "correlation": delay.correlation,
                }
            )
        if len(rows) < _MIN_STATIONS:
            for row in rows:
                self.reject(str(row["station"]), f"fewer than {_MIN_STATIONS} stations have the arrival")
            rows = []
        rejections.extend(self.rejections)
        table = pd.DataFrame(rows, columns=[*COLUMNS, "correlation"])
        return table.assign(residual=table["residual"] - table["residual"].mean())


def _stacking_times(settings: StackingSettings) -> np.ndarray:
    """The times of the stacking window, widened by the largest shift, in s after the ak135 time."""
    first, last, max_shift = (round(time / _DELTA) for time in (*settings.window, settings.max_shift))
    return _DELTA * np.arange(first - max_shift, last + max_shift + 1)


def _gather_from_records(event: Event, requests: list[Request], settings: StackingSettings) -> _Gather:
    """One worker's job: measure one event on the seismograms of all its stations."""
    origin = event.hypocentre
    gather = _Gather(Arrival(event.name, (origin.latitude, origin.longitude, origin.depth), settings.phase))
    gather.coordinates = {request.station: request.sensors[0].channels[0] for request in requests}
    try:
        curve = ak135.curve(settings.phase, origin.depth)
    except UnusableError as error:
        for station in gather.coordinates:
            gather.reject(station, error)
        return gather

    latitudes = np.array([request.latitude for request in requests])
    longitudes = np.array([request.longitude for request in requests])
    travel_times = curve.first(ak135.epicentral(origin.latitude, origin.longitude, latitudes, longitudes))[0]
    # Records count time from the centroid, if the event has one, but a body wave starts at the hypocentre.
    arrival_times = travel_times + (origin.time - event.source.time)
    traces = {}
    for request, arrival_time in zip(requests, arrival_times, strict=True):
        try:
            traces[request.station] = _read_trace(request, arrival_time, settings)
        except UnusableError as error:
            gather.reject(request.station, error)
    gather.align(traces, settings)
    return gather


def _read_trace(request: Request, arrival_time: float, settings: StackingSettings) -> _Trace:
    """Vertical velocity about the ak135 `arrival_time`, which is in s after the event's source time."""
    if math.isinf(arrival_time):
        raise UnusableError(f"ak135 has no {settings.phase} at this distance")
    start, end = arrival_time + _stacking_times(settings)[[0, -1]]
    shortest, longest = settings.periods
    with_tapers = start - 10, end + 10
    record = preprocess(request, Sampling(shortest, longest, _DELTA, "velocity"), with_tapers, (start, end))
    if record.shortest > longest:
        raise UnusableError("sampled too slowly for the periods")
    return record.times - arrival_time, record.data


def _gather_from_rawlinson(path: Path, stations: Stations | None, settings: StackingSettings) -> _Gather:
    """Stack the traces of an .aq file, or take the picks of a .ttr file. Neither has station coordinates."""
    if path.suffix.lower() == ".aq":
        arrival, delta, rows = read_aq(path)
        gather = _Gather(arrival)
        names = [name for name, _, _ in rows]
        gather.align({name: (start + delta * np.arange(len(data)), data) for name, start, data in rows}, settings)
    else:
        arrival, picks = read_picks(path)
        gather = _Gather(arrival)
        names = [name for name, _, _, _ in picks]
        for name, delay, error, weight in picks:
            if weight and error:
                gather.delays[name] = _Delay(delay, error)
            else:
                gather.reject(name, "no signal: the pick has no weight")

    repeated = [name for name in names if names.count(name) > 1]
    if repeated:
        raise InputError(f"{path}: the station {repeated[0]} is given twice")
    if stations:
        gather.coordinates = {name: stations.find(f".{name}..", parse_time(arrival.event)) for name in names}
    return gather


def residual_table(settings: StackingSettings, run: Run) -> pd.DataFrame:
    """The residuals of every gather in the given files. The table is empty if there are none."""
    parts = [part for part in _residuals_by_gather(settings, run) if len(part)]
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True)

    located = table["station_lat"].notna()
    if not located.all():
        run.provenance.warn("Some stations have no coordinates. To build a model from this table, give --stations.")
    no_elevation = located & table["station_elevation"].isna()
    if no_elevation.any():
        count = table["station"][no_elevation].nunique()
        run.provenance.warn(f"{count} stations have no elevation, and are put at sea level.")
        table.loc[no_elevation, "station_elevation"] = 0.0
    return table.round({"residual": 4, "error": 4, "correlation": 2})


def _residuals_by_gather(settings: StackingSettings, run: Run) -> Iterator[pd.DataFrame]:
    """The rows of each file in Rawlinson's formats, and then of each event in the seismograms."""
    files = list(expand(settings.files))
    rawlinson_files = [path for path in files if path.suffix.lower() in (".aq", ".ttr")]
    stations = Stations(settings.stations) if rawlinson_files and settings.stations else None
    for path in rawlinson_files:
        try:
            if path.suffix.lower() == ".ttr" and not holds_picks(path):  # finished residuals, in FMTOMO's form
                rows = read_residuals(path)
            else:
                rows = _gather_from_rawlinson(path, stations, settings).residuals(run.rejections)
        except InputError as error:
            if len(files) == 1:
                raise
            run.rejections.add(Rejection(f"the file cannot be read: {error}", file=str(path)))
            continue
        if settings.phase != StackingSettings.model_fields["phase"].default:
            for phase in sorted(set(rows["phase"]) - {settings.phase}):
                run.provenance.warn(f"phase is {settings.phase}, but files that say {phase} are taken as {phase}.")
        yield rows

    if seismograms := sorted(set(files) - set(rawlinson_files)):
        of_seismograms = settings.model_copy(update={"files": seismograms})
        archive = Archive(of_seismograms, run.rejections, run.workers, run.provenance)
        archive.reject_correlations()
        verticals = archive.requests("rayleigh", shortest=settings.periods[0])
        by_event = itertools.groupby(verticals, lambda request: request.event)
        jobs = [(event, list(requests), settings) for event, requests in by_event]
        for gather in in_order(run.workers.map(_gather_from_records, jobs, "Gathers", len(jobs))):
            yield gather.residuals(run.rejections)
