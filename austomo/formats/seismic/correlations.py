"""Ambient-noise correlations in SAC, and in the formats of MSNoise, NoisePy and EGFAnalysis.

Every reader gives an ObsPy trace with SAC's headers, in which the first station is the event. The header is believed
before the file's name, and the name before its folders.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from obspy import Stream, Trace

from austomo.formats.seismic.file_names import (
    COMPONENT,
    CORRELATION_WORDS,
    DIAGONAL_COMPONENTS,
    FOLDED_WORDS,
    GREENS_FUNCTION_WORDS,
    NONLINEAR_STACK_WORDS,
    WAVE_COMPONENTS,
    FileName,
    parse_file_name,
)
from austomo.formats.seismic.reading import header_number
from austomo.formats.text.lines import holds_data, numeric_cells, read_text
from austomo.geo.ellipsoid import geodesic
from austomo.support.errors import UnusableError
from austomo.support.files import NETCDF_LOCK

COMPONENTS = {"rayleigh": ("ZZ", "RR"), "love": ("TT",)}  # that record each wave

_CHANNEL = r"(?:[A-Z][HLNPXD])?([ZRTNE123XYPH])"  # the last letter is captured; P and H are pressure
_UNDATED = ((1970, 1, 0), (2000, 1, 0))  # year, day and hour that programs write for no date
_LONGEST_LAG = 43_200  # s; a longer file that starts at midnight is a continuous record


class Version(NamedTuple):
    """Which of several stacks of the same records a file holds. The lowest rank is preferred."""

    rank: int = 0
    label: str = ""


@dataclass(frozen=True, slots=True)
class CorrelationHeader:
    """All of a `Correlation` but its samples. The `ends` are NaN if the file has none."""

    names: tuple[str, str]
    ends: tuple[float, float, float, float]
    elevations: tuple[float, float]
    component: str
    start: float
    version: Version = Version()
    part: str = ""  # its name in a file that holds several
    named_component: str = ""  # from the name or folder, even if the header differs or it may be a network's code
    is_component_named: bool = False  # whether `component` comes from a name, and not from the header
    is_greens_function: bool = False  # whether each side is the negative time derivative of a correlation's
    zero_lag_offset: int = 0  # samples by which zero lag comes after where `start` puts it
    is_reversed: bool = False  # whether it is the negative side alone, from zero lag outwards


@dataclass(frozen=True)
class Correlation:
    """A noise correlation. `ends` is latitude and longitude of the first station, then of the second.

    `start` is the lag (s) of the first sample; `component` is as in ZZ or TT, or empty if the file does not say.
    `elevations` are those of the two stations (km), NaN if it does not say.
    """

    names: tuple[str, str]
    ends: tuple[float, float, float, float]
    component: str
    start: float
    delta: float
    data: np.ndarray
    elevations: tuple[float, float] = (math.nan, math.nan)

    def folded(self) -> np.ndarray:
        """The symmetric part, (C(t) + C(−t)) / 2, from zero lag on. Beyond the shorter side it is the longer alone."""
        zero = -self.start / self.delta
        missing = max(-round(zero), 0), max(round(zero) + 1 - len(self.data), 0)  # samples, out to lag zero
        data = np.pad(np.asarray(self.data, float), missing)
        if abs(zero - round(zero)) > 0.01:
            shift = np.exp(2j * np.pi * np.fft.rfftfreq(len(data)) * (zero - round(zero)))
            data = np.fft.irfft(np.fft.rfft(data) * shift, len(data))
        sides = data[max(round(zero), 0) :], data[max(round(zero), 0) :: -1]
        short, long = sorted(sides, key=len)
        return np.concatenate([(short + long[: len(short)]) / 2, long[len(short) :]])


def is_correlation(trace: Any, name: FileName) -> bool:
    """Whether a trace is a correlation, by its component, its lags, its name, or its lack of an earthquake."""
    sac = trace.stats.get("sac")
    if sac is None:
        return False
    channel = trace.stats.channel.strip().upper()
    if "version" in trace.stats or ("evla" in sac and COMPONENT.fullmatch(channel)):
        return True
    if sac.get("evdp"):
        return False
    is_two_sided = _has_symmetric_lags(sac)
    is_named_as_one = name.has_any({*CORRELATION_WORDS, *FOLDED_WORDS, *DIAGONAL_COMPONENTS})
    if "evla" not in sac or "stla" not in sac:  # the station files may give its coordinates
        if channel in DIAGONAL_COMPONENTS:
            return bool(name.pair or sac.get("kevnm"))
        return bool(name.pair and (is_two_sided or is_named_as_one))
    if is_two_sided:
        return True

    if "o" in sac:
        return sac["o"] == 0 and not channel and is_named_as_one
    is_undated = (sac.get("nzyear", 1970), sac.get("nzjday", 1), sac.get("nzhour", 0)) in _UNDATED
    is_midnight = not any(sac.get(key) for key in ("nzhour", "nzmin", "nzsec", "nzmsec"))
    has_only_a_day = is_midnight and sac["e"] < _LONGEST_LAG and not channel
    return bool(is_undated or has_only_a_day or name.pair or (is_named_as_one and (is_midnight or not channel)))


def _has_symmetric_lags(sac: Any) -> bool:
    """Whether the times run as far before zero as after it."""
    return bool(sac["b"] < 0 and abs(sac["b"] + sac["e"]) <= 2 * sac["delta"])


def _first_lag(sac: Any) -> float:
    """Zero lag is the origin time `o`, if one is set among the samples and the times are not symmetric about zero."""
    has_origin = "o" in sac and sac["b"] <= sac["o"] <= sac["e"] and not _has_symmetric_lags(sac)
    return float(sac["b"] - sac["o"]) if has_origin else float(sac["b"])


def correlation_header(trace: Any, name: FileName) -> CorrelationHeader:
    """The metadata of a correlation. Raises UnusableError."""
    sac = trace.stats.sac
    lat1, lon1, lat2, lon2 = (header_number(sac, key) for key in ("evla", "evlo", "stla", "stlo"))
    if max(abs(lat1), abs(lat2)) > 90:
        raise UnusableError(f"impossible coordinates: the latitudes are {lat1:g} and {lat2:g}")
    program = _writing_program(trace, name)
    elevations = header_number(sac, "evel") / 1000, header_number(sac, "stel") / 1000
    named, may_be_network = _named_component(name)
    stated = _stated_component(trace, "" if may_be_network else named)
    component = stated or ("" if may_be_network else named)
    version = Version(*trace.stats.get("version", _named_version(name)))
    if named != component and not may_be_network and named:  # a file whose name and header agree comes first
        version = Version(4, f"named {named}")
    start = _first_lag(sac)
    is_folded = start >= 0 and name.side() not in ("P", "N")  # its sides are offset in opposite senses
    return CorrelationHeader(
        names=_station_names(trace, name),
        ends=(lat1, lon1, lat2, lon2),
        elevations=elevations[::-1] if program == "SeisGo" else elevations,  # it swaps them
        component=component or ("horizontal" if sac.get("cmpinc") == 90 else ""),
        start=start,
        version=version,
        part=trace.stats.get("part", ""),
        named_component="" if may_be_network and stated else named,
        is_component_named=bool(component and not stated),
        is_greens_function=trace.stats.get("sides_differ", False) or program == "SeisGo" or name.is_greens_function(),
        zero_lag_offset=1 if program and not is_folded else 0,
        is_reversed=start >= 0 and name.side() == "N",
    )


def _writing_program(trace: Any, name: FileName) -> str:
    """NoisePy or SeisGo, if the header is as only they write it; else empty. Both put zero lag one sample late."""
    sac = trace.stats.sac
    is_big_endian = trace.stats.get("is_big_endian", False)
    has_elevation_as_depth = "evdp" in sac and sac["evdp"] == sac.get("evel")
    if has_elevation_as_depth and "." in sac.get("kevnm", "") and (is_big_endian or name.side()):
        return "SeisGo"
    is_bare = (sac.get("nzyear"), sac.get("nzjday")) == (2000, 1) and not (trace.stats.station or trace.stats.channel)
    if is_bare and (is_big_endian or "STACK_SAC" in name.folders):
        return "NoisePy"
    return str(trace.stats.get("program", ""))


def _station_names(trace: Any, name: FileName) -> tuple[str, str]:
    """From the header, with the networks if it or the name gives them; or else from the name."""
    first, second = str(trace.stats.sac.get("kevnm", "")).strip(), trace.stats.station
    if not first and "-" in second:
        first, second = second.split("-", 1)
    if name.pair and not (first and second):
        return name.pair
    # MSNoise-TOMO leaves a scrap of the first station's code as the second's, and has the second station as the event.
    if name.pair and name.has_any({"MEAN"}) and first == name.pair[0] and f"{first}:".startswith(second):
        return name.pair[::-1]
    if trace.stats.network and second and "." not in second:
        second = f"{trace.stats.network}.{second}"
    in_full = {one.rpartition(".")[2]: one for one in name.pair or ()}
    if len(in_full) < 2:  # two networks may share a station's code
        return first, second
    return in_full.get(first, first), in_full.get(second, second)


def header_conflict(trace: Any, header: CorrelationHeader, name: FileName) -> str:
    """How a header contradicts itself or the file's name: a fixed phrase, ": " and details. Empty if it does not."""
    stated = header_number(trace.stats.sac, "dist")
    if stated > 0 and np.isfinite(header.ends).all():
        distance, _, _ = geodesic(*header.ends)
        if abs(stated - distance) > 0.01 * distance + 0.005:  # it may be on a sphere, and coordinates have 32 bits
            details = f"{stated:g} against {distance:.5g} km"
            return f"a header's distance is not that of its coordinates, which are used: {details}"

    def stations(pair: tuple[str, str]) -> set[str]:
        return {one.rpartition(".")[2].upper() for one in pair}

    if name.pair and stations(name.pair) != stations(header.names):
        details = f"{'-'.join(header.names)} against {'-'.join(name.pair)}"
        return f"a correlation's header, which is used, gives other stations than its name: {details}"
    return ""


