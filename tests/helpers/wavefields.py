"""Synthetic noise and surface waves with phase velocities in closed form, written as a user's files."""

import numpy as np
import pandas as pd
from obspy import Trace, UTCDateTime
from obspy.io.sac import SACTrace
from pyproj import Geod
from scipy import special

GEOD = Geod(ellps="WGS84")
START = UTCDateTime(2020, 3, 1)


def truth(period, wave="rayleigh"):
    """Phase velocity, km/s: 8% slower than ak135 at short periods, with an Airy phase near 17 s."""
    rise = 0.5 * np.tanh(np.log(period / 22) / 0.7) + 0.06 * np.log(period / 22)
    return (3.5 + rise) * (1.1 if wave == "love" else 1)


def scattered(count, radius, seed=0):
    """Latitude, longitude, and km east and north, of stations within `radius` km of one place."""
    rng = np.random.default_rng(seed)
    azimuth, distance = rng.uniform(0, 2 * np.pi, count), radius * np.sqrt(rng.uniform(0.05, 1, count))
    lon, lat, _ = GEOD.fwd(np.full(count, 179.5), np.full(count, -10.0), np.degrees(azimuth), 1000 * distance)
    return np.column_stack([lat, lon, distance * np.sin(azimuth), distance * np.cos(azimuth)])


def diffuse(places, seconds, rng, wave="rayleigh", delta=1.0):
    """Plane waves from all sides, and local noise: (station, component, sample), with Z, or N and E."""
    size = round(seconds / delta)
    frequency = np.fft.rfftfreq(size, delta)[1:]
    wavenumber = 2 * np.pi * frequency / truth(1 / frequency, wave)
    colour = 1 + 10 * np.exp(-((np.log(frequency * 6) / 0.4) ** 2))
    field = 0
    for _ in range(2):
        heading = rng.uniform(0, 2 * np.pi, len(frequency))
        along = places[:, 2:] @ [np.sin(heading), np.cos(heading)]
        motion = np.array([-np.sin(heading), np.cos(heading)]) if wave == "love" else np.ones((1, 1))
        source = colour * (rng.standard_normal(len(frequency)) + 1j * rng.standard_normal(len(frequency)))
        field = field + source * np.exp(-1j * wavenumber * along)[:, None] * motion
    data = np.fft.irfft(np.pad(field, ((0, 0), (0, 0), (1, 0))), size)
    return 1e-7 * (data / data.std() + 0.1 * rng.standard_normal(data.shape))


def write_record(path, station, channel, start, data, delta=1.0):
    header = {"network": "XX", "station": station, "channel": channel, "starttime": start, "delta": delta}
    path.parent.mkdir(exist_ok=True, parents=True)
    Trace(data.astype(np.float32), header).write(str(path), "MSEED")


def write_stations(path, places):
    rows = [f"XX,S{index},{place[0]:.6f},{place[1]:.6f}" for index, place in enumerate(places)]
    path.write_text("\n".join(["network,station,latitude,longitude", *rows]) + "\n")


def write_noise(folder, places, days, wave="rayleigh"):
    """Day files in `records`, and `stations.csv`."""
    rng = np.random.default_rng(1)
    for day in range(days):
        for index, parts in enumerate(diffuse(places, 86400, rng, wave)):
            for letter, data in zip("NE" if wave == "love" else "Z", parts, strict=True):
                path = folder / "records" / f"S{index}.{letter}.{day}.mseed"
                write_record(path, f"S{index}", f"LH{letter}", START + 86400 * day, data)
    write_stations(folder / "stations.csv", places)


