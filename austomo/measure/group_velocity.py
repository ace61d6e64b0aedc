"""Group velocities of an archive of earthquake records and noise correlations, as a path table.

Each record is measured by `ftan`. Earthquake records that share a path are then averaged, as in Corchete (2014,
section 3): events within a degree of one another form a source zone, and stations likewise. The n records between two
zones make one path, whose velocity and error at each period are their mean and standard deviation,

    Ū = Σ Uᵢ / n,    σ² = Σ (Uᵢ − Ū)² / (n − 1).

A path with one record takes the mean σ of nearby paths that have several, and a σ that is small by chance is raised.
The other numbers here are our own choices.
"""

import bisect
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from austomo.formats.paths.sets import ENDS
from austomo.formats.seismic.events import Event
from austomo.formats.seismic.waveforms import Segment, read_correlation
from austomo.geo.ellipsoid import geodesic
from austomo.geo.sphere import lat_lon, unit_vector, wrap
from austomo.measure.archive import USABLE_BANDWIDTH, Archive, Request, batches, in_order, is_short_period
from austomo.measure.correlation_files import HeaderOverrides, apply_overrides, report_assumptions
from austomo.measure.ftan import TOO_SHORT, Criteria, FrequencyTimeAnalysis, GroupCurve, analyse
from austomo.measure.local_array import estimate_scale, readable, subsample
from austomo.measure.method import Run
from austomo.measure.preprocessing import Sampling, preprocess, taper_correlation
from austomo.measure.rejections import Rejection, Rejections
from austomo.measure.settings import GROUP_PERIODS, LOCAL_PATH, GroupSettings
from austomo.support.errors import InputError, UnusableError
from austomo.support.workers import Workers

_Source = Request | Segment  # an earthquake at a station, or the file of a correlation

_RECORDS_PER_JOB = 40
_PATHS_PER_FRAME = 500
_MAX_SAMPLES = 500_000


class AnalysedRecord(NamedTuple):
    """One record after frequency–time analysis.

    Attributes
    ----------
    label
        Its event, station and file, with no reason.
    ends
        Latitude and longitude of the source and then of the station, degrees.
    longest
        The longest period (s) at which its instrument response is known well enough.
    """

    label: Rejection
    ends: tuple[float, float, float, float]
    analysis: FrequencyTimeAnalysis
    longest: float = math.inf


class RecordCurve(NamedTuple):
    """One record's group velocity and signal-to-noise ratio at each period, which are NaN where it was rejected.

    Attributes
    ----------
    ends, distance
        Latitude and longitude of the source and then of the station (degrees), and the path's length (km).
    noise_error, assumed_error
        The error that noise causes, and the whole error to assume if no path is repeated (km/s).
    """

    event: str
    station: str
    ends: tuple[float, float, float, float]
    distance: float
    velocity: np.ndarray
    noise_error: np.ndarray
    assumed_error: np.ndarray
    snr: np.ndarray
    is_correlation: bool = False


def group_rows(given: GroupSettings, run: Run) -> Iterator[pd.DataFrame]:
    """Measure every record. Earthquake paths are averaged by zone; each correlation is a path of its own."""
    archive = Archive(given, run.rejections, run.workers, run.provenance)
    _select_correlations(archive, given)
    report_assumptions(archive.correlations, _correlation_format(given), given.wave, run.provenance)
    settings = _scaled_to_array(given, archive)
    settings.report_scale(given, run.provenance)
    periods = np.array(settings.period_list(), float)
    earthquakes = PathAverages(periods, settings.zone)
    correlations = PathAverages(periods, zone_size=0)

    # Records are matched only as the workers need them, so some of the jobs that are counted here may be empty.
    total = math.ceil((archive.count() + len(archive.correlations)) / _RECORDS_PER_JOB)
    batched = batches(_sources(archive, settings), _RECORDS_PER_JOB)
    jobs = ((next(batched, []), settings) for _ in range(total))
    for results in in_order(run.workers.map(_measure_batch, jobs, f"Records, in batches of {_RECORDS_PER_JOB}", total)):
        for curve, rejections in results:
            run.rejections.extend(rejections)
            if curve is not None:
                (correlations if curve.is_correlation else earthquakes).add(curve)
    next(batched, None)  # lets the archive reject what follows its last record, or all if it has none

    yield from earthquakes.frames(settings.wave)
    yield from correlations.frames(settings.wave)