def _named_version(name: FileName) -> Version:
    """Both sides come before one, and a linear stack before a weighted one."""
    if name.has_any({"MEAN"}) and "".join(name.folders[1:]).isdigit():  # MSNoise-TOMO's FILTER/COMPONENT/PAIR_MEAN.sac
        return Version(1, f"filter {name.folders[1]}")
    if name.side() in ("P", "N"):
        return Version(3, "one side")
    if name.has_any(NONLINEAR_STACK_WORDS):
        return Version(2, "a weighted stack")
    return Version(1, "folded") if name.has_any(FOLDED_WORDS) else Version()


def _stated_component(trace: Any, named: str) -> str:
    """The component in the header; empty if none. If that has only the second station's, `named` may complete it."""
    channel = trace.stats.channel.strip().upper()
    first_channel = str(trace.stats.sac.get("kuser2", "")).strip().upper()  # as seed2cor writes it
    both = re.fullmatch(f"{_CHANNEL}[-_.]?{_CHANNEL}", channel) or re.fullmatch(
        f"{_CHANNEL} {_CHANNEL}", f"{first_channel} {channel}"
    )
    if both:
        return both[1] + both[2]
    one = re.fullmatch(_CHANNEL, channel)
    return one[1] * 2 if one and (named[1:] != one[1] or named[0] == one[1]) else ""


