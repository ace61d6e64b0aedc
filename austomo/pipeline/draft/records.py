"""How to measure some records, judged from what they hold. The constants are our own choices."""

import contextlib
import io
import itertools
import math
import os
import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from austomo.formats.seismic.events import read_events
from austomo.formats.seismic.stations import Stations
from austomo.formats.seismic.waveforms import Segment, read_correlation, scan
from austomo.geo.sphere import distance
from austomo.measure.group.method import PERIODS, GroupMethod
from austomo.measure.method import SYNTHETIC_NETWORK
from austomo.measure.noise.method import NoiseMethod
from austomo.measure.records.archive import Archive
from austomo.measure.records.rejections import Rejections, read_rejections
from austomo.measure.scale import Scale, readable, some_of, surveyed
from austomo.pipeline.draft.inputs import Input, lengths_text
from austomo.support.errors import InputError, UnusableError
from austomo.support.workers import Workers, pool_of

_LONG_PATH = 90  # percentile of the lengths
_LEAST_WAVELENGTHS = 2  # along such a path, at the longest period,
_REGIONAL_SPEED = 3.5  # km/s, at this speed
_SAMPLES_A_PERIOD = 4  # at least

_MOST_READ = 2000  # correlations, evenly spread through the files
_MOST_LISTED = 3  # station files; more are named by their folder
_LEAST_CONTINUOUS = 12 * 3600  # s; with no event, a station's shorter records are not taken for noise
_WAVES = {"ZZ": "rayleigh", "RR": "rayleigh", "": "rayleigh", "TT": "love"}  # by the component of a correlation


def is_seismogram(path: Path) -> bool:
    try:
        scan(path)
    except UnusableError:
        return False
    return True


def records_input(files: list[Path], events: list[Path], stations: list[Path]) -> Input:
    """For correlations if there are any; else for earthquake records; else for continuous noise."""
    with pool_of(None) as workers:
        archive, sources = _archive(GroupMethod(files=files, events=events, stations=stations), workers)
    if archive.correlations:
        return _correlations(archive, files, _briefly(sources.stations))
    if not archive.segments:
        raise InputError(f"{files[0]}: holds no seismogram that can be read:\n{archive.rejections.explain()}")

    named = {"files": files, "events": sources.events, "stations": _briefly(sources.stations)}
    named = {key: paths for key, paths in named.items() if paths}
    delta = _commonest_interval(itertools.chain.from_iterable(archive.segments.values()))
    keys: dict[str, Any]
    if archive.events:
        ends = _earthquake_paths(archive, files[0])
        about = f"Earthquake records, on {lengths_text(ends)}."
        local = Scale.guessed(distance(*ends.T), delta)
        keys = {"method": "group", "periods": local.periods() if local else _usual_periods(PERIODS, ends, delta)}
    else:
        ends = _station_pairs(archive, files[0])
        about = f"Continuous records, to correlate on {lengths_text(ends)}."
        keys = {"method": "noise"}
        if Scale.guessed(distance(*ends.T), delta):
            about += " The build finds the periods in their correlations."
        else:
            keys["periods"] = _usual_periods(NoiseMethod.usual_periods, ends, delta)

    is_synthetic = any(station.startswith(f"{SYNTHETIC_NETWORK}.") for station in archive.segments)
    has_heights = any(abs(place.elevation) > 0 for place in archive.stations.places())
    with_heights = named["stations"] if has_heights else []
    return Input(about, "records", [named | keys], ends, is_synthetic, with_heights)


def _archive(sources: GroupMethod, workers: Workers) -> tuple[Archive, GroupMethod]:
    """The archive and its sources. Events and stations that are not named are sought among the other files."""
    table = io.StringIO()
    archive = Archive(sources, Rejections(table), workers)
    archive.rejections.flush()
    if archive.correlations:
        return archive, sources

    events = []
    stations = []
    for path in map(Path, read_rejections(io.StringIO(table.getvalue()))["file"]):
        if _can_read(read_events, path):
            events.append(path)
        elif _can_read(Stations, path):
            stations.append(path)
    completed = sources.model_copy(
        update={"events": sources.events or events, "stations": sources.stations or stations}
    )
    if completed == sources:
        return archive, sources
    return Archive(completed, Rejections(), workers), completed