def find_record(settings: GroupSettings, words: str, workers: Workers) -> tuple[AnalysedRecord, np.ndarray]:
    """The first usable record whose event, station or file name holds all the `words`, and the periods (s)."""
    archive = Archive(settings, Rejections(), workers)
    _select_correlations(archive, settings)
    settings = _scaled_to_array(settings, archive)
    failures = []
    for source in _sources(archive, settings):
        label = _rejection(source, "")
        name = f"{label.event} {label.station} {Path(label.file).name}".lower()
        if all(word in name for word in words.lower().split()):
            try:
                return _analyse_record(source, settings), np.array(settings.period_list(), float)
            except UnusableError as error:
                failures.append(f"{label.station}: {error}")
    cause = failures[0] if failures else f"none that can be measured matches {words!r}"
    raise InputError(f"no record to draw: {cause}")


def _correlation_format(settings: GroupSettings) -> HeaderOverrides:
    """A Green's function has the group times of its correlation, so it is measured as it is."""
    return HeaderOverrides(settings.component, settings.zero_lag_offset, greens_functions=False)


def _select_correlations(archive: Archive, settings: GroupSettings) -> None:
    archive.correlations = apply_overrides(archive.correlations, _correlation_format(settings))
    archive.keep_correlations_of(settings.wave)


def _scaled_to_array(settings: GroupSettings, archive: Archive) -> GroupSettings:
    """The settings with the periods and velocities of a local array, unless there are earthquakes to measure too."""
    if archive.events and archive.segments:
        return settings
    return settings.fitted_to(estimate_scale(readable(subsample(archive.correlations))))


def _sources(archive: Archive, settings: GroupSettings) -> Iterator[_Source]:
    """The earthquake records that no other earthquake overlaps, and then the correlations."""
    for request in archive.requests(settings.wave, shortest=settings.period_list()[0]):
        if other := _overlapping_event(request, archive.events):
            archive.rejections.add(request.rejection(f"another earthquake's waves arrive with these: {other.name}"))
        else:
            yield request
    yield from archive.correlations


def _overlapping_event(request: Request, events: list[Event]) -> Event | None:
    """Another of the `events`, which are in order of time, whose surface waves arrive with those of this record."""
    fastest, slowest = 4.5, 3.0  # km/s
    event = request.event
    time = event.source.time
    first = bisect.bisect(events, time - 7200, key=lambda one: one.source.time)
    last = bisect.bisect(events, time + 7200, key=lambda one: one.source.time)
    for other in events[first:last]:
        is_much_smaller = other.magnitude < event.magnitude - 0.7  # a fifth of the amplitude; false if unknown
        if other is event or is_much_smaller:
            continue
        distance, _, _ = geodesic(other.source.latitude, other.source.longitude, request.latitude, request.longitude)
        lag = other.source.time - time
        starts_before_end = lag + distance / fastest < request.distance / slowest
        ends_after_start = lag + distance / slowest > request.distance / fastest
        if starts_before_end and ends_after_start:
            return other
    return None


def _rejection(source: _Source, reason: object) -> Rejection:
    if isinstance(source, Request):
        return source.rejection(reason)
    return Rejection(str(reason), station=source.station, file=source.path)


def _measure_batch(sources: list[_Source], settings: GroupSettings) -> list[tuple[RecordCurve | None, list[Rejection]]]:
    return [_measure_record(source, settings) for source in sources]