def _named_component(name: FileName) -> tuple[str, bool]:
    """The component in the file's name, or else its folder's, and whether it may be a network's code, such as NZ."""
    network = name.possible_network()
    in_name = sorted(name.components() - {network}, key=lambda one: (one not in DIAGONAL_COMPONENTS, one))
    folder = name.folder_component()
    of_wave = COMPONENTS[name.wave()][0] if name.wave() else ""
    if in_name or name.channel():
        return in_name[0] if in_name else name.channel()[-1] * 2, False
    if folder in WAVE_COMPONENTS:
        return folder, False
    # A folder for one wave may also hold the components that were not used for it.
    return (network or folder, True) if network or folder else (of_wave, False)


def correlation_from_samples(header: CorrelationHeader, delta: float, samples: np.ndarray) -> Correlation:
    """A Green's function gives a folded correlation. Raises UnusableError if the samples are empty or contradict it."""
    data = np.asarray(samples, float)
    if not (np.isfinite(data).all() and data.any()):
        raise UnusableError("no signal: the samples are zero or not numbers")
    if header.start >= 0 and _is_two_sided(data):
        raise UnusableError(
            f"the file contradicts itself: its lags start at {header.start:g} s, but its samples have two sides."
            " Set the SAC header b to the first lag"
        )
    start = header.start + header.zero_lag_offset * (delta if header.is_reversed else -delta)
    correlation = Correlation(header.names, header.ends, header.component, start, delta, data, header.elevations)
    if header.is_greens_function:
        return replace(correlation, start=0.0, data=_with_phase_of_correlation(correlation.folded()))
    return correlation