def write_correlation(path, distance, velocity=truth, noise=0.0, seed=0, delta=0.5, component="ZZ", size=4096):
    """The correlation of a diffuse field, from its Bessel function, with noise as a share of its peak."""
    frequency = np.fft.rfftfreq(size, delta)[1:]
    argument = 2 * np.pi * frequency * distance / velocity(1 / frequency)
    spectrum = special.j0(argument) - (component != "ZZ") * special.jv(2, argument)
    shape = np.exp(-((np.log(frequency * 16 * delta) / 1.3) ** 2))
    data = np.fft.fftshift(np.fft.irfft(np.append(0, spectrum * shape)))[1:]
    extra = np.fft.irfft(np.append(0, shape) * np.fft.rfft(np.random.default_rng(seed).standard_normal(size)))[1:]
    data = data / abs(data).max() + noise * extra / extra.std()
    lon, lat, _ = GEOD.fwd(10.0, 0.0, 37.0 * seed, 1000 * distance)
    path.parent.mkdir(exist_ok=True, parents=True)
    header = {"evla": 0.0, "evlo": 10.0, "stla": lat, "stlo": lon, "kevnm": "A", "kstnm": f"B{seed}"}
    trace = SACTrace(b=(1 - size // 2) * delta, delta=delta, kcmpnm=component, data=data.astype(np.float32), **header)
    trace.write(str(path))


def write_events(folder, places, sources, wave="rayleigh", noise=0.003, spoil=None, counts=False):
    """Events at (latitude, longitude, depth), a day apart, each with its own source phase and a later echo."""
    rng, size, delta = np.random.default_rng(2), 4096, 2.0
    frequency = np.fft.rfftfreq(size, delta)[1:]
    rows = ["time,latitude,longitude,depth,magnitude"]
    for event, (lat, lon, depth) in enumerate(sources):
        time = START + 86400 * event
        rows.append(f"{time},{lat},{lon},{depth},6.5")
        source = np.exp(-((np.log(frequency * 35) / 1.3) ** 2) + 1j * rng.uniform(0, 7) - 50j * frequency)
        for station, place in enumerate(places):
            _, back, metres = GEOD.inv(lon, lat, place[1], place[0])
            spectrum = source * np.exp(-2j * np.pi * frequency * metres / 1000 / truth(1 / frequency, wave))
            spectrum *= 1 + 0.3 * np.exp(-2j * np.pi * frequency * rng.uniform(900, 1200))
            data = np.roll(np.fft.irfft(np.append(0, spectrum)), 300)
            data /= abs(data).max()
            data = spoil(event, station, data) if spoil else data
            back = np.radians(back)
            for letter, share in ({"N": np.sin(back), "E": -np.cos(back)} if wave == "love" else {"Z": 1}).items():
                samples = 1e-5 * (share * data + noise * rng.standard_normal(size))
                samples = np.rint(1e9 * samples) if counts else samples
                path = folder / "records" / f"{event}.S{station}.{letter}.mseed"
                write_record(path, f"S{station}", f"LH{letter}", time - 300 * delta, samples, delta)
    (folder / "events.csv").write_text("\n".join(rows) + "\n")
    write_stations(folder / "stations.csv", places)


def closure(rows):
    """How the times along three stations in a line add up: the misfit over its stated error, and the count of sums."""
    rows = rows.assign(
        time=rows.distance / rows.velocity, variance=(rows.distance * rows.error / rows.velocity**2) ** 2
    )
    legs = pd.concat([rows, rows.rename(columns={"source": "station", "station": "source"})])
    legs = legs[["source", "station", "period", "distance", "time", "variance"]]
    both = legs.merge(legs, left_on=["station", "period"], right_on=["source", "period"])
    three = both.merge(rows, left_on=["source_x", "station_y", "period"], right_on=["source", "station", "period"])
    three = three.query("distance_x + distance_y < 1.015 * distance")
    misfit = three.eval("(time_x + time_y) * distance / (distance_x + distance_y) - time")
    ratio = abs(misfit / three.eval("variance_x + variance_y + variance") ** 0.5).median() / 0.6745
    return ratio, len(three)


def cycles_out(rows, velocity):
    """How many cycles of phase separate the rows' velocities from `velocity`."""
    return abs(rows.distance / rows.period * (1 / rows.velocity - 1 / velocity))
