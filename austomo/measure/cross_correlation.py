"""Stacked cross-correlations of ambient noise, from continuous records (Magrini et al. 2023, section 3.1).

Records are cut into windows that overlap by half. The cross-spectrum of stations a and b is the mean over windows of
Uₐ*(ω) U_b(ω), where each spectrum U is whitened. A worker takes all the pairs over one block of time, so that each
station's spectra are computed once, and memory grows with the number of pairs but not with the days.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from obspy.io.sac import SACTrace
from scipy import fft
from scipy.ndimage import uniform_filter1d

from austomo.formats.seismic.correlations import Correlation
from austomo.formats.seismic.waveforms import Segment
from austomo.formats.text.times import iso
from austomo.geo.ellipsoid import geodesic
from austomo.measure.archive import Archive, Sensor, in_order
from austomo.measure.local_array import MIN_SAMPLES_PER_PERIOD
from austomo.measure.method import Run
from austomo.measure.phase_delay import HIGHEST_USABLE, frequency_grid
from austomo.measure.phase_velocity import Site, pair_ends, pair_name
from austomo.measure.preprocessing import Sampling, sensor_motion
from austomo.measure.rejections import Rejection
from austomo.measure.settings import NoiseSettings
from austomo.measure.signal import cosine_ramp, cosine_taper
from austomo.support import limits
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import replacing, safe_name

_DAY = 86400.0  # s
_HOUR = 3600  # s: the window of Magrini et al. (2023)
_MIN_DAYS = 15.0  # of records in common, as in that paper

# The rest are our own choices.
_TRAVEL_TIMES_PER_WINDOW = 2.4  # of the slowest wave, which must fit on both sides of zero lag
_MAX_MISSING = 0.1  # the fraction of a window's samples
_WHITENING_BINS = 9  # in the running mean of amplitude by which a spectrum is divided

# These bound the memory.
_BLOCK_LENGTH = 2 * _DAY
_MAX_BLOCK_SAMPLES = 400_000  # of one channel
_MAX_SAMPLES = 500_000_000  # in all the stacks together
_STATIONS_PER_TILE = 32  # cross-spectra are computed between two groups of so many


class StackedCorrelation(NamedTuple):
    """A correlation, and the days of records in it; NaN if they are not known."""

    correlation: Correlation
    days: float


class _Pairs(NamedTuple):
    """The pairs to correlate, as rows of two `indices` into `sites`, and their distances (km).

    `rotations` is shaped (pair, end, component): the weights that give the vertical or transverse from the components.
    """

    sites: list[Site]
    indices: np.ndarray
    distance: np.ndarray
    rotations: np.ndarray


class _Windows(NamedTuple):
    """Windows of an even `size` in samples, so many `per_block` of time. So many `lags` are kept each side of zero."""

    sampling: Sampling
    size: int
    lags: int
    per_block: int

    @property
    def hop(self) -> float:
        """The time from one window to the next, s."""
        return self.size // 2 * self.sampling.delta


def max_lag(slowest_time: float, longest_period: float) -> float:
    """The greatest lag that is used, s. A correlation continues after its slowest wave, to give a noise window."""
    return 2 * slowest_time + 10 * longest_period


def check_distance(distance: float, farthest: float) -> None:
    """Raise UnusableError if two stations at this `distance` (km) make no pair."""
    if distance == 0:
        raise UnusableError("the stations are at one place")
    if not distance <= farthest:
        raise UnusableError(f"the stations are too far apart: over {farthest:.4g} km")


def cross_correlate(archive: Archive, settings: NoiseSettings, delta: float, run: Run) -> list[StackedCorrelation]:
    """The mean correlation of every pair of stations. Positive lags are waves from the first station to the second.

    `delta` is the shortest sample interval of the records, s.
    """
    periods = settings.period_list()
    if periods[-1] * HIGHEST_USABLE <= delta:
        raise InputError(f"periods: all are too short for records that are sampled every {delta:g} s")
    shortest = max(periods[0], MIN_SAMPLES_PER_PERIOD * delta)
    pairs = _choose_pairs(archive, settings, shortest)
    if not len(pairs.indices):
        return []
    windows = _choose_windows(settings, shortest, pairs.distance.max())
    samples = len(pairs.indices) * (2 * windows.lags + 1)  # of 16 bytes each, with the copies in transit
    limits.refuse_above(_MAX_SAMPLES, samples, "samples of correlation", 16, "Set a shorter max_distance.")

    sums, counts = _stack_blocks(archive, settings.wave, pairs, windows, run)
    sums /= np.maximum(counts, 1)[:, None]
    days = np.where(counts > 0, counts + 1, 0) * windows.hop / _DAY  # n windows in a row cover n + 1 halves
    min_days = _default_min_days(days.max(), 2 * windows.hop, run) if settings.min_days is None else settings.min_days

    stacks = []
    component = "TT" if settings.wave == "love" else "ZZ"
    interval = windows.sampling.delta
    for indices, data, own_days in zip(pairs.indices, sums, days, strict=True):
        first, second = (pairs.sites[index] for index in indices)
        names, ends = (first.name, second.name), pair_ends(first, second)
        if own_days < min_days or not data.any():
            reason = f"too few days in common: {own_days:.2f}, where {min_days:.3g} are needed"
            run.rejections.add(Rejection(reason, station=pair_name(*names)))
        else:
            correlation = Correlation(names, ends, component, -windows.lags * interval, interval, data)
            stacks.append(StackedCorrelation(correlation, float(own_days)))
    return stacks


def _default_min_days(most: float, window: float, run: Run) -> float:
    """The paper's 15 days, or as many windows if the `window` (s) is under an hour, or half the `most` of any pair."""
    stable = _MIN_DAYS * min(window / _HOUR, 1)
    if 0 < most < stable:
        needed = "weeks" if window >= _HOUR else f"{stable:.2g}"
        run.provenance.warn(f"No pair has over {most:.2g} days of records; a stable stack takes {needed}.")
    return min(stable, most / 2)


