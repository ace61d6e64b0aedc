"""Synthetic correlations with velocities in closed form, laid out as other programs write them."""

import netCDF4
import numpy as np
from obspy import Trace, UTCDateTime
from obspy.io.sac import SACTrace
from scipy import special
from wavefields import GEOD, truth

ENDS = {"evla": -30.0, "evlo": 135.0, "stla": -32.5, "stlo": 135.5}
DISTANCE = GEOD.inv(135.0, -30.0, 135.5, -32.5)[2] / 1000
DELTA, LAST_LAG = 0.5, 500.0
STATIONS = "network,station,latitude,longitude,elevation\nXX,AAA,-30,135,200\nXX,BBB,-32.5,135.5,300\n"


def samples(component="ZZ"):
    """Both sides of a diffuse field's correlation. ZZ and RR hold Rayleigh waves, and the rest Love waves."""
    frequency = np.fft.rfftfreq(4096, DELTA)[1:]
    velocity = truth(1 / frequency, "rayleigh" if component in ("ZZ", "RR") else "love")
    argument = 2 * np.pi * frequency * DISTANCE / velocity
    spectrum = special.j0(argument) - (component != "ZZ") * special.jv(2, argument)
    shape = np.exp(-((np.log(frequency * 8) / 1.3) ** 2))
    half = round(LAST_LAG / DELTA)
    data = np.fft.fftshift(np.fft.irfft(np.append(0, spectrum * shape)))[2048 - half : 2049 + half]
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(data))
    return (data / abs(data).max() + noise).astype(np.float32)


def noisepy_samples(component="ZZ", negative_side=0.2):
    """With zero lag one sample after the middle. The sides are unequal, since equal ones hide an offset in their sum."""
    data = samples(component)
    data[: len(data) // 2] *= negative_side
    return np.roll(data, 1)


def write_seisgo(folder, side="A", greens_function=True):
    """As SeisGo writes SAC: each side is differentiated away from the middle, and the elevations are swapped."""
    data = noisepy_samples()
    middle = len(data) // 2
    positive, negative = data[middle:], data[middle::-1]
    if greens_function:
        positive, negative = -np.gradient(positive, DELTA), -np.gradient(negative, DELTA)
    data = {"A": np.concatenate([negative[:0:-1], positive]), "P": positive, "N": negative}[side]
    header = {"kevnm": "XX.AAA", "knetwk": "XX", "kstnm": "BBB", "kcmpnm": "ZZ", "stel": 200, "evel": 300, "evdp": 300}
    path = folder / f"2020-01-01T00-00-00.000000Z_XX.AAA..BHZ_XX.BBB..BHZ_ZZ_{side}.sac"
    folder.mkdir(exist_ok=True)
    trace = SACTrace(data=data.copy(), delta=DELTA, b=-LAST_LAG * (side == "A"), nzyear=2020, **ENDS, **header)
    trace.write(str(path), byteorder="big")
    return path


def write_text(path, positive, negative, elevation=0.0, delimiter=" "):
    """In EGFAnalysis's format, which NoisePy also exports."""
    places = [[ENDS["evlo"], ENDS["evla"], elevation], [ENDS["stlo"], ENDS["stla"], elevation]]
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack([DELTA * np.arange(len(positive)), positive, negative])
    np.savetxt(path, np.vstack([places, rows]), delimiter=delimiter)
    return path


def group_velocity(period, wave="rayleigh"):
    return 0.002 / (1.001 / truth(period / 1.001, wave) - 0.999 / truth(period / 0.999, wave))


def write_sac(path, holds="ZZ", folded=False, **header):
    """With nothing in the header but the places and lags, unless more is given. None leaves a header unset."""
    data = samples(holds)
    header = ENDS | {"b": 0.0 if folded else -LAST_LAG, "nzyear": 2000} | header
    header = {key: value for key, value in header.items() if value is not None}
    path.parent.mkdir(parents=True, exist_ok=True)
    SACTrace(data=data[len(data) // 2 :] if folded else data, delta=DELTA, **header).write(str(path))
    return path


def write_noisepy(path, stacks, **attributes):
    """`stacks` maps each data set, as in Allstack_linear/ZZ, to the component whose waves it holds."""
    places = dict(zip(("latS", "lonS", "latR", "lonR"), ENDS.values(), strict=True))
    attributes = places | {"dt": DELTA, "maxlag": int(LAST_LAG), "dist": DISTANCE, "comp": "zz"} | attributes
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"file_format": "ASDF", "file_format_version": "1.0.3"})
        file.createDimension("lag", len(samples()))
        for name, holds in stacks.items():
            variable = file.createVariable(f"/AuxiliaryData/{name}", "f4", ["lag"])
            variable[:] = noisepy_samples(holds)
            variable.setncatts(attributes)
    return path


def write_msnoise(path, holds="ZZ", cut=0):
    """As MSNoise 1.6's export_mseed and export_sac: a rate, the pair cut to a station's length, and no date."""
    data = samples(holds)
    trace = Trace(data[: len(data) - cut], {"station": "XX.AAA:XX.BBB", "delta": DELTA})
    if path.suffix == ".SAC":
        trace.stats.starttime = UTCDateTime(-LAST_LAG)
    else:
        trace.stats.station, trace.stats.location = trace.stats.station[:5], "24"  # the number of windows
    path.parent.mkdir(parents=True, exist_ok=True)
    trace.write(str(path), path.suffix[1:])
    return path
