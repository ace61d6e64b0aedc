"""The picks of one arrival across an array: from seismograms, or from the files of Rawlinson's programs."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.events import Event
from austomo.formats.seismic.rawlinson import Arrival, read_aq, read_picks
from austomo.formats.seismic.stations import Stations
from austomo.formats.text.times import seconds
from austomo.measure.records.archive import Request
from austomo.measure.records.ground import Sampling
from austomo.measure.records.prepare import prepare
from austomo.measure.records.rejections import Rejection
from austomo.measure.teleseismic.method import TeleseismicMethod
from austomo.measure.teleseismic.stacking import STEP, align
from austomo.support.errors import InputError, UnusableError
from austomo.teleseismic import ak135

FEWEST_STATIONS = 3  # with two, a bad trace cannot be told from a good one
_SPARE = 10.0  # s read on each side of what is stacked, to hold the filter's tapers
_SLACK = 2 * STEP  # s by which a trace may fall short of the window
_FEWEST_SAMPLES = 4  # for a cubic spline


class Trace(NamedTuple):
    """One station's samples, and their times in s after the ak135 time."""

    times: np.ndarray
    samples: np.ndarray


class Pick(NamedTuple):
    """`delay` and `error` are in s. `correlation` is with the stack, or NaN if it is not known."""

    station: str
    delay: float
    error: float
    correlation: float


@dataclass
class Gather:
    """One arrival: its picks, the stations that gave none, and the places of the stations, if any are known."""

    arrival: Arrival
    picks: list[Pick] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    places: dict[str, Channel] = field(default_factory=dict)

    def reject(self, station: str, reason: object) -> None:
        self.rejections.append(Rejection(str(reason), self.arrival.event, station))


def _reach(method: TeleseismicMethod) -> int:
    """The largest delay, in samples."""
    return round(method.max_shift / STEP)


def _stacked_times(method: TeleseismicMethod) -> np.ndarray:
    """The times of the window and of its largest shifts, in s after the ak135 time."""
    first, last = (round(time / STEP) for time in method.window)
    return STEP * np.arange(first - _reach(method), last + _reach(method) + 1)


def _resampled(trace: Trace, times: np.ndarray) -> np.ndarray:
    if len(trace.times) < _FEWEST_SAMPLES or trace.times[0] > times[0] + _SLACK or trace.times[-1] < times[-1] - _SLACK:
        raise UnusableError("the record does not cover the window and its shifts")
    samples = CubicSpline(trace.times, trace.samples)(times)
    if np.ptp(samples) == 0:
        raise UnusableError("no signal: the trace is flat or has no weight")
    return samples


def _pick(gather: Gather, traces: dict[str, Trace], method: TeleseismicMethod) -> None:
    """Align the traces, which are by station, and add each to the gather's picks or to its rejections."""
    times = _stacked_times(method)
    live = {}
    for station, trace in traces.items():
        try:
            live[station] = _resampled(trace, times)
        except UnusableError as error:
            gather.reject(station, error)
    if not live:
        return
    alignments = align(np.array(list(live.values())), _reach(method))
    for station, alignment in zip(live, alignments, strict=True):
        if alignment.fault and len(live) >= FEWEST_STATIONS:
            gather.reject(station, alignment.fault)
        else:
            gather.picks.append(Pick(station, alignment.delay, alignment.error, alignment.correlation))


def _trace(request: Request, due: float, method: TeleseismicMethod) -> Trace:
    """Vertical velocity about the ak135 time, which is `due` seconds after the event's source time."""
    if math.isinf(due):
        raise UnusableError(f"ak135 has no {method.phase} at this distance")
    start, end = due + _stacked_times(method)[[0, -1]]
    shortest, longest = method.periods
    wanted = Sampling(shortest, longest, STEP, "velocity")
    record = prepare(request, wanted, window=(start - _SPARE, end + _SPARE), needed=(start, end))
    if record.shortest > longest:
        raise UnusableError("sampled too slowly for the periods")
    return Trace(record.times - due, record.data)


def gather_from_records(event: Event, requests: list[Request], method: TeleseismicMethod) -> Gather:
    """Pick one event on the seismograms of all its stations."""
    origin = event.hypocentre
    gather = Gather(Arrival(event.name, (origin.latitude, origin.longitude, origin.depth), method.phase))
    gather.places = {request.station: request.sensors[0].channels[0] for request in requests}
    try:
        curve = ak135.curve(method.phase, origin.depth)
    except UnusableError as error:
        for station in gather.places:
            gather.reject(station, error)
        return gather

    latitudes = np.array([request.latitude for request in requests])
    longitudes = np.array([request.longitude for request in requests])
    travel_times = curve.first(ak135.epicentral(origin.latitude, origin.longitude, latitudes, longitudes))[0]
    # Records count time from the centroid, if the event has one, but a body wave starts at the hypocentre.
    due_times = travel_times + (origin.time - event.source.time)
    traces = {}
    for request, due in zip(requests, due_times, strict=True):
        try:
            traces[request.station] = _trace(request, due, method)
        except UnusableError as error:
            gather.reject(request.station, error)
    _pick(gather, traces, method)
    return gather


def gather_from_rawlinson(path: Path, stations: Stations | None, method: TeleseismicMethod) -> Gather:
    """Pick the traces of an .aq file, or take the picks of a .ttr file. Neither says where its stations are."""
    if path.suffix.lower() == ".aq":
        arrival, interval, rows = read_aq(path)
        gather = Gather(arrival)
        names = [name for name, _, _ in rows]
        traces = {name: Trace(start + interval * np.arange(len(data)), data) for name, start, data in rows}
        _pick(gather, traces, method)
    else:
        arrival, picks = read_picks(path)
        gather = Gather(arrival)
        names = [name for name, _, _, _ in picks]
        for name, delay, error, weight in picks:
            if weight and error:
                gather.picks.append(Pick(name, delay, error, math.nan))
            else:
                gather.reject(name, "no signal: the pick has no weight")

    repeated = [name for name in names if names.count(name) > 1]
    if repeated:
        raise InputError(f"{path}: the station {repeated[0]} is given twice")
    if stations:
        gather.places = {name: stations.find(f".{name}..", seconds(arrival.event)) for name in names}
    return gather
