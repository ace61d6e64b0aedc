"""The stations, component and processing that the name of a waveform file, or of its folders, implies."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_SUFFIXES = re.compile(r"(\.(sac|mseed|miniseed|seed|ms|dat|csv|txt|asc|h5|gz|bz2))+$", re.I)
_SIDES = {".SAC_s": "_sym", ".SAC_p": "_pos", ".SAC_n": "_neg"}  # as NoisePy's export ends its names
_NETWORK = r"[A-Za-z][A-Za-z0-9]|[0-9][A-Za-z]"
# Two stations with networks and perhaps locations: AU.ARMA_AU.CMSA, AU.ARMA.--_AU.CMSA.-- or AU_ARMA_AU_CMSA.
_DOTTED = rf"({_NETWORK})\.([A-Za-z0-9]+)(?:\.(?:--|\d\d)?(?=[._-]|$))?"
_PAIRS = [
    re.compile(rf"(?<![^\W_]){_DOTTED}(?:_|--?){_DOTTED}"),
    re.compile(rf"(?<![^\W_])({_NETWORK})_([A-Z0-9]+)_(\1)_([A-Z0-9]+)(?![^\W_])"),
    re.compile(rf"(?<![^\W_])({_NETWORK})_([A-Z0-9]{{3,5}})_({_NETWORK})_([A-Z0-9]{{3,5}})(?![^\W_])"),
]
_STATION_AND_CHANNEL = re.compile(rf"(?<![^\W_])({_NETWORK})\.([A-Za-z0-9]+)\.[\w-]{{0,2}}?\.?([BHLMES]H[ZRTNE123])")

COMPONENT = re.compile(r"[ZRTNE]{2}")
WAVE_COMPONENTS = ("ZZ", "RR", "TT")
DIAGONAL_COMPONENTS = (*WAVE_COMPONENTS, "NN", "EE")
_NETWORK_OF_BOTH = re.compile(r"(?:[A-Z]+[-_.])?([ZRTNE]{2})(?:[-_.][A-Z0-9]{2,5}){2}(?![^\W_])")  # COR_NZ_DUN_ERT
_CHANNEL = re.compile(r"[BHLMES]H[ZRTNE123]")
_CHANNEL_PAIR = re.compile(r"[BHLMES]H([ZRTNE123])[BHLMES]H([ZRTNE123])")

CORRELATION_WORDS = {"COR", "CORR", "XCORR", "CC", "CF", "CCF", "CFCN", "NCF", "CORRELATION"}
GREENS_FUNCTION_WORDS = {"EGF", "EGFS", "GF", "GFCN"}
FOLDED_WORDS = {"SYM", "SYMMETRIC", "FOLD", "FOLDED", "MEAN"}
_POSITIVE_WORDS = {"POS", "POSITIVE", "CAUSAL"}
_NEGATIVE_WORDS = {"NEG", "NEGATIVE", "ACAUSAL"}
ONE_SIDE_WORDS = _POSITIVE_WORDS | _NEGATIVE_WORDS
NONLINEAR_STACK_WORDS = {"PWS", "TFPWS", "ROBUST", "NROOT", "SELECTIVE"}
_DIRECTION_WORDS = {"VERTICAL": "Z", "RADIAL": "R", "TRANSVERSE": "T", "TANGENTIAL": "T"}
_WAVE_WORDS = {"RAYLEIGH": "rayleigh", "LOVE": "love"}
_QUANTITY_WORDS = {
    **dict.fromkeys(["DIS", "DISP", "DISPLACEMENT"], "displacement"),
    **dict.fromkeys(["VEL", "VELOCITY"], "velocity"),
    **dict.fromkeys(["ACC", "ACCEL", "ACCELERATION"], "acceleration"),
}


class FileName(NamedTuple):
    """The parts of a file's name."""

    stem: str  # without the suffixes of its format and compression
    pair: tuple[str, str] | None  # two stations as NET.STA, if it gives them so
    words: list[str]  # the rest, in capitals
    folders: list[str]  # the nearest two, from the file's own up

    def has_any(self, words: set[str]) -> bool:
        return not words.isdisjoint(self.words)

    def components(self) -> set[str]:
        """The components of a correlation that it gives, as ZZ, Z_Z, BHZ_BHZ or BHZBHZ."""
        found = {word for word in self.words if COMPONENT.fullmatch(word)}
        found |= {"".join(match.groups()) for word in self.words if (match := _CHANNEL_PAIR.fullmatch(word))}
        channels = [word[-1] for word in self.words if _CHANNEL.fullmatch(word)]
        letters = [word for word in self.words if word in set("ZRTNE")]
        directions = [_DIRECTION_WORDS[word] for word in self.words if word in _DIRECTION_WORDS]
        return found | {"".join(two) for two in (channels, letters, directions) if len(two) == 2}

    def possible_network(self) -> str:
        """A word that reads as a component, but stands before two stations as their network would; else empty."""
        match = None if self.pair else _NETWORK_OF_BOTH.match(self.stem.upper())
        return match[1] if match and match[1] not in WAVE_COMPONENTS else ""

    def side(self) -> str:
        """The lags that it is named for, in SeisGo's letters: A for all, P for positive, N for negative; else empty."""
        if match := re.search(r"_[ZRTNE]{2}_([APN])$", self.stem):
            return match[1]
        return "P" if self.has_any(_POSITIVE_WORDS) else "N" if self.has_any(_NEGATIVE_WORDS) else ""

    def folder_component(self) -> str:
        """The component that the nearest folder is named for, as in ZR, T-T or stacks_TT; empty if none is."""
        for folder in self.folders:
            whole = re.sub(r"[-_]", "", folder)
            if COMPONENT.fullmatch(whole):
                return whole
            if whole.upper() in _DIRECTION_WORDS:
                return _DIRECTION_WORDS[whole.upper()] * 2
            diagonal = set(_words(folder)).intersection(DIAGONAL_COMPONENTS)
            if len(diagonal) == 1 and not _find_pair(folder)[0]:
                return diagonal.pop()
        return ""

    def wave(self) -> str:
        """The wave that it, or else the nearest folder, is named for; empty if none is."""
        for words in (self.words, *([folder.upper()] for folder in self.folders)):
            waves = {_WAVE_WORDS[word] for word in words if word in _WAVE_WORDS}
            if len(waves) == 1:
                return waves.pop()
        return ""

    def channel(self) -> str:
        """The one channel that it gives, as in AU.ARMA..BHZ.sac or quake.ARMA.t; empty if none."""
        channels = {word for word in self.words if _CHANNEL.fullmatch(word)}
        if len(channels) == 1:
            return channels.pop()
        directions = {_DIRECTION_WORDS[word] for word in self.words if word in _DIRECTION_WORDS}
        if len(directions) == 1:
            return directions.pop()
        letter = re.search(r"(?:\.([zrtneZRTNE])|_([ZRTNE]))$", self.stem)
        last = letter[0][1].upper() if letter else ""
        return last if self.words[-1:] == [last] else ""

    def is_greens_function(self) -> bool:
        """Whether it is named for Green's functions and not for correlations. Folders called EGF often hold either."""
        return self.has_any(GREENS_FUNCTION_WORDS) and not self.has_any(CORRELATION_WORDS)

    def quantity(self) -> str | None:
        """Displacement, velocity or acceleration, if it says which."""
        return next((_QUANTITY_WORDS[word] for word in self.words if word in _QUANTITY_WORDS), None)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.upper())


def _find_pair(text: str) -> tuple[tuple[str, str] | None, str]:
    """Two stations as NET.STA, and the text without them: a network may be called NZ or TT."""
    ends = _STATION_AND_CHANNEL.findall(text)
    if len(ends) == 2:
        first, second = (f"{network}.{station}" for network, station, _ in ends)
        return (first, second), _STATION_AND_CHANNEL.sub(r" \3 ", text)
    for pattern in _PAIRS:
        if match := pattern.search(text):
            return (f"{match[1]}.{match[2]}", f"{match[3]}.{match[4]}"), pattern.sub(" ", text, count=1)
    return None, text


def parse_file_name(path: Path, codes: Iterable[str] = ()) -> FileName:
    """The parts of a name. `codes` are the networks and stations in the file's header, which mean nothing else."""
    side = _SIDES.get(path.suffix)
    stem = path.stem + side if side else _SUFFIXES.sub("", path.name)
    pair, rest = _find_pair(stem)
    words = _words(rest)
    if not pair:
        for code in _words(" ".join(codes)):
            if code in words:
                words.remove(code)
    return FileName(stem, pair, words, [folder.name for folder in path.parents[:2]])  # MSNoise has COMPONENT/PAIR/