def _choose_windows(settings: NoiseSettings, shortest: float, longest_path: float) -> _Windows:
    """Windows that hold the slowest wave on the `longest_path` (km), sampled to hold the `shortest` period (s)."""
    longest = 1 / frequency_grid(*settings.band())[0]
    slowest_time = longest_path / settings.velocities()[0]
    needed = max(_TRAVEL_TIMES_PER_WINDOW * slowest_time, 20 * longest)
    # Whole hours, or on a small array a part of one, so that a brief deployment has many windows.
    parts_of_an_hour = [part for part in (60, 120, 300, 600, 1200) if part >= 2 * needed]
    window = settings.window or min(parts_of_an_hour, default=_HOUR * math.ceil(needed / _HOUR))
    if window < 10 * longest:
        raise InputError(f"window: {window:g} s is too short for these periods; give at least {10 * longest:.0f} s")

    # The longest round interval, which resamples easily from the usual rates. The margin allows for rounding.
    limit = shortest / MIN_SAMPLES_PER_PERIOD
    decade = 10.0 ** math.floor(math.log10(limit))
    delta = decade * max(step for step in (1, 2, 2.5, 4, 5) if step * decade <= 1.00025 * limit)

    half = round(window / delta / 2)
    lags = min(half - 1, math.ceil(max_lag(slowest_time, longest) / delta))
    count = min(round(_BLOCK_LENGTH / (half * delta)), _MAX_BLOCK_SAMPLES // half)
    return _Windows(Sampling(shortest, longest, delta, "velocity", settings.corrected), 2 * half, lags, max(count, 2))


def _choose_pairs(archive: Archive, settings: NoiseSettings, shortest: float) -> _Pairs:
    """The pairs that record together and are near enough. The others are rejected."""
    sites, indices = _simultaneous_sites(archive, settings.wave, shortest)
    geodesics = [geodesic(*pair_ends(sites[first], sites[second])) for first, second in indices]
    distance, azimuth, back_azimuth = np.reshape(geodesics, (-1, 3)).T

    longest_in_window = (settings.window or math.inf) * settings.velocities()[0] / _TRAVEL_TIMES_PER_WINDOW
    kept = np.ones(len(indices), bool)
    for row, (first, second) in enumerate(indices):
        try:
            check_distance(distance[row], min(settings.max_distance, longest_in_window))
        except UnusableError as error:
            kept[row] = False
            archive.rejections.add(Rejection(str(error), station=pair_name(sites[first].name, sites[second].name)))

    rotations = np.ones((len(indices), 2, 1))
    if settings.wave == "love":
        heading = np.radians(np.column_stack([azimuth, back_azimuth + 180]))  # of the wave, at each end
        rotations = np.stack([-np.sin(heading), np.cos(heading)], axis=-1)  # of north and east
    return _Pairs(sites, indices[kept], distance[kept], rotations[kept].astype(np.float32))


def _simultaneous_sites(archive: Archive, wave: str, shortest: float) -> tuple[list[Site], np.ndarray]:
    """The sites, and rows of two indices for those that record on the same day. Unusable stations are rejected."""
    days = _blocks_with_data(archive, _DAY)
    days_of_site = defaultdict(list)
    rejections: dict[Rejection, None] = {}  # each once, in order
    for column, day in enumerate(days):
        sensors, unusable = _sensors_between(archive, wave, day * _DAY, (day + 1) * _DAY, shortest)
        for site in sensors:
            days_of_site[site].append(column)
        rejections |= dict.fromkeys(unusable)
    archive.rejections.extend(rejections)

    sites = sorted(days_of_site)
    recording = np.zeros((len(sites), len(days)), np.float32)
    for row, site in enumerate(sites):
        recording[row, days_of_site[site]] = 1
    together = np.triu(recording @ recording.T, 1) > 0
    for alone in np.flatnonzero(~(together | together.T).any(axis=1)):
        archive.rejections.add(Rejection("no other station records at the same time", station=sites[alone].name))
    return sites, np.argwhere(together)


def _blocks_with_data(archive: Archive, length: float) -> list[int]:
    """The blocks of time, each `length` s long and counted from 1970, in which any station has data."""
    blocks: set[int] = set()
    for segments in archive.segments.values():
        for segment in segments:
            last = (segment.end - 1e-3) // length  # a record that ends with a block has no part in the next
            blocks.update(range(int(segment.start // length), int(last) + 1))
    return sorted(blocks)


def _sensors_between(
    archive: Archive, wave: str, start: float, end: float, shortest: float
) -> tuple[dict[Site, Sensor], list[Rejection]]:
    """Each site's best sensor between two times (s since 1970), and why the other stations with data have none."""

    def best_sensor(segments: list[Segment]) -> Sensor:
        """By the metadata in the middle of the longest segment. A channel that is already transverse is no use."""
        spans = [(max(segment.start, start), min(segment.end, end)) for segment in segments]
        middle = sum(max(spans, key=lambda span: span[1] - span[0])) / 2
        for sensor in archive.sensors(segments, wave, middle, shortest):
            if wave == "rayleigh" or len(sensor.channels) == 2:
                return sensor
        raise UnusableError("no pair of horizontal channels")

    sensors = {}
    rejections = []
    for station in sorted(archive.segments):
        if segments := archive.between(station, start, end):
            try:
                sensor = best_sensor(segments)
                sensors[Site(station, sensor.channels[0].latitude, sensor.channels[0].longitude)] = sensor
            except UnusableError as error:
                rejections.append(Rejection(str(error), station=station, file=segments[0].path))
    return sensors, rejections


def _stack_blocks(
    archive: Archive, wave: str, pairs: _Pairs, windows: _Windows, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's sum of correlations over all the blocks of time, and its count of windows."""
    length = windows.per_block * windows.hop
    blocks = _blocks_with_data(archive, length)
    index_of_site = {site: index for index, site in enumerate(pairs.sites)}
    pending = {}  # for each block that is with a worker: its rows of the pairs, and its stations

    def jobs() -> Iterator[tuple]:
        for block in blocks:
            start, end = block * length, (block + 1) * length + windows.hop
            found, _ = _sensors_between(archive, wave, start, end, windows.sampling.shortest)
            sensors = {index_of_site[site]: sensor for site, sensor in found.items() if site in index_of_site}
            rows = np.flatnonzero(np.isin(pairs.indices, list(sensors)).all(axis=1))
            members, indices = np.unique(pairs.indices[rows], return_inverse=True)
            pending[block] = rows, [pairs.sites[index].name for index in members]
            yield start, [sensors[index] for index in members], indices.reshape(-1, 2), pairs.rotations[rows], windows

    sums = np.zeros((len(pairs.indices), 2 * windows.lags + 1), np.float32)
    counts = np.zeros(len(pairs.indices), int)
    uncorrected: set[str] = set()
    results = in_order(run.workers.map(_correlate_block, jobs(), "Stacks", len(blocks)))
    for block, (block_sums, block_counts, unusable, no_response) in zip(blocks, results, strict=True):
        rows, stations = pending.pop(block)
        sums[rows] += block_sums
        counts[rows] += block_counts
        uncorrected.update(stations[index] for index in no_response)
        for index, reason in unusable.items():
            run.rejections.add(Rejection(reason, event=iso(block * length), station=stations[index]))
    if uncorrected:
        run.provenance.warn(
            f"No response for {len(uncorrected)} stations, such as {min(uncorrected)}: "
            "their phases are right only between sensors of one kind."
        )
    return sums, counts


def _correlate_block(
    start: float, sensors: list[Sensor], pairs: np.ndarray, rotations: np.ndarray, windows: _Windows
) -> tuple[np.ndarray, np.ndarray, dict[int, str], list[int]]:
    """Correlate the block of time from `start` (s since 1970), for `pairs` of indices into `sensors`.

    Returns
    -------
    sums, counts
        Each pair's sum of correlations, and its count of windows.
    unusable, no_response
        By index: why some sensors could not be used, and those whose response was not removed.
    """
    sampling = windows.sampling
    frequency = fft.rfftfreq(windows.size, sampling.delta)
    highest = 1.25 / sampling.shortest
    frequency = frequency[frequency < highest]
    spectra = np.zeros((len(frequency), len(sensors), rotations.shape[2], windows.per_block), np.complex64)
    has_data = np.zeros((len(sensors), windows.per_block), bool)
    unusable = {}
    no_response = []
    for index, sensor in enumerate(sensors):
        try:
            motion = sensor_motion(sensor, start, (windows.per_block + 1) * (windows.size // 2), sampling)
        except UnusableError as error:
            unusable[index] = str(error)
            continue
        if motion.correction in ("gain", "none"):
            no_response.append(index)
        # The passband rises over the octave below the longest period, and falls over its top tenth.
        stop = min(highest, HIGHEST_USABLE / max(one.delta for segments in sensor.segments for one in segments))
        passband = cosine_ramp(2 * sampling.longest * frequency - 1) * cosine_ramp((1 - frequency / stop) / 0.1)
        whitened, has_data[index] = _whitened_spectra(motion.data, windows.size, passband.astype(np.float32))
        spectra[:, index] = whitened.transpose(2, 0, 1)

    sums = np.zeros((len(pairs), 2 * windows.lags + 1), np.float32)
    tiles = pairs // _STATIONS_PER_TILE
    for tile in np.unique(tiles, axis=0):
        chosen = np.flatnonzero((tiles == tile).all(axis=1))
        first, second = (spectra[:, low : low + _STATIONS_PER_TILE] for low in tile * _STATIONS_PER_TILE)
        cross_spectra = _cross_spectra(first, second, pairs[chosen] % _STATIONS_PER_TILE, rotations[chosen])
        sums[chosen] = fft.irfft(cross_spectra, windows.size)[:, np.arange(-windows.lags, windows.lags + 1)]
    return sums, has_data[pairs].all(axis=1).sum(axis=1), unusable, no_response


def _whitened_spectra(motion: np.ndarray, size: int, passband: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spectra of windows of `size` samples, shaped (component, window, frequency), and which windows have data.

    `motion` is shaped (component, sample), with NaN in gaps. A window with too many gaps is zero.
    """
    missing = np.isnan(motion).any(axis=0)
    data = motion.astype(np.float32)
    data[:, missing] = 0
    data /= abs(data).max() or 1  # ground motion in SI units is too small to square in single precision
    missing_by_half = missing.reshape(-1, size // 2).mean(axis=1)
    has_data = (missing_by_half[1:] + missing_by_half[:-1]) / 2 <= _MAX_MISSING

    windows = np.lib.stride_tricks.sliding_window_view(data, size, axis=1)[:, :: size // 2]
    spectra = fft.rfft(windows * cosine_taper(size, 0.05).astype(np.float32))[..., : len(passband)]
    # Both horizontals are divided by one amplitude, so that they can be rotated after stacking.
    amplitude = uniform_filter1d(abs(spectra).sum(axis=0), _WHITENING_BINS, mode="nearest")
    spectra *= passband / np.maximum(amplitude, np.float32(1e-12))
    spectra[:, ~has_data] = 0
    return spectra, has_data


def _cross_spectra(first: np.ndarray, second: np.ndarray, pairs: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """Σ Uₐ* U_b over windows, shaped (pair, frequency), for `pairs` of indices into two groups of stations.

    The spectra of the `first` and `second` group are shaped (frequency, station, component, window).
    """
    bins, _, components, count = first.shape
    # At each frequency, one matrix product gives every channel with every other.
    products = first.reshape(bins, -1, count).conj() @ second.reshape(bins, -1, count).transpose(0, 2, 1)
    row, column = components * pairs.T
    cross_spectra = np.zeros((bins, len(pairs)), np.complex64)
    for one, other in np.ndindex(components, components):
        cross_spectra += products[:, row + one, column + other] * (rotations[:, 0, one] * rotations[:, 1, other])
    return cross_spectra.T


def save_correlations(stacks: list[StackedCorrelation], folder: Path) -> None:
    """Write a two-sided SAC file for each pair. The first station is the event, and `user0` holds the days stacked."""
    uses: Counter[str] = Counter()  # of each name; some file systems ignore case
    for correlation, days in stacks:
        name = "_".join(safe_name(part) for part in (*correlation.names, correlation.component))
        uses[name.lower()] += 1
        if uses[name.lower()] > 1:
            name += f"_{uses[name.lower()]}"
        first, second = (code.encode("ascii", "replace").decode() for code in correlation.names)
        network, _, station = second.rpartition(".")
        trace = SACTrace(
            data=correlation.data.astype(np.float32),
            b=correlation.start,
            delta=correlation.delta,
            user0=days,
            kevnm=first[:16],
            knetwk=network[:8],
            kstnm=station[:8],
            kcmpnm=correlation.component,
            **dict(zip(("evla", "evlo", "stla", "stlo"), correlation.ends, strict=True)),
            **dict(zip(("dist", "az", "baz"), geodesic(*correlation.ends), strict=True)),
        )
        with replacing(folder / f"{name}.sac") as temporary:
            trace.write(str(temporary))
