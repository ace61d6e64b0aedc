"""Which stations record when, and which pairs of them record together."""

from collections import defaultdict

import numpy as np

from austomo.formats.seismic.waveforms import Segment
from austomo.geo.sphere import distance
from austomo.measure.phase.pairs import Site
from austomo.measure.records.archive import Archive, Sensor
from austomo.measure.records.rejections import Rejection
from austomo.support.errors import UnusableError

DAY = 86400.0  # s
_INSTANT = 1e-3  # s: a record that ends with a block of time has no part in the next


def station_distances(archive: Archive) -> np.ndarray:
    """Between every two stations whose coordinates are known, km. Each is taken where it first records."""
    channels = [archive.channel(segments[0], segments[0].end) for segments in archive.segments.values()]
    places = np.array([(channel.latitude, channel.longitude) for channel in channels])
    places = places[np.isfinite(places).all(axis=1)]
    first, second = np.triu_indices(len(places), 1)
    return distance(*places[first].T, *places[second].T)


def blocks_with_data(archive: Archive, length: float) -> list[int]:
    """The blocks of time, each `length` s long and counted from 1970, in which any station has data."""
    blocks: set[int] = set()
    for segments in archive.segments.values():
        for segment in segments:
            first = int(segment.start // length)
            last = int((segment.end - _INSTANT) // length)
            blocks.update(range(first, last + 1))
    return sorted(blocks)


def sensors_between(
    archive: Archive, wave: str, start: float, end: float, shortest: float
) -> tuple[dict[Site, Sensor], list[Rejection]]:
    """Each site's best sensor between two times, and why the other stations with data have none.

    `start` and `end` are seconds since 1970, and `shortest` is the shortest period that is wanted (s).
    """
    sensors = {}
    rejections = []
    for station in sorted(archive.segments):
        segments = archive.between(station, start, end)
        if not segments:
            continue
        try:
            sensor = _best_sensor(archive, segments, wave, start, end, shortest)
        except UnusableError as error:
            rejections.append(Rejection(str(error), station=station, file=segments[0].path))
            continue
        channel = sensor.channels[0]
        sensors[Site(station, channel.latitude, channel.longitude)] = sensor
    return sensors, rejections


def _best_sensor(
    archive: Archive, segments: list[Segment], wave: str, start: float, end: float, shortest: float
) -> Sensor:
    """By the metadata in the middle of the longest segment. A channel that is already transverse serves no pair."""
    spans = [(max(segment.start, start), min(segment.end, end)) for segment in segments]
    begin, finish = max(spans, key=lambda span: span[1] - span[0])
    for sensor in archive.sensors(segments, wave, (begin + finish) / 2, shortest):
        if wave == "rayleigh" or len(sensor.channels) == 2:
            return sensor
    raise UnusableError("no pair of horizontal channels")


def simultaneous_sites(archive: Archive, wave: str, shortest: float) -> tuple[list[Site], np.ndarray]:
    """The sites, and rows of two indices for those that record on the same day. Unusable stations are rejected."""
    days = blocks_with_data(archive, DAY)
    days_of_site = defaultdict(list)
    reported = set()
    for column, day in enumerate(days):
        sensors, rejections = sensors_between(archive, wave, day * DAY, (day + 1) * DAY, shortest)
        for site in sensors:
            days_of_site[site].append(column)
        archive.rejections.extend(rejection for rejection in rejections if rejection not in reported)
        reported.update(rejections)

    sites = sorted(days_of_site)
    recording = np.zeros((len(sites), len(days)), np.float32)
    for row, site in enumerate(sites):
        recording[row, days_of_site[site]] = 1
    days_in_common = recording @ recording.T
    together = np.triu(days_in_common, 1) > 0
    for alone in np.flatnonzero(~(together | together.T).any(axis=1)):
        archive.rejections.add(Rejection("no other station records at the same time", station=sites[alone].name))
    return sites, np.argwhere(together)