def _with_phase_of_correlation(greens_function: np.ndarray) -> np.ndarray:
    """Undo the quarter cycle of G = −dC/dt, for samples from zero lag on.

    The odd extension of G has the spectrum −iωC(ω). Times i, that has the phase of C. It is not divided by ω, which
    would raise long-period noise, and which a Green's function made by the Hilbert transform does not need.
    """
    count = len(greens_function)
    odd_spectrum = 2j * np.fft.rfft(greens_function, 4 * count).imag
    return np.fft.irfft(1j * odd_spectrum)[:count]


def _is_two_sided(data: np.ndarray) -> bool:
    """Whether the samples are an even function about the middle one, or either of the middle two.

    Their derivative is tested for being odd, since a baseline is even too. The limits are our own choice: a correlation
    coefficient of 0.7, and 200 samples, since fewer may agree by chance.
    """
    if len(data) < 200:
        return False
    slope = np.diff(data)
    slope -= slope.mean()
    candidates = [slope] if len(data) % 2 else [slope, slope[1:], slope[:-1]]
    return any(-(one @ one[::-1]) > 0.7 * (one @ one) for one in candidates)


def add_msnoise_headers(trace: Any, path: Path) -> None:
    """Give a trace the headers of a correlation, if it is a stack of MSNoise 1 (Lecocq et al. 2014).

    Its miniSEED or SAC header gives only the sample rate. Zero lag is the middle sample, and the rest is in the path:

        STACKS/FILTER/REF/COMPONENT/NET_STA_NET_STA.MSEED
        STACKS/FILTER/001_DAYS/COMPONENT/NET_STA_NET_STA/DATE.MSEED
    """

    def pair_in(name: str) -> tuple[str, str] | None:
        match = re.fullmatch(r"([A-Z0-9]{1,2})_([^\W_]+)_([A-Z0-9]{1,2})_([^\W_]+)", name)
        return (f"{match[1]}.{match[2]}", f"{match[3]}.{match[4]}") if match else parse_file_name(Path(name)).pair

    stats = trace.stats
    start, end = stats.starttime.timestamp, stats.endtime.timestamp
    is_undated = start == 0 or abs(start + end) <= stats.delta
    if not is_undated or stats.channel or stats.network or "evla" in stats.get("sac", {}):
        return
    pair = pair_in(parse_file_name(path).stem) or pair_in(path.parent.name)
    if pair is None:
        return
    if stats.npts % 2 == 0:
        raise UnusableError(f"the file is damaged or cut short: MSNoise's lags have no middle in {stats.npts} samples")

    stats.station = pair[1]
    stats.sac = {"b": -(stats.npts - 1) / 2 * stats.delta, "kevnm": pair[0]}
    # The reference stack is preferred, and then single days; moving stacks overlap.
    layout = re.search(r"(?:^|/)(\d\d)/(REF|(\d{3})_DAYS)/\w\w/", path.as_posix())
    kind = path.suffix.lstrip(".").upper()
    stats.version = (int(layout[3] or 0), f"{layout[1]}/{layout[2]} as {kind}") if layout else (0, kind)


