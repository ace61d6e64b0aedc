"""A SYNTHETIC survey of the shipped model, like that of Corchete (2014), written as a user's files would be.

Rayleigh waves follow great circles, by ray theory. A record's spectrum is

    (source × (radiation pattern × fundamental mode + overtone) + noise) × instrument response.

The amplitudes are our own choice, made so that the records look like real ones and are as hard to measure.
"""

import io
import itertools
import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from obspy import Stream, Trace, UTCDateTime
from obspy.core import event as quakeml
from obspy.core import inventory
from scipy.cluster.vq import kmeans2
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates

from austomo.formats.seismic.events import Event, Origin
from austomo.formats.text.times import iso
from austomo.forward.solver import Solver
from austomo.geo import sphere
from austomo.geo.ellipsoid import geodesic
from austomo.measure.method import SYNTHETIC_NETWORK
from austomo.measure.preprocessing import FULL_SCALE
from austomo.measure.settings import SyntheticSettings, survey_files
from austomo.measure.signal import cosine_ramp
from austomo.query.layered_models import columns_at
from austomo.store import netcdf
from austomo.support import products
from austomo.support.files import checksum, replacing, safe_name
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

_LABEL = "SYNTHETIC: invented by austomo"
_CHANNEL = "LHZ"  # vertical, at one sample a second
_START = datetime(1990, 1, 1, tzinfo=UTC).timestamp()  # Corchete's earthquakes are those of 1990 to 2010
_BEFORE_EVENT = 600  # s by which a record starts before its event

