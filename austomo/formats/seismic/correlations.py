"""Noise correlations: which files hold one, and what their headers and names say of it.

Every format's reader gives a trace with SAC's headers, in which the first station is the event.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from austomo.formats.seismic import names
from austomo.formats.seismic.names import FileName
from austomo.formats.seismic.sac import header_number
from austomo.support.errors import UnusableError

COMPONENTS = {"rayleigh": ("ZZ", "RR"), "love": ("TT",)}  # that record each wave

UNNAMED_HORIZONTAL = "horizontal"  # the component, if only cmpinc tells of it

_DIRECTION = "[ZRTNE123XYPH]"  # the last letter of a channel; P and H are pressure
_CHANNEL = rf"(?:[A-Z][HLNPXD])?({_DIRECTION})"
_UNDATED = ((1970, 1, 0), (2000, 1, 0))  # year, day and hour that programs write for no date
_LONGEST_LAG = 43_200  # s; a longer file that starts at midnight is a continuous record
_HORIZONTAL = 90  # degrees, as SAC's cmpinc
_MIRRORED = 0.7  # the correlation coefficient between two halves of the samples, above which they are two sides
_FEWEST_TO_MIRROR = 200  # samples; fewer may agree by chance


class Version(NamedTuple):
    """Which of several stacks of the same records a file holds. The least is the best."""

    rank: int = 0
    label: str = ""


@dataclass(frozen=True, slots=True)
class CorrelationHeader:
    """All of a `Correlation` but its samples. The `ends` are NaN if the file has none.

    Attributes
    ----------
    part
        Its name in a file that holds several.
    named_component
        What the file's name or folder gives, even if the header gives another or it may be a network's code.
    is_component_named
        Whether `component` comes from a name, and not from the header.
    is_greens_function
        Whether each side is the negative time derivative of a correlation's.
    zero_lag_offset
        Samples by which zero lag comes after where `start` puts it.
    is_reversed
        Whether it is the negative side alone, from zero lag outwards.
    """

    names: tuple[str, str]
    ends: tuple[float, float, float, float]
    elevations: tuple[float, float]
    component: str
    start: float
    version: Version = Version()
    part: str = ""
    named_component: str = ""
    is_component_named: bool = False
    is_greens_function: bool = False
    zero_lag_offset: int = 0
    is_reversed: bool = False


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
        """From lag zero: the mean of the positive and negative lags, as far as each goes."""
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
    """Whether a trace is a correlation, by its component, its lags, its name, or its want of an earthquake."""
    sac = trace.stats.get("sac")
    if sac is None:
        return False
    channel = trace.stats.channel.strip().upper()
    if "version" in trace.stats or ("evla" in sac and re.fullmatch("[ZRTNE]{2}", channel)):
        return True
    if sac.get("evdp"):
        return False
    is_even = _is_even(sac)
    is_named_so = name.says({*names.CORRELATION_WORDS, *names.FOLDED_WORDS, *names.LIKE_COMPONENTS})
    if "evla" not in sac or "stla" not in sac:  # the station files may place it
        if channel in names.LIKE_COMPONENTS:
            return bool(name.pair or sac.get("kevnm"))
        return bool(name.pair and (is_even or is_named_so))
    if is_even:
        return True

    if "o" in sac:
        return sac["o"] == 0 and not channel and is_named_so
    is_undated = (sac.get("nzyear", 1970), sac.get("nzjday", 1), sac.get("nzhour", 0)) in _UNDATED
    is_midnight = not any(sac.get(key) for key in ("nzhour", "nzmin", "nzsec", "nzmsec"))
    has_only_a_day = is_midnight and sac["e"] < _LONGEST_LAG and not channel
    return bool(is_undated or has_only_a_day or name.pair or (is_named_so and (is_midnight or not channel)))


def _is_even(sac: Any) -> bool:
    """Whether the times run as far before zero as after it."""
    return bool(sac["b"] < 0 and abs(sac["b"] + sac["e"]) <= 2 * sac["delta"])


def _first_lag(sac: Any) -> float:
    """Zero lag is the origin time `o`, if one is set among the samples and the times are not even about zero."""
    has_origin = "o" in sac and sac["b"] <= sac["o"] <= sac["e"] and not _is_even(sac)
    return float(sac["b"] - sac["o"]) if has_origin else float(sac["b"])


def correlation_header(trace: Any, name: FileName) -> CorrelationHeader:
    """From the header, and from the name for what that does not say. Raises UnusableError."""
    sac = trace.stats.sac
    lat1, lon1, lat2, lon2 = (header_number(sac, key) for key in ("evla", "evlo", "stla", "stlo"))
    if max(abs(lat1), abs(lat2)) > 90:
        raise UnusableError(f"impossible coordinates: the latitudes are {lat1:g} and {lat2:g}")
    program = _program(trace, name)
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
        component=component or (UNNAMED_HORIZONTAL if sac.get("cmpinc") == _HORIZONTAL else ""),
        start=start,
        version=version,
        part=trace.stats.get("part", ""),
        named_component="" if may_be_network and stated else named,
        is_component_named=bool(component and not stated),
        is_greens_function=trace.stats.get("sides_differ", False) or program == "SeisGo" or name.is_greens_function(),
        zero_lag_offset=1 if program and not is_folded else 0,
        is_reversed=start >= 0 and name.side() == "N",
    )


def _program(trace: Any, name: FileName) -> str:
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
    if name.pair and name.says({"MEAN"}) and first == name.pair[0] and f"{first}:".startswith(second):
        return name.pair[::-1]
    if trace.stats.network and second and "." not in second:
        second = f"{trace.stats.network}.{second}"
    in_full = {one.rpartition(".")[2]: one for one in name.pair or ()}
    if len(in_full) < 2:  # two networks may share a station's code
        return first, second
    return in_full.get(first, first), in_full.get(second, second)


def _named_version(name: FileName) -> Version:
    """Both sides come before one, and a linear stack before a weighted one."""
    if name.says({"MEAN"}) and "".join(name.folders[1:]).isdigit():  # MSNoise-TOMO's FILTER/COMPONENT/PAIR_MEAN.sac
        return Version(1, f"filter {name.folders[1]}")
    if name.side() in ("P", "N"):
        return Version(3, "one side")
    if name.says(names.NONLINEAR_STACK_WORDS):
        return Version(2, "a weighted stack")
    return Version(1, "folded") if name.says(names.FOLDED_WORDS) else Version()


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
    in_name = sorted(name.components() - {network}, key=lambda one: (one not in names.LIKE_COMPONENTS, one))
    folder = name.folder_component()
    of_wave = COMPONENTS[name.wave()][0] if name.wave() else ""
    if in_name or name.channel():
        return in_name[0] if in_name else name.channel()[-1] * 2, False
    if folder in names.WAVE_COMPONENTS:
        return folder, False
    # A folder for one wave may also hold the components that were not used for it.
    return (network or folder, True) if network or folder else (of_wave, False)


def with_samples(header: CorrelationHeader, delta: float, samples: np.ndarray) -> Correlation:
    """A Green's function gives a folded correlation. Raises UnusableError if the samples are empty or contradict it."""
    data = np.asarray(samples, float)
    if not (np.isfinite(data).all() and data.any()):
        raise UnusableError("no signal: the samples are zero or not numbers")
    if header.start >= 0 and len(data) >= _FEWEST_TO_MIRROR and _is_mirrored(data):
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


def _is_mirrored(data: np.ndarray) -> bool:
    """Whether the samples are even about the middle one, or either of the middle two."""
    slope = np.diff(data)  # a baseline or a slow swell is even too
    slope -= slope.mean()
    candidates = [slope] if len(data) % 2 else [slope, slope[1:], slope[:-1]]
    return any(-(one @ one[::-1]) > _MIRRORED * (one @ one) for one in candidates)
