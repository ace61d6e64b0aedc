"""Stacked noise correlations from continuous records (Magrini et al. 2023, section 3.1), two days at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from austomo.formats.seismic.correlations import Correlation
from austomo.formats.text.times import iso
from austomo.geo.ellipsoid import geodesic
from austomo.measure.method import Run
from austomo.measure.noise.method import NoiseMethod
from austomo.measure.noise.sites import DAY, blocks_with_data, sensors_between, simultaneous_sites
from austomo.measure.noise.spectra import Plan, correlate_block
from austomo.measure.noise.stacks import Stack, distance_fault, useful_lags
from austomo.measure.phase.pairs import Site, ends_of, pair_name
from austomo.measure.records.archive import Archive, in_order
from austomo.measure.records.ground import Sampling
from austomo.measure.records.rejections import Rejection
from austomo.support import limits
from austomo.support.errors import InputError

_HOUR = 3600  # s: the window of Magrini et al. (2023), section 3.1
_MIN_DAYS = 15.0  # of records in common, from the same place

# A window holds the slowest wave's travel time, on both sides of zero lag and with room to spare, and many periods.
_TRAVEL_TIMES_PER_WINDOW = 2.4
_PERIODS_PER_WINDOW = 20
_FEWEST_PERIODS_PER_WINDOW = 10  # in one that the user chooses
_PARTS_OF_AN_HOUR = (60, 120, 300, 600, 1200)  # s
_ROOM_IN_A_PART = 2  # times what is needed

SAMPLES_PER_PERIOD = 2.5  # the fewest, at the shortest period
_ROUND_INTERVALS = (1, 2, 2.5, 4, 5)  # times a power of ten, s: these resample easily from the usual rates
_ROUNDING = 1.00025  # lets in an interval that is too long only by rounding

# What bounds the memory.
_BLOCK_LENGTH = 2 * DAY
_MOST_BLOCK_SAMPLES = 400_000  # of one channel
_MOST_SAMPLES = 500_000_000  # in all the stacks together
_BYTES_PER_SAMPLE = 16  # with the copies in transit


class _Network(NamedTuple):
    """The pairs that are correlated, as rows of two indices into `sites`, and the geodesic of each."""

    sites: list[Site]
    pairs: np.ndarray
    distance: np.ndarray  # km
    azimuth: np.ndarray  # degrees
    back_azimuth: np.ndarray  # degrees


def correlate(archive: Archive, method: NoiseMethod, band: tuple[float, float], run: Run) -> list[Stack]:
    """The mean correlation of every pair of stations, between the shortest and longest period of `band` (s).

    Positive lags are waves from the first station to the second. Memory grows with the pairs, not with the days.
    """
    network = _network(archive, method, band[0])
    if not len(network.pairs):
        return []
    plan = _plan(method, band, network.distance.max())
    samples = len(network.pairs) * (2 * plan.lags + 1)
    advice = "Set a shorter max_distance."
    limits.refuse_above(_MOST_SAMPLES, samples, "samples of correlation", _BYTES_PER_SAMPLE, advice)

    sums, windows = _sum_blocks(archive, method.wave, network, plan, run)
    sums /= np.maximum(windows, 1)[:, None]
    hops = np.where(windows > 0, windows + 1, 0)  # n windows in a row cover n + 1 halves
    days = hops * plan.hop / DAY
    fewest_days = _default_days(days.max(), 2 * plan.hop, run) if method.min_days is None else method.min_days

    stacks = []
    component = "TT" if method.wave == "love" else "ZZ"
    delta = plan.sampling.delta
    for pair, data, own_days in zip(network.pairs, sums, days, strict=True):
        first, second = (network.sites[index] for index in pair)
        names = first.name, second.name
        if own_days < fewest_days or not data.any():
            reason = f"too few days in common: {own_days:.2f}, where {fewest_days:.3g} are needed"
            run.rejections.add(Rejection(reason, station=pair_name(*names)))
        else:
            correlation = Correlation(names, ends_of(first, second), component, -plan.lags * delta, delta, data)
            stacks.append(Stack(correlation, float(own_days)))
    return stacks


def _network(archive: Archive, method: NoiseMethod, shortest: float) -> _Network:
    """The pairs that record together and are near enough. The others are rejected."""
    sites, pairs = simultaneous_sites(archive, method.wave, shortest)
    geodesics = np.array([geodesic(*ends_of(sites[first], sites[second])) for first, second in pairs])
    distance, azimuth, back_azimuth = geodesics.reshape(-1, 3).T

    farthest = method.max_distance
    if method.window:
        slowest = method.velocities()[0]
        farthest = min(farthest, method.window * slowest / _TRAVEL_TIMES_PER_WINDOW)
    kept = np.ones(len(pairs), bool)
    for row, (first, second) in enumerate(pairs):
        fault = distance_fault(distance[row], farthest)
        if fault:
            kept[row] = False
            archive.rejections.add(Rejection(fault, station=pair_name(sites[first].name, sites[second].name)))
    return _Network(sites, pairs[kept], distance[kept], azimuth[kept], back_azimuth[kept])


def _plan(method: NoiseMethod, band: tuple[float, float], longest_path: float) -> Plan:
    shortest, longest = band
    slowest_time = longest_path / method.velocities()[0]
    needed = max(_TRAVEL_TIMES_PER_WINDOW * slowest_time, _PERIODS_PER_WINDOW * longest)
    window = method.window or _default_window(needed)
    least = _FEWEST_PERIODS_PER_WINDOW * longest
    if window < least:
        raise InputError(f"window: {window:g} s is too short for these periods; give at least {least:.0f} s")

    delta = _sample_interval(shortest)
    half = round(window / delta / 2)
    lags = min(half - 1, math.ceil(useful_lags(slowest_time, longest) / delta))
    windows = min(round(_BLOCK_LENGTH / (half * delta)), _MOST_BLOCK_SAMPLES // half)
    sampling = Sampling(shortest, longest, delta, "velocity", method.corrected)
    return Plan(sampling, size=2 * half, lags=lags, windows=max(windows, 2))


def _default_window(needed: float) -> float:
    """Whole hours, or for short periods on short paths a part of one, so that a brief deployment has many (s)."""
    parts = [part for part in _PARTS_OF_AN_HOUR if part >= _ROOM_IN_A_PART * needed]
    return min(parts, default=_HOUR * math.ceil(needed / _HOUR))


def _sample_interval(shortest: float) -> float:
    """The longest round interval (s) that holds the `shortest` period."""
    longest_interval = shortest / SAMPLES_PER_PERIOD
    decade = 10.0 ** math.floor(math.log10(longest_interval))
    return decade * max(step for step in _ROUND_INTERVALS if step * decade <= _ROUNDING * longest_interval)


def _default_days(most: float, window: float, run: Run) -> float:
    """The days that a pair needs, where the best pair has `most`. The paper's rule gives way to short deployments.

    With a `window` (s) of under an hour, the rule asks for as many windows.
    """
    stable = _MIN_DAYS * min(window / _HOUR, 1)
    if 0 < most < stable:
        needed = "weeks" if window >= _HOUR else f"{stable:.2g}"
        run.provenance.warn(f"No pair has over {most:.2g} days of records; a stable stack takes {needed}.")
    return min(stable, most / 2)


def _rotations(network: _Network, wave: str) -> np.ndarray:
    """Shaped (pair, end, component): the weight of the vertical, or those of north and east in the transverse."""
    if wave == "rayleigh":
        return np.ones((len(network.pairs), 2, 1), np.float32)
    heading = np.radians(np.column_stack([network.azimuth, network.back_azimuth + 180]))  # of the wave, at each end
    return np.stack([-np.sin(heading), np.cos(heading)], axis=-1).astype(np.float32)


def _sum_blocks(archive: Archive, wave: str, network: _Network, plan: Plan, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's sum of correlations over all the blocks of time, and its count of windows."""
    length = plan.windows * plan.hop
    blocks = blocks_with_data(archive, length)
    rotations = _rotations(network, wave)
    index_of_site = {site: index for index, site in enumerate(network.sites)}
    under_way = {}  # for each block that is out with a worker: its rows of the network's pairs, and its stations

    def jobs() -> Iterator[tuple]:
        for block in blocks:
            start = block * length
            end = (block + 1) * length + plan.hop
            found, _ = sensors_between(archive, wave, start, end, plan.sampling.shortest)
            sensors = {index_of_site[site]: sensor for site, sensor in found.items() if site in index_of_site}
            rows = np.flatnonzero(np.isin(network.pairs, list(sensors)).all(axis=1))
            members, pairs = np.unique(network.pairs[rows], return_inverse=True)
            under_way[block] = rows, [network.sites[index].name for index in members]
            yield start, [sensors[index] for index in members], pairs.reshape(-1, 2), rotations[rows], plan

    sums = np.zeros((len(network.pairs), 2 * plan.lags + 1), np.float32)
    windows = np.zeros(len(network.pairs), int)
    uncorrected: set[str] = set()
    results = in_order(run.workers.map(correlate_block, jobs(), "Stacks", len(blocks)))
    for block, result in zip(blocks, results, strict=True):
        rows, stations = under_way.pop(block)
        sums[rows] += result.sums
        windows[rows] += result.windows
        uncorrected.update(stations[index] for index in result.uncorrected)
        for index, fault in result.faults.items():
            run.rejections.add(Rejection(fault, event=iso(block * length), station=stations[index]))
    if uncorrected:
        run.provenance.warn(
            f"No response for {len(uncorrected)} stations, such as {min(uncorrected)}: "
            "their phases are right only between sensors of one kind."
        )
    return sums, windows