def _can_read(reader: Callable[[list[Path]], object], path: Path) -> bool:
    try:
        reader([path])
    except InputError:
        return False
    return True


def _briefly(files: list[Path]) -> list[Path]:
    if len(files) <= _MOST_LISTED:
        return files
    return [Path(os.path.commonpath([path.absolute() for path in files]))]


def _correlations(archive: Archive, files: list[Path], stations: list[Path]) -> Input:
    """Phase and group velocity of each wave that they hold."""
    stride = math.ceil(len(archive.correlations) / _MOST_READ)
    found: dict[str, set[tuple]] = {"rayleigh": set(), "love": set()}
    for segment in archive.correlations[::stride]:
        with contextlib.suppress(UnusableError):  # the build reports it
            correlation = read_correlation(segment)
            if correlation.component in _WAVES and distance(*correlation.ends) > 0:
                found[_WAVES[correlation.component]].add(correlation.ends)
    waves = [wave for wave in found if found[wave]]
    if not waves:
        raise InputError(f"{files[0]}: no correlation is ZZ, RR or TT between two stations with coordinates")

    ends = np.array(sorted(found["rayleigh"] | found["love"]))
    local = surveyed(readable(some_of(archive.correlations)))
    delta = _commonest_interval(archive.correlations)
    periods = local.periods() if local else _usual_periods(NoiseMethod.usual_periods, ends, delta)
    named = {"files": files, "stations": stations} if stations else {"files": files}
    entries = [
        named | {"wave": wave, "method": method, "periods": periods} for wave in waves for method in ("noise", "group")
    ]
    about = f"Correlations, for phase and group velocity, on {'at least ' if stride > 1 else ''}{lengths_text(ends)}."
    return Input(about, "records", entries, ends)


def _earthquake_paths(archive: Archive, name: Path) -> np.ndarray:
    ends = sorted({request.ends for request in archive.requests("rayleigh", shortest=PERIODS[-1])})
    if not ends:
        raise InputError(f"{name}: no record matches an event and a station:\n{archive.rejections.explain()}")
    return np.array(ends)


def _station_pairs(archive: Archive, name: Path) -> np.ndarray:
    recorded = max(sum(segment.end - segment.start for segment in own) for own in archive.segments.values())
    if recorded < _LEAST_CONTINUOUS:
        raise InputError(f"{name}: the records are too short for noise, and name no earthquake. Give their events.")
    channels = (archive.channel(own[0], own[0].start) for own in archive.segments.values())
    places = {(channel.latitude, channel.longitude) for channel in channels if not math.isnan(channel.latitude)}
    if len(places) < 2:
        raise InputError(f"{name}: fewer than two stations have coordinates. Give their stations.")
    return np.array([(*one, *other) for one, other in itertools.combinations(sorted(places), 2)])


def _usual_periods(usual: Sequence[float], ends: np.ndarray, delta: float) -> list[float]:
    """Those of a method's `usual` periods (s) that suit the paths' lengths, and a sample every `delta` s."""
    longest = np.percentile(distance(*ends.T), _LONG_PATH) / _REGIONAL_SPEED / _LEAST_WAVELENGTHS
    periods = [period for period in usual if _SAMPLES_A_PERIOD * delta <= period <= longest]
    if not periods:
        raise InputError(f"records sampled every {delta:g} s hold no wave short enough for {lengths_text(ends)}")
    return periods


def _commonest_interval(segments: Iterable[Segment]) -> float:
    """Between samples, s."""
    return statistics.mode(segment.delta for segment in segments)
