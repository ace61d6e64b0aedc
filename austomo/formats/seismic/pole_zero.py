"""SAC pole-zero files, with the channel that their comments or their name describe."""

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path

from austomo.formats.seismic import response
from austomo.formats.seismic.channel import Channel, Epoch
from austomo.formats.seismic.response import Response
from austomo.formats.text.cells import number
from austomo.formats.text.times import seconds
from austomo.support.errors import InputError

SIGNATURE = re.compile(r"(?im)^\s*(zeros|poles)\s+\d+\s*$")

_SYNONYMS = {
    "COMPONENT": "CHANNEL",
    "EFFECTIVE": "START",
    "ENDDATE": "END",
    "LAT-SEED": "LATITUDE",
    "LONG-SEED": "LONGITUDE",
    "ELEV-SEED": "ELEVATION",
}
# A comment's key, any remark in brackets, and its value: "* DIP (SEED) : -90". The USGS writes no colon.
_NOTE = re.compile(r"\s*[*#]\s*([A-Z ]+?)\s*(?:\((.*?)\))?\s*:(.*)")
_BARE_NOTE = re.compile(
    rf"\s*[*#]\s*(NETWORK|STATION|LOCATION|DIP|AZIMUTH|INPUT UNIT|{'|'.join(_SYNONYMS)})()\s\s+([^\s:(].*)"
)
_NAMED_TIME = re.compile(r"_(\d{4}\.\d{3})\.(\d\d)\.(\d\d)\.(\d\d)")  # as rdseed names its files
_STEEP = 45  # degrees


def read_pole_zero(path: Path, text: str) -> Iterator[Epoch]:
    """SAC's format: rad/s, displacement in, and zeros that are not listed lie at the origin."""
    notes: dict[str, str] = {}
    roots: dict[str, list[complex]] = {}
    counts: dict[str, int] = {}
    constant, line = math.nan, 0
    try:
        for line, words in enumerate([*text.split("\n"), "* end:"], start=1):  # noqa: B007
            cells = words.upper().split()
            if cells and len(roots) == 2 and not math.isnan(constant) and cells[0][0] in "*#ZPC":
                zeros, poles = (roots[key] + [0j] * (counts[key] - len(roots[key])) for key in ("ZEROS", "POLES"))
                yield _epoch(path, notes, zeros, poles, constant)
                notes, roots, constant = {}, {}, math.nan
            if note := _BARE_NOTE.match(words.upper()) or _NOTE.match(words.upper()):
                key, bracketed, value = note.groups()
                notes[_SYNONYMS.get(key, key)] = value.strip()
                notes[f"{key} IN"] = bracketed or ""
            elif not cells or cells[0][0] in "*#":
                continue
            elif cells[0] in ("ZEROS", "POLES"):
                roots[cells[0]], counts[cells[0]] = [], min(int(cells[1]), 100)
            elif cells[0] == "CONSTANT":
                constant = number(cells[1])
            else:
                list(roots.values())[-1].append(complex(number(cells[0]), number(cells[1])))
        if roots:
            raise ValueError("ZEROS, POLES or CONSTANT is missing")
    except (ValueError, IndexError) as error:
        cause = "a number is missing" if isinstance(error, IndexError) else error
        raise InputError(f"{path}, line {min(line, text.count(chr(10)) + 1)}: {cause}") from None


def _epoch(path: Path, notes: dict[str, str], zeros: list, poles: list, constant: float) -> Epoch:
    code = _code(path, notes)
    latitude, longitude, elevation, azimuth, dip = (
        number((notes.get(key, "").split() or [""])[0])
        for key in ("LATITUDE", "LONGITUDE", "ELEVATION", "AZIMUTH", "DIP")
    )

    def evaluate() -> Response:
        scale, order = response.ground_units(notes.get("INPUT UNIT") or "M")
        return response.from_poles(zeros + [0j] * order, poles, constant * scale)

    channel = Channel(latitude, longitude, elevation / 1000, azimuth, _seed_dip(dip, notes.get("DIP IN", ""), code))
    return Epoch(code, *_times(path, notes), channel, functools.cache(evaluate))


def _code(path: Path, notes: dict[str, str]) -> str:
    """NET.STA.LOC.CHA, from the comments or else the file's name."""
    if "STATION" in notes:
        parts = [notes.get(key, "*") for key in ("NETWORK", "STATION", "LOCATION", "CHANNEL")]
    elif named := re.match(r"SAC_PZS_([^_]*)_([^_]+)_([^_.]+)(?:_([^_.]*))?", path.name.upper()):
        parts = [named[1], named[2], "*" if named[4] is None else named[4], named[3]]
    elif named := re.search(r"(\w{1,2})\.(\w+)\.([\w-]{0,2})\.(\w{3})\b", path.name.upper()):
        parts = list(named.groups())
    else:
        raise ValueError("no comment names the channel; name the file as in SACPZ.IU.CTAO.00.BHZ")
    return ".".join(part.strip("-?") for part in parts)


def _times(path: Path, notes: dict[str, str]) -> tuple[float, float]:
    """When the response began and ended, from the comments or else the file's name. A far year is no end."""
    named = ["{} {}:{}:{}".format(*parts) for parts in _NAMED_TIME.findall(path.name)] + ["", ""]
    times = []
    for written, default in ((notes.get("START", named[0]), -math.inf), (notes.get("END", named[1]), math.inf)):
        if re.match(r"(19|20)\d\d", written):
            times.append(seconds(written if ":" in written else f"{written} 00:00"))
        else:
            times.append(default)
    return times[0], times[1]


def _seed_dip(dip: float, convention: str, code: str) -> float:
    """Degrees down from horizontal; NaN if the file does not tell.

    ObsPy writes SEED's dip, on which up is −90 and down is 90. EarthScope and rdseed write SAC's inclination, on which
    up is 0 and down is 180. Where the comment does not say which, one alone suits the channel's name.
    """
    from_inclination = dip - 90
    if convention == "SEED" or dip < 0:
        return dip
    if convention == "SAC" or dip > 90 + _STEEP:
        return from_inclination
    if code.endswith("Z"):
        return max(dip, from_inclination, key=abs)
    if code[-1] in "NE12RT":
        return min(dip, from_inclination, key=abs)
    return math.nan
