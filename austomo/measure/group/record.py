"""One earthquake record or noise correlation: what is read of it, and its group velocities with their errors."""

import math
from typing import NamedTuple

import numpy as np

from austomo.formats.seismic.waveforms import Segment, read_correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.group.analysis import Analysis, Criteria, GroupCurve
from austomo.measure.group.ftan import TOO_SHORT, analyse
from austomo.measure.group.method import PERIODS, GroupMethod
from austomo.measure.group.zones import Measured
from austomo.measure.method import LOCAL_PATH
from austomo.measure.records.archive import Request
from austomo.measure.records.ground import WHOLE_BAND, Sampling
from austomo.measure.records.lags import tapered
from austomo.measure.records.prepare import prepare
from austomo.measure.records.rejections import Rejection
from austomo.measure.records.sensors import is_short_period
from austomo.support.errors import UnusableError

Source = Request | Segment  # an earthquake at a station, or the file of a correlation

_SHORTEST_PATH = 0.001  # km
_LONGEST_PATH = 17_000  # km
_BAND_MARGINS = (0.8, 1.6)  # the filters' periods, over the shortest and the longest that are measured
_MOST_SAMPLES = 500_000
_FLAT_TO = 50.0  # s; at longer periods, a broadband sensor delays a wave by more than about 5 s

_EARTHQUAKE_WAVELENGTHS = 3.0  # the default of `min_wavelengths`
_SAMPLES_PER_PERIOD = 4  # of an earthquake's record, at the shortest period
# That record is read from before the source to after the slowest wave, in longest periods, so that it has some noise.
_PERIODS_BEFORE = 1.5
_PERIODS_AFTER = 2
_FEWEST_PERIODS = 8  # after the source
# It must be unbroken while the long periods pass: from this velocity down to a share of it.
_NEEDED_FASTEST = 4.2  # km/s
_NEEDED_SHARE = 0.8

_CORRELATION_WAVELENGTHS = 2.0  # fewer will do, since its source has no duration
_CORRELATION_SAMPLES_PER_PERIOD = 2.5  # at the least

_USUAL_SNR = 5.0  # the default of `min_snr`
# On a local path, a ridge that reaches the first ratio is followed down to the second.
_LOCAL_PEAK_SNR = 4.5  # noise passes it at one place in 25,000
_LOCAL_SNR = 3.0

# The errors that noise does not show, for paths that are not repeated.
_SCATTERING = 0.007  # of the velocity
_SCATTERING_GROWS_BELOW = 50  # s; as 1 / period, and only on the long paths of earthquakes
_MOST_GROWTH = 2.5
_EARTHQUAKE_TIMING = 5.0  # s, from its time, place and duration
_CORRELATION_TIMING = 0.1  # periods
_LOCAL_TIMING = 0.17  # periods, with which the times along three stations in a line add up at Feidong


class Examined(NamedTuple):
    """One record, analysed.

    Attributes
    ----------
    label
        Its event, station and file, with no reason.
    ends
        Latitude and longitude of the source and then of the station, degrees.
    longest
        The longest period that can be trusted, s.
    """

    label: Rejection
    ends: tuple[float, float, float, float]
    analysis: Analysis
    longest: float = math.inf


def rejection_of(source: Source, reason: object) -> Rejection:
    """The rejection of a whole record."""
    if isinstance(source, Request):
        return source.rejection(reason)
    return Rejection(str(reason), station=source.station, file=source.path)


def examine(source: Source, method: GroupMethod) -> Examined:
    """Read a record, and put it through the filters. Raises UnusableError."""
    if isinstance(source, Request):
        return _examine_earthquake(source, method)
    return _examine_correlation(source, method)


def measure_record(source: Source, method: GroupMethod) -> tuple[Measured | None, list[Rejection]]:
    """A record's curve, or None if it cannot be used, and what of it is rejected."""
    try:
        label, ends, analysis, longest = examine(source, method)
    except (UnusableError, np.linalg.LinAlgError) as error:
        return None, [rejection_of(source, error)]
    periods = np.array(method.period_list(), float)
    curve = analysis.curve(periods)
    untrusted = np.isfinite(curve.velocity) & (periods > longest)
    curve.velocity[untrusted] = np.nan
    curve.reason[untrusted] = f"no instrument response, which matters beyond {longest:g} s: give one, or set corrected"
    rejections = [
        label._replace(reason=reason, period=period)
        for period, reason in zip(periods, curve.reason, strict=True)
        if reason
    ]
    is_correlation = isinstance(source, Segment)
    measured = Measured(
        event=label.event,
        station=label.station,
        ends=ends,
        distance=analysis.distance,
        velocity=curve.velocity,
        noise=curve.error,
        assumed=_assumed_error(curve, analysis.distance, is_correlation),
        snr=curve.snr,
        correlation=is_correlation,
    )
    return measured, rejections