def _measure_record(source: _Source, settings: GroupSettings) -> tuple[RecordCurve | None, list[Rejection]]:
    """A record's curve, or None if it cannot be used, and its rejections."""
    try:
        label, ends, analysis, longest = _analyse_record(source, settings)
    except (UnusableError, np.linalg.LinAlgError) as error:
        return None, [_rejection(source, error)]
    periods = np.array(settings.period_list(), float)
    curve = analysis.curve(periods)
    too_long = np.isfinite(curve.velocity) & (periods > longest)
    curve.velocity[too_long] = np.nan
    curve.reason[too_long] = f"no instrument response, which matters beyond {longest:g} s: give one, or set corrected"
    rejections = [
        label._replace(reason=reason, period=period)
        for period, reason in zip(periods, curve.reason, strict=True)
        if reason
    ]
    is_correlation = isinstance(source, Segment)
    distance = analysis.distance
    assumed = _assumed_error(curve, distance, is_correlation)
    return RecordCurve(
        label.event, label.station, ends, distance, curve.velocity, curve.error, assumed, curve.snr, is_correlation
    ), rejections


def _assumed_error(curve: GroupCurve, distance: float, is_correlation: bool) -> np.ndarray:
    """The errors of noise, scattering and timing in quadrature (km/s), on a path of `distance` km."""
    scattering: np.ndarray | float = 0.007  # of the velocity
    timing: np.ndarray | float  # s
    if is_correlation:
        # With 0.17 periods, the times along three stations in a line add up within their errors at Feidong.
        timing = curve.period * (0.17 if distance < LOCAL_PATH else 0.1)
    else:
        scattering *= np.clip(50 / curve.period, 1, 2.5)  # on long paths, it grows at periods under 50 s
        timing = 5.0  # from the earthquake's time, location and duration
    return np.hypot(curve.error, curve.velocity * np.hypot(scattering, timing * curve.velocity / distance))


def _analyse_record(source: _Source, settings: GroupSettings) -> AnalysedRecord:
    # The filters span the usual periods whatever is asked for, so that a value does not depend on the other periods.
    periods = settings.period_list()
    shortest = 0.8 * min(periods[0], GROUP_PERIODS[0])
    longest = 1.6 * max(periods[-1], GROUP_PERIODS[-1])
    if isinstance(source, Request):
        return _analyse_earthquake(source, settings, shortest, longest)
    return _analyse_correlation(source, settings, shortest, longest)


def _analyse_earthquake(request: Request, settings: GroupSettings, shortest: float, longest: float) -> AnalysedRecord:
    distance = request.distance
    _check_distance(distance)
    criteria = _criteria(settings, default_wavelengths=3)
    shortest = max(shortest, min(sensor.first_segment.delta for sensor in request.sensors) / USABLE_BANDWIDTH)

    # Read from before the source until after the slowest wave, so that the record includes some noise.
    lower, upper = criteria.velocities(np.array([shortest, longest]))
    start = -1.5 * longest
    end = max(distance / lower.min() + 2 * longest, 8 * longest)
    samples_per_period = 4
    shortest = max(shortest, samples_per_period * (end - start) / _MAX_SAMPLES)
    if shortest > longest / 2:
        raise UnusableError(TOO_SHORT)
    # There may be no gap while the long periods arrive.
    fastest = min(upper.max(), 4.2)
    needed = distance / fastest, distance / max(lower.min(), 0.8 * fastest)
    sampling = Sampling(shortest, longest, shortest / samples_per_period, "velocity", settings.corrected)
    record = preprocess(request, sampling, (start, end), needed)

    has_no_response = record.correction in ("gain", "none")
    if has_no_response and is_short_period(record.code):
        raise UnusableError(f"no instrument response for a short-period sensor: {record.code}")
    band = max(shortest, record.shortest), longest
    analysis = analyse(record.data, record.start, record.delta, distance, band, criteria)
    # Beyond 50 s, a broadband sensor delays a wave by more than about 5 s.
    return AnalysedRecord(request.rejection(""), request.ends, analysis, 50.0 if has_no_response else math.inf)