def read_noisepy(path: Path, name: FileName, headonly: bool = False, part: str = "") -> Stream:
    """A trace for each stack and component in a file of NoisePy (Jiang & Denolle 2020), or for the one `part`.

    The file is ASDF, which is HDF5 and which the NetCDF library opens. It holds one pair, and is named
    NET.STA_NET.STA.h5, or in later versions NET.STA/NET.STA/TIMES.h5. Each stack and component is a data set, such as
    AuxiliaryData/Allstack_linear/ZZ. The attribute `comp` is left over from another component, and is ignored.

    The lags are stated as symmetric, but zero lag is one sample after the middle: NoisePy cuts them from a transform
    of 2n samples, whose zero lag is sample n, by a time axis whose zero is sample n − 1.
    """
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        unread = "a format that is not read"
        if getattr(file, "file_format_version", None) is None or "AuxiliaryData" not in file.groups:
            raise UnusableError(f"{unread}: HDF5 or NetCDF, but not ASDF. Export it as SAC")
        groups = file["AuxiliaryData"].groups
        substacks = [group for group in groups if re.fullmatch(r"T\d+", group)]  # each of a part of the time
        stacks = [group for group in groups if group.startswith("Allstack")] or substacks
        if not stacks and any(parse_file_name(Path(group)).pair for group in groups):
            raise UnusableError(f"{unread}: NoisePy's correlations before stacking. Run its stacking step")
        if not stacks:
            raise UnusableError(f"{unread}: ASDF with no NoisePy stack. Export its waveforms as miniSEED")

        pair = name.pair or parse_file_name(Path("_".join(reversed(name.folders)))).pair or ("", "")
        traces = []
        for stack in stacks:
            version = (0, "") if stack.endswith(("linear", "stacked")) or stack in substacks else (2, stack)
            for component, variable in groups[stack].variables.items():
                is_copy = component == "ZZ_R" and "ZZ" in groups[stack].variables  # rotation copies ZZ
                if not is_copy and part in ("", f"{stack}/{component}"):
                    header = _noisepy_header(variable, pair) | {"version": version, "part": f"{stack}/{component}"}
                    traces.append(Trace(np.empty(0) if headonly else np.ravel(variable[:]), header))
    return Stream(traces)


def _noisepy_header(variable: Any, pair: tuple[str, str]) -> dict[str, Any]:
    count, delta = variable.shape[-1], float(variable.getncattr("dt"))
    last_lag = (count - 1) / 2 * delta
    stated = float(variable.getncattr("maxlag" if "maxlag" in variable.ncattrs() else "lag"))  # cut to whole seconds
    if variable.size != count or count % 2 == 0 or not -delta <= last_lag - stated <= 1 + delta:
        cause = f"{variable.size} samples {delta:g} s apart are not lags of ±{stated:g} s"
        raise UnusableError(f"the file contradicts itself: {cause}")
    keys = {"evla": "latS", "evlo": "lonS", "stla": "latR", "stlo": "lonR", "dist": "dist"}
    sac = {key: variable.getncattr(name) for key, name in keys.items() if name in variable.ncattrs()}
    sac |= {"b": -last_lag, "kevnm": pair[0]}
    channel = variable.name.replace("ZZ_R", "ZZ")
    return {"npts": count, "delta": delta, "station": pair[1], "channel": channel, "sac": sac, "program": "NoisePy"}


def is_egfanalysis(head: bytes) -> bool:
    """Whether the `head` of a file is two positions, one perhaps faulty, and then rows whose lag rises from zero."""
    text = head.replace(b"\0", b"").decode("ascii", "ignore")  # digits are the same in all usual encodings
    rows = [values for _, _, values in islice(_numeric_lines(text.splitlines()), 4)]
    return (_starts_lags(rows[2:]) or _starts_lags(rows[1:3])) and len(rows[0]) <= 3