_PERIODS = np.geomspace(3.5, 500, 56)  # s, of the dispersion curves: 9% apart, and beyond all that is measured
_FFT_SIZE = 16384
_FREQUENCY = np.arange(1, _FFT_SIZE // 2 + 1) / _FFT_SIZE  # Hz, without zero

# The edges of the Australian plate, drawn roughly, as latitude and longitude.
_PLATE_BOUNDARIES = (
    [(-3, 100), (-8, 106), (-10.5, 114), (-10, 122), (-7, 130), (-2, 134), (-3, 142), (-6, 149), (-5, 153), (-10, 161),
     (-12, 166), (-21, 169), (-16, 177), (-16, 186), (-29, 183), (-38, 178), (-45, 167), (-54, 159), (-61, 157)],
    [(-61, 157), (-55, 146), (-50, 139), (-50, 125), (-50, 114), (-46, 97), (-41, 88)],
    [(-7, 130), (1, 126), (0, 120)],
)  # fmt: skip

# Period (s): power spectral density of vertical acceleration (dB). Some 10 dB above the quietest sites.
_NOISE_POWER = {2: -145, 5: -131, 8: -138, 12: -155, 16: -155, 25: -170, 50: -178, 100: -178, 300: -176, 1000: -168}


def write_survey(settings: SyntheticSettings, seed: int, folder: Path, workers: Workers) -> Provenance:
    """Write miniSEED, QuakeML and StationXML to `folder`, in place of any earlier survey there.

    The waves cross `products.MODEL`, with its water, sediments and attenuation. One `seed` gives one survey, on any
    number of workers.
    """
    provenance = Provenance({"the shipped model, as the truth": checksum(products.MODEL)}, synthetic=True)
    provenance.warn("SYNTHETIC DATA: the events, stations and records are invented; the waves cross the shipped model.")
    paths = {key: path for key, (path,) in survey_files(folder).items()}
    shutil.rmtree(paths["files"], ignore_errors=True)

    model = netcdf.load(products.MODEL)
    maps = _slowness_maps(model)
    rows, columns = np.nonzero(model["elevation"].values > 0)
    land = np.column_stack([maps.latitude[rows], maps.longitude[columns]])

    random = np.random.default_rng(seed)
    stations = random_stations(land, settings.stations, random)
    recorded = _random_events(settings.events, stations, settings.stations_per_event, random)
    events = [event for event, _ in recorded]
    _write_quakeml(paths["events"], events)
    write_stationxml(paths["stations"], stations)

    jobs = ((maps, event, own, settings.noise, [seed, index]) for index, (event, own) in enumerate(recorded))
    for index, miniseed in workers.map(_synthetic_records, jobs, "Synthetic events", len(events)):
        name = safe_name(events[index].name.replace(":", ""))
        with replacing(paths["files"] / f"{name}.mseed") as temporary:
            temporary.write_bytes(miniseed)
    return provenance


class Seismometer(NamedTuple):
    """Flat in velocity up to its `corner` period (s), with a `gain` in counts for each m/s."""

    corner: float
    gain: float

    def poles(self) -> list[complex]:
        """In rad/s, for 0.707 of critical damping."""
        return [2 * np.pi / self.corner * complex(-0.707, side * 0.707) for side in (1, -1)]

    def counts_per_metre(self, frequency: np.ndarray) -> np.ndarray:
        """The response to displacement, gain × s³ / ((s − p₁)(s − p₂)) with s = 2πi × `frequency` (Hz)."""
        s = 2j * np.pi * frequency
        return self.gain * s**3 / np.polyval(np.poly(self.poles()), s)


class SyntheticStation(NamedTuple):
    """`noise` multiplies the ground noise."""

    code: str
    latitude: float
    longitude: float
    seismometer: Seismometer
    noise: float


def random_stations(land: np.ndarray, count: int, random: np.random.Generator) -> list[SyntheticStation]:
    """Stations spread evenly over `land` (rows of latitude and longitude): one near each centre of its k-means."""
    broadband = Seismometer(360.0, 4e9), Seismometer(120.0, 2.5e9), Seismometer(60.0, 1.2e9)
    sites = np.repeat(land, 1 + 8 * count // len(land), axis=0)  # at least 8 for each station
    sites = sites + random.uniform(-0.3, 0.3, sites.shape)  # degrees, so that they are not on the model's nodes
    centres, _ = kmeans2(sites, count, minit="++", seed=random)
    stations = []
    for index, centre in enumerate(centres):
        nearest = np.argmin(((sites - centre) ** 2).sum(axis=1))  # the centre itself may be at sea
        latitude, longitude = sites[nearest].round(3).tolist()
        noise = random.lognormal(sigma=0.4)
        stations.append(SyntheticStation(f"S{index + 1:03d}", latitude, longitude, broadband[index % 3], noise))
    return stations


def _points_on_plate_boundaries(count: int, random: np.random.Generator) -> np.ndarray:
    """Rows of latitude and longitude: one anywhere in each of `count` equal lengths of the plate boundaries."""
    legs = np.array([(*start, *end) for line in _PLATE_BOUNDARIES for start, end in itertools.pairwise(line)], float)
    length_before = np.append(0, np.cumsum(sphere.distance(*legs.T)))
    length_along = (np.arange(count) + random.random(count)) / count * length_before[-1]
    legs_along = np.interp(length_along, length_before, np.arange(len(length_before)))
    lat1, lon1, lat2, lon2 = legs[legs_along.astype(int)].T
    return np.transpose(sphere.along(lat1, lon1, lat2, lon2, legs_along % 1))


def _random_events(
    count: int, stations: list[SyntheticStation], stations_per_event: int, random: np.random.Generator
) -> list[tuple[Event, list[SyntheticStation]]]:
    """Events on the plate boundaries over 20 years, each with the stations that record it.

    There are about two events in each source zone, and the same stations record them, so that paths repeat.
    """
    zone_count = (count + 1) // 2
    centres = _points_on_plate_boundaries(zone_count, random)
    recording = [sorted(random.permutation(len(stations))[:stations_per_event]) for _ in range(zone_count)]
    repeats = random.integers(zone_count, size=count - zone_count)
    zones = random.permutation(np.append(np.arange(zone_count), repeats))

    events = []
    for index, zone in enumerate(zones):
        slot = index + random.uniform(0.2, 0.8)  # near the middle of its own interval of time, so that none overlap
        time = round(_START + slot * 20 * 365.25 * 86400 / count, 1)
        latitude, longitude = (centres[zone] + random.uniform(-0.4, 0.4, 2)).round(3).tolist()  # within a zone of 1°
        depth = round(random.uniform(10, 35), 1)
        magnitude = round(min(6 + random.exponential(0.4), 7.3), 1)  # Gutenberg–Richter, b = 1 / (0.4 ln 10) = 1.1
        origin = Origin(time, latitude, (longitude + 180) % 360 - 180, depth)
        events.append((Event(iso(time), origin, magnitude), [stations[number] for number in recording[zone]]))
    return events


def _write_quakeml(path: Path, events: list[Event]) -> None:
    prefix = "smi:local/synthetic"  # ObsPy's own identifiers are random, which would make each run's file differ
    catalogue = quakeml.Catalog(resource_id=f"{prefix}/catalogue", description=_LABEL)
    for index, event in enumerate(events):
        origin = quakeml.Origin(
            resource_id=f"{prefix}/origin/{index}",
            time=UTCDateTime(event.source.time),
            latitude=event.source.latitude,
            longitude=event.source.longitude,
            depth=event.source.depth * 1000,  # m
        )
        size = quakeml.Magnitude(resource_id=f"{prefix}/magnitude/{index}", mag=event.magnitude, magnitude_type="Mw")
        catalogue.append(quakeml.Event(resource_id=f"{prefix}/event/{index}", origins=[origin], magnitudes=[size]))
    with replacing(path) as temporary:
        catalogue.write(str(temporary), "QUAKEML")


def write_stationxml(path: Path, stations: list[SyntheticStation]) -> None:
    start = UTCDateTime(_START)
    frequency = 0.1  # Hz, at which the sensitivity is stated
    network = inventory.Network(SYNTHETIC_NETWORK, description=_LABEL)
    for code, latitude, longitude, seismometer, _ in stations:
        sensitivity = float(abs(seismometer.counts_per_metre(np.array(frequency))) / (2 * frequency * np.pi))
        response = inventory.Response.from_paz(
            zeros=[0j, 0j],
            poles=seismometer.poles(),
            stage_gain=sensitivity,
            stage_gain_frequency=frequency,
            input_units="M/S",
            output_units="COUNTS",
            normalization_frequency=frequency,
            normalization_factor=seismometer.gain / sensitivity,
        )
        site = {"latitude": latitude, "longitude": longitude, "elevation": 0.0, "start_date": start}
        vertical = inventory.Channel(
            _CHANNEL, "", **site, depth=0.0, azimuth=0.0, dip=-90.0, sample_rate=1.0, response=response
        )
        network.stations.append(inventory.Station(code, **site, channels=[vertical]))
    with replacing(path) as temporary:
        inventory.Inventory([network], _LABEL, created=start).write(str(temporary), "STATIONXML")


class _SlownessMaps(NamedTuple):
    """Rayleigh-wave phase slowness (s/km) at `_PERIODS`.

    Attributes
    ----------
    latitude, longitude
        Of the model's nodes, degrees.
    fundamental
        On (period, latitude, longitude).
    outside
        Of the fundamental mode beyond the model's edges: the median of its deep oceans.
    overtone
        Of the first overtone, the same everywhere: that under a Moho at 35 km.
    """

    latitude: np.ndarray
    longitude: np.ndarray
    fundamental: np.ndarray
    outside: np.ndarray
    overtone: np.ndarray

    def path_average(self, lat1: float, lon1: float, lat2: float, lon2: float) -> np.ndarray:
        """The fundamental mode's mean along a great circle. The model's edge blends into `outside` over 5°."""
        lat, lon = sphere.along(lat1, lon1, lat2, lon2, (np.arange(120) + 0.5) / 120)
        lon = sphere.wrap(lon, self.longitude.mean())
        row = np.interp(lat, self.latitude, np.arange(len(self.latitude)))
        column = np.interp(lon, self.longitude, np.arange(len(self.longitude)))
        inside = np.array([map_coordinates(plane, [row, column], order=1) for plane in self.fundamental])

        beyond_lat = lat - np.clip(lat, self.latitude[0], self.latitude[-1])
        beyond_lon = lon - np.clip(lon, self.longitude[0], self.longitude[-1])
        weight_outside = cosine_ramp(np.hypot(beyond_lat, beyond_lon) / 5)
        return (inside * (1 - weight_outside)).mean(axis=1) + self.outside * weight_outside.mean()


def _slowness_maps(model: xr.Dataset) -> _SlownessMaps:
    """The dispersion at each node of a model, from its own layers."""
    moho = model["moho"].values
    known = np.isfinite(model["vs"].values[-1]) & np.isfinite(moho)
    rows, columns = np.nonzero(known)
    nodes = zip(rows, columns, strict=True)
    layers = {node: column.layers for node, (column, _) in zip(nodes, columns_at(model, rows, columns), strict=True)}

    solver = Solver(_PERIODS, tolerance=1e-7)  # tight, since group times come from differences between periods
    slowness = np.full((len(_PERIODS), *moho.shape), np.nan)
    for node, of_node in layers.items():
        slowness[:, *node] = 1 / solver.velocity(of_node)
    outside = np.nanmedian(slowness[:, known & (model["elevation"].values < -3)], axis=1)
    slowness = np.where(slowness > 0, slowness, outside[:, None, None])

    typical = min(layers, key=lambda node: abs(moho[node] - 35))
    overtone = 1 / Solver(_PERIODS, mode=1).velocity(layers[typical])
    exists = overtone > 0  # not beyond its cut-off period
    overtone = np.interp(_PERIODS, _PERIODS[exists], overtone[exists])
    return _SlownessMaps(model["latitude"].values, model["longitude"].values, slowness, outside, overtone)


def _source_spectrum(event: Event, delay: float) -> np.ndarray:
    """An ω⁻² source, `delay` seconds after the record starts. A deeper one excites high frequencies less."""
    moment = 10 ** (1.5 * event.magnitude + 9.1)  # N m, by the definition of moment magnitude
    half_duration = 2.3e-6 * moment ** (1 / 3)  # s
    excitation = 1.5e-20 * moment * np.sqrt(_FREQUENCY) * np.exp(-0.6 * event.source.depth * _FREQUENCY)
    roll_off = 1 + (2 * half_duration * _FREQUENCY) ** 2
    band = cosine_ramp(_FREQUENCY * 1000 - 1) * cosine_ramp(5 - 16 * _FREQUENCY)  # flat at 4–500 s
    return excitation / roll_off * band * np.exp(-2j * np.pi * _FREQUENCY * delay)


def _propagation(slowness: np.ndarray, distance: float, q: float) -> np.ndarray:
    """Phase delay, attenuation and geometrical spreading: exp(−2πi f t_phase − π f t_group / Q) / √sin Δ.

    `slowness` is the phase slowness at `_PERIODS` (s/km), and `distance` is in km.
    """
    log_period = np.log(np.clip(1 / _FREQUENCY, _PERIODS[0], _PERIODS[-1]))
    spline = CubicSpline(np.log(_PERIODS), distance * slowness)
    phase_time = spline(log_period)
    group_time = np.maximum(phase_time - spline(log_period, 1), phase_time)  # t_group = t_phase − d t_phase / d ln T
    spreading = np.sqrt(np.sin(distance / sphere.EARTH_RADIUS) + 0.01)  # not zero at the source or the antipode
    return np.exp(-np.pi * _FREQUENCY * (2j * phase_time + group_time / q)) / spreading


def _noise_spectrum() -> np.ndarray:
    """The standard deviation of the real and of the imaginary part of the transform of ground displacement."""
    decibels = np.interp(-np.log(_FREQUENCY), np.log(list(_NOISE_POWER)), list(_NOISE_POWER.values()))
    displacement = 10 ** (decibels / 20) / (2 * np.pi * _FREQUENCY) ** 2
    anti_alias = cosine_ramp(10 - 22 * _FREQUENCY)  # ends at 2.2 s
    return displacement * anti_alias * np.sqrt(_FFT_SIZE) / 2


def _synthetic_records(
    maps: _SlownessMaps, event: Event, stations: list[SyntheticStation], noise: float, seed: list[int]
) -> bytes:
    """One event's vertical records in counts, as miniSEED. `noise` is as in `SyntheticSettings`."""
    random = np.random.default_rng(seed)
    strike = random.uniform(0, np.pi)
    timing_error = random.normal(0, 1.5)  # s, of the catalogue's origin time
    source_spectrum = _source_spectrum(event, delay=_BEFORE_EVENT + timing_error)
    noise_spectrum = noise * _noise_spectrum()
    overtone_band = cosine_ramp(100 * _FREQUENCY - 0.6) * cosine_ramp(3 - 40 * _FREQUENCY)  # flat at 20–62 s
    source = event.source
    header = {"network": SYNTHETIC_NETWORK, "channel": _CHANNEL, "starttime": UTCDateTime(source.time - _BEFORE_EVENT)}

    stream = Stream()
    for station in stations:
        ends = source.latitude, source.longitude, station.latitude, station.longitude
        distance, azimuth, _ = geodesic(*ends)
        angle = np.radians(azimuth) - strike
        radiation = 0.6 + 0.4 * np.cos(2 * angle) + 0.25j * np.cos(angle)  # two lobes, and nodes a fifth as large
        fundamental = radiation * _propagation(maps.path_average(*ends), distance, q=150)
        overtone = random.uniform(0.02, 0.12) * overtone_band * _propagation(maps.overtone, distance, q=120)
        real, imaginary = random.normal(size=(2, len(_FREQUENCY)))
        motion = source_spectrum * (fundamental + overtone) + station.noise * noise_spectrum * (real + 1j * imaginary)

        counts = np.fft.irfft(np.append(0, motion * station.seismometer.counts_per_metre(_FREQUENCY)))
        after_event = int(np.clip(distance / 1.8 + 600, 3000, 9000))  # s: 10 minutes after waves of 1.8 km/s
        counts = counts[: _BEFORE_EVENT + after_event] + random.uniform(-2000, 2000)  # the digitiser's offset
        counts = counts.clip(-FULL_SCALE, FULL_SCALE - 1).round().astype(np.int32)
        stream += Trace(counts, header | {"station": station.code})
    written = io.BytesIO()
    stream.write(written, "MSEED", encoding="STEIM2", reclen=512)
    return written.getvalue()