def _analyse_correlation(segment: Segment, settings: GroupSettings, shortest: float, longest: float) -> AnalysedRecord:
    correlation = read_correlation(segment)
    distance, _, _ = geodesic(*correlation.ends)
    _check_distance(distance)
    criteria = _criteria(settings, default_wavelengths=2)  # fewer than for an earthquake: the source has no duration
    is_local = distance < LOCAL_PATH
    if is_local and settings.min_snr is None:
        criteria = criteria._replace(min_snr=3.0, peak_snr=4.5)  # noise exceeds 4.5 at one point in 25,000
    band = max(shortest, 2.5 * correlation.delta), longest
    data = taper_correlation(correlation.folded()[:_MAX_SAMPLES])
    analysis = analyse(data, 0.0, correlation.delta, distance, band, criteria, is_local)
    first, second = correlation.names
    return AnalysedRecord(Rejection("", first, second, file=segment.path), correlation.ends, analysis)


def _criteria(settings: GroupSettings, default_wavelengths: float) -> Criteria:
    snr = 5.0 if settings.min_snr is None else settings.min_snr
    wavelengths = default_wavelengths if settings.min_wavelengths is None else settings.min_wavelengths
    return Criteria(settings.wave, snr, wavelengths, settings.velocity_range)


def _check_distance(distance: float) -> None:
    if distance < 0.001:
        raise UnusableError("the path has no length")
    if distance > 17_000:
        raise UnusableError(f"too near the antipode, where waves from all sides meet: {distance:.0f} km")


class Zones:
    """Clusters of points, no two of which differ by more than `size` degrees in latitude or in longitude."""

    def __init__(self, size: float) -> None:
        self.size = size
        # The corners of each zone's bounding box, as rows of latitude and longitude.
        self._south_west = np.empty((0, 2))
        self._north_east = np.empty((0, 2))
        self._assigned: dict[tuple[float, float], int] = {}

    def assign(self, lat: float, lon: float) -> int:
        """The number of a point's zone. A new point joins the zone that stays smallest, or starts one."""
        if (lat, lon) not in self._assigned:
            self._assigned[lat, lon] = self._join(lat, lon)
        return self._assigned[lat, lon]

    def _join(self, lat: float, lon: float) -> int:
        count = len(self._south_west)
        _, west = self._south_west.T
        point = np.column_stack([np.full(count, lat), wrap(lon, west)])  # type: ignore[arg-type]
        south_west = np.minimum(self._south_west, point)
        north_east = np.maximum(self._north_east, point)
        extent = (north_east - south_west).max(axis=1)
        if count and extent.min() <= self.size + 1e-9:
            zone = int(extent.argmin())
            self._south_west[zone] = south_west[zone]
            self._north_east[zone] = north_east[zone]
            return zone
        self._south_west = np.vstack([self._south_west, [lat, lon]])
        self._north_east = np.vstack([self._north_east, [lat, lon]])
        return count


class _Sums(NamedTuple):
    """Sums over the records that were kept at each period."""

    records: np.ndarray
    velocity: np.ndarray
    velocity_squared: np.ndarray
    noise_error: np.ndarray
    assumed_error: np.ndarray
    snr: np.ndarray


@dataclass(slots=True)
class _PathSums:
    """Running sums over a path's records: of the unit vectors of its `ends`, and a row for each field of `_Sums`."""

    event: str
    station: str
    ends: np.ndarray
    sums: np.ndarray
    records: int = 0
    distance: float = 0.0