def read_egfanalysis(path: Path, name: FileName) -> Stream:
    """One two-sided trace from the text format of EGFAnalysisTimeFreq (H. Yao) and EGFAnalysisPy (S. Yang).

    Two lines give the longitude, latitude and optionally the elevation (m) of stations A and B. Each row then holds a
    lag (s, from zero), the side for waves from A to B, and the side for waves from B to A. The stations are in the
    `name`, as in FD01_FD16.dat or ZZ_FD01-FD16_30d.dat. NoisePy exports this format, with networks in the name and
    elevations of zero.

    The file may hold Green's functions, and does not say so. But only a correlation's two sides must have the same
    sample at zero lag. Raises UnusableError or ValueError.
    """
    lines = read_text(path).split("\n")
    numeric = list(islice(_numeric_lines(lines), 4))
    rows = [values for _, _, values in numeric]
    if not _starts_lags(rows[2:]) or not all(len(row) <= 3 and np.isfinite(row[:2]).all() for row in rows[:2]):
        raise UnusableError("no coordinates: the two lines above the lags must each be longitude, latitude, elevation")
    lag, a_to_b, b_to_a = _lags_and_sides(lines, *numeric[2][:2])
    delta = float(f"{lag[-1] / (len(lag) - 1):.7g}")
    # Smaller departures, in the lags and between the sides, are the rounding of the text.
    if not np.allclose(lag, delta * np.arange(len(lag)), rtol=0, atol=0.1 * delta):
        raise UnusableError("the lags are not evenly spaced")
    data = np.concatenate([b_to_a[:0:-1], a_to_b])
    sides_differ = bool(abs(a_to_b[0] - b_to_a[0]) > 1e-3 * abs(data).max())

    not_stations = CORRELATION_WORDS | GREENS_FUNCTION_WORDS
    words = re.split(r"[-_.]+", name.stem)
    words = [word for word in words if not COMPONENT.fullmatch(word.upper()) and word.upper() not in not_stations]
    source, station = name.pair or (words[:2] if len(words) > 1 else ("", "".join(words)))
    is_noisepy = rows[0][2:] == rows[1][2:] == [0] and name.pair and "." in name.stem and name.components()
    sac = {"b": -lag[-1], "e": lag[-1], "delta": delta, "kevnm": source}
    sac |= dict(zip(("evlo", "evla", "evel"), rows[0], strict=False))
    sac |= dict(zip(("stlo", "stla", "stel"), rows[1], strict=False))
    header = {"delta": delta, "station": station, "sac": sac, "sides_differ": sides_differ}
    return Stream([Trace(data, header | {"program": "NoisePy" if is_noisepy else ""})])


def _numeric_lines(lines: list[str]) -> Iterator[tuple[int, str, list[float]]]:
    """The index, delimiter and values of each line of numbers, skipping titles and comments."""
    for index, line in enumerate(lines):
        cells = numeric_cells(line.partition("#")[0]) if holds_data(line) else None
        if cells and np.isfinite(cells[1]).sum() > 1:
            yield index, *cells


def _starts_lags(rows: list[list[float]]) -> bool:
    return [len(row) for row in rows] == [3, 3] and rows[0][0] == 0 < rows[1][0]


def _lags_and_sides(lines: list[str], first: int, delimiter: str) -> np.ndarray:
    """The three columns, from the line of index `first` on. Raises UnusableError."""
    try:
        return np.loadtxt(lines[first:], delimiter=delimiter.strip() or None, unpack=True)
    except ValueError:  # numbers in another spelling, or a faulty line to be found
        rows = {index: values for index, _, values in _numeric_lines(lines) if len(values) == 3}
    for index in range(first, len(lines)):
        if index not in rows and holds_data(lines[index]):
            raise UnusableError(f"the file is damaged or cut short: line {index + 1} is not a lag and two samples")
    return np.array([values for index, values in rows.items() if index >= first]).T