def _assumed_error(curve: GroupCurve, distance: float, is_correlation: bool) -> np.ndarray:
    """The errors of noise, scattering and timing together, km/s, on a path of `distance` km."""
    if is_correlation:
        scattering = np.full(len(curve.period), _SCATTERING)
        timing = curve.period * (_LOCAL_TIMING if distance < LOCAL_PATH else _CORRELATION_TIMING)
    else:
        scattering = _SCATTERING * np.clip(_SCATTERING_GROWS_BELOW / curve.period, 1, _MOST_GROWTH)
        timing = np.full(len(curve.period), _EARTHQUAKE_TIMING)
    share_of_velocity = np.hypot(scattering, timing * curve.velocity / distance)
    return np.hypot(curve.error, curve.velocity * share_of_velocity)


def _criteria(method: GroupMethod, usual_wavelengths: float) -> Criteria:
    snr = _USUAL_SNR if method.min_snr is None else method.min_snr
    wavelengths = usual_wavelengths if method.min_wavelengths is None else method.min_wavelengths
    return Criteria(method.wave, snr, wavelengths, method.velocity_range)


def _correlation_criteria(method: GroupMethod, is_local: bool) -> Criteria:
    criteria = _criteria(method, _CORRELATION_WAVELENGTHS)
    if is_local and method.min_snr is None:
        return criteria._replace(min_snr=_LOCAL_SNR, peak_snr=_LOCAL_PEAK_SNR)
    return criteria


def _band(method: GroupMethod) -> tuple[float, float]:
    """The filters reach beyond the usual periods whatever is asked, so that a value does not depend on the others."""
    below, above = _BAND_MARGINS
    periods = method.period_list()
    return below * min(periods[0], PERIODS[0]), above * max(periods[-1], PERIODS[-1])


def _check_distance(distance: float) -> None:
    if distance < _SHORTEST_PATH:
        raise UnusableError("the path has no length")
    if distance > _LONGEST_PATH:
        raise UnusableError(f"too near the antipode, where waves from all sides meet: {distance:.0f} km")


def _examine_earthquake(request: Request, method: GroupMethod) -> Examined:
    distance = request.distance
    _check_distance(distance)
    criteria = _criteria(method, _EARTHQUAKE_WAVELENGTHS)
    shortest, longest = _band(method)
    finest = min(sensor.first_segment.delta for sensor in request.sensors)
    shortest = max(shortest, finest / WHOLE_BAND)

    slowest_by_period, fastest_by_period = criteria.velocities(np.array([shortest, longest]))
    slowest = slowest_by_period.min()
    start = -_PERIODS_BEFORE * longest
    end = max(distance / slowest + _PERIODS_AFTER * longest, _FEWEST_PERIODS * longest)
    shortest = max(shortest, _SAMPLES_PER_PERIOD * (end - start) / _MOST_SAMPLES)
    if shortest > longest / 2:
        raise UnusableError(TOO_SHORT)
    fastest = min(fastest_by_period.max(), _NEEDED_FASTEST)
    needed = distance / fastest, distance / max(slowest, _NEEDED_SHARE * fastest)
    wanted = Sampling(shortest, longest, shortest / _SAMPLES_PER_PERIOD, "velocity", method.corrected)
    record = prepare(request, wanted, (start, end), needed)

    taken_as_flat = record.correction in ("gain", "none")
    if taken_as_flat and is_short_period(record.code):
        raise UnusableError(f"no instrument response for a short-period sensor: {record.code}")
    band = max(shortest, record.shortest), longest
    analysis = analyse(record.data, record.start, record.delta, distance, band, criteria)
    return Examined(request.rejection(""), request.ends, analysis, _FLAT_TO if taken_as_flat else math.inf)


def _examine_correlation(segment: Segment, method: GroupMethod) -> Examined:
    correlation = read_correlation(segment)
    distance, _, _ = geodesic(*correlation.ends)
    _check_distance(distance)
    shortest, longest = _band(method)
    band = max(shortest, _CORRELATION_SAMPLES_PER_PERIOD * correlation.delta), longest
    data = tapered(correlation.folded()[:_MOST_SAMPLES])
    is_local = distance < LOCAL_PATH
    analysis = analyse(data, 0.0, correlation.delta, distance, band, _correlation_criteria(method, is_local), is_local)
    first, second = correlation.names
    return Examined(Rejection("", first, second, file=segment.path), correlation.ends, analysis)