class PathAverages:
    """Averages curves between zones of `zone_size` degrees. Only sums are held, so memory grows with paths alone."""

    def __init__(self, periods: np.ndarray, zone_size: float) -> None:
        self.periods = periods
        self.zone_size = zone_size
        self._sources = Zones(zone_size)
        self._stations = Zones(zone_size)
        self._paths: dict[Hashable, _PathSums] = {}

    def add(self, curve: RecordCurve) -> None:
        velocity = curve.velocity
        kept = np.isfinite(velocity)
        if not kept.any():
            return
        key = self._path_key(curve)
        if key not in self._paths:
            sums = np.zeros((len(_Sums._fields), len(self.periods)))
            self._paths[key] = _PathSums(curve.event, curve.station, np.zeros((2, 3)), sums)
        path = self._paths[key]
        terms = _Sums(kept, velocity, velocity**2, curve.noise_error, curve.assumed_error, curve.snr)
        path.sums += np.where(kept, terms, 0)
        path.ends += unit_vector(curve.ends[::2], curve.ends[1::2])
        path.records += 1
        path.distance += curve.distance

    def _path_key(self, curve: RecordCurve) -> Hashable:
        if not self.zone_size:
            return len(self._paths)  # each record is a new path
        zones = self._sources.assign(*curve.ends[:2]), self._stations.assign(*curve.ends[2:])
        # Zones are too coarse for a path shorter than 500 km for each degree of their size.
        return curve.ends if curve.distance < 500 * self.zone_size else zones

    def frames(self, wave: str) -> Iterator[pd.DataFrame]:
        """Rows of the path table. A path joins the mean positions of its records' ends, and is named for the first."""
        paths = list(self._paths.values())
        if not paths:
            return
        vectors = np.array([path.ends / path.records for path in paths])
        ends = np.stack(lat_lon(vectors), axis=-1).reshape(len(paths), -1).round(5)
        velocity, error = np.empty((2, len(paths), len(self.periods)))
        error_from = np.empty(velocity.shape, object)
        for index in range(len(self.periods)):
            at_period = _Sums(*np.transpose([path.sums[:, index] for path in paths]))
            averages = _mean_and_error(at_period, vectors.reshape(len(paths), -1))
            velocity[:, index], error[:, index], error_from[:, index] = averages

        for first in range(0, len(paths), _PATHS_PER_FRAME):
            sums = _Sums(*np.stack([path.sums for path in paths[first : first + _PATHS_PER_FRAME]], axis=1))
            measured = np.nonzero(sums.records)
            path_index, period_index = first + measured[0], measured[1]
            row_paths = [paths[index] for index in path_index]
            yield pd.DataFrame(ends[path_index], columns=ENDS).assign(
                wave=wave,
                kind="group",
                mode=0,
                period=self.periods[period_index],
                velocity=velocity[path_index, period_index].round(5),
                error=error[path_index, period_index].round(5),
                error_from=error_from[path_index, period_index],
                records=sums.records[measured].astype(int),
                snr=(sums.snr[measured] / sums.records[measured]).round(1),
                distance=[round(path.distance / path.records, 2) for path in row_paths],
                event=[path.event for path in row_paths],
                station=[path.station for path in row_paths],
                source=[path.event for path in row_paths],  # as the other methods name it
            )


def _mean_and_error(sums: _Sums, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At one period: each path's mean velocity, its error, and the source of that error for the column `error_from`.

    `positions` has a row for each path, of the unit vectors of both its ends. Neighbours are near in those six numbers.
    """
    count = sums.records
    divisor = np.maximum(count, 1)
    mean = sums.velocity / divisor
    repeated = count > 1
    if not repeated.any():
        return mean, sums.assumed_error / divisor, np.full(len(count), "assumed", object)

    scatter = np.sqrt(np.maximum(sums.velocity_squared / divisor - mean**2, 0) * count / np.maximum(count - 1, 1))
    neighbours = min(5, int(repeated.sum()))
    _, nearest = KDTree(positions[repeated]).query(positions, list(range(1, neighbours + 1)))
    neighbours_scatter = mean * (scatter[repeated] / mean[repeated])[nearest].mean(axis=1)

    # The paper has no floors. Two or three records can agree by chance, so they take half their neighbours' scatter.
    error = np.select(
        [~repeated, count <= 3], [neighbours_scatter, np.maximum(scatter, neighbours_scatter / 2)], scatter
    )
    floor = np.maximum(sums.noise_error / divisor, 0.001 * mean)
    error_from = np.full(len(count), "neighbours", object)
    error_from[repeated] = "scatter"
    return mean, np.maximum(error, floor), error_from
