"""Finding a table's header, and recognising its columns by their names, synonyms and units."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from austomo.formats.text.lines import COMMENT, DELIMITERS, holds_data, numeric_cells, split
from austomo.support.errors import InputError, suggest, warn
from austomo.support.numerals import angle, number

Quantity = Literal[
    "length", "velocity", "slowness", "time", "frequency", "density", "latitude", "longitude", "number", "text"
]
HEMISPHERES = {"latitude": "NS", "longitude": "EW"}

_DEGREES = dict.fromkeys(["", "deg", "degs", "degree", "degrees", "dd", "decimaldegrees", "wgs84"], 1.0)
# Factors to km, km/s, s, s/km, Hz, g/cm³ and degrees north and east, by `normalized` spelling.
UNITS: dict[str, dict[str, float]] = {
    "length": {"km": 1, "kilometres": 1, "kilometers": 1, "m": 1e-3, "metres": 1e-3, "meters": 1e-3},
    "velocity": {"kms": 1, "kms1": 1, "kmsec": 1, "kmps": 1, "kmpers": 1,
                 "ms": 1e-3, "ms1": 1e-3, "msec": 1e-3, "mps": 1e-3},
    "time": {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "ms": 1e-3},
    "slowness": {"skm": 1, "skm1": 1, "seckm": 1, "sm": 1e3, "sm1": 1e3, "secm": 1e3, "msm": 1},
    "frequency": {"hz": 1, "hertz": 1, "1s": 1, "s1": 1, "mhz": 1e-3, "khz": 1e3},
    "density": {"gcm3": 1, "gcc": 1, "gmcc": 1, "tm3": 1, "kgm3": 1e-3},
    "latitude": _DEGREES | {"n": 1, "degn": 1, "degreesnorth": 1, "s": -1, "degs": -1},
    "longitude": _DEGREES | {"e": 1, "dege": 1, "degreeseast": 1, "w": -1, "degw": -1},
}  # fmt: skip
_HEADER_WITHIN = 500  # lines
# A column that a comment heads with one of these is never taken by its position for something else.
_OTHER_QUANTITIES = re.compile(r"depth|radius|top|omega|angular|wavenumber|colat|ellipt|atten|gamma|^k$|^z$")


@dataclass(frozen=True)
class ColumnSpec:
    """A column that a reader looks for. `synonyms` are separated by spaces; case and punctuation do not count."""

    name: str
    quantity: Quantity = "number"
    synonyms: str = ""
    required: bool = True
    inf_is_empty: bool = False  # whether `inf` or `half-space` counts as an empty cell
    stands_for: str = ""  # the required column that this one can replace, as frequency does period
    percent: bool = False  # whether its cells may be percentages, as in 2%

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(normalized(name) for name in (self.name, *self.synonyms.split()))

    @property
    def role(self) -> str:
        return self.stands_for or self.name


LATITUDE = ColumnSpec("latitude", "latitude", "lat y")
LONGITUDE = ColumnSpec("longitude", "longitude", "lon long lng x")


def normalized(text: str) -> str:
    """Letters and digits alone, in lower case."""
    return re.sub(r"[\W_º]", "", unicodedata.normalize("NFKC", text.replace("º", "")).lower())


def unit_factor(quantity: str, unit: str | None) -> float:
    """The factor that converts `unit` to austomo's unit for the quantity."""
    if unit is None or quantity not in UNITS or unit.strip() in ("", "-"):
        return 1.0
    if normalized(unit) not in UNITS[quantity]:
        raise ValueError(f"the unit '{unit}' is not one of {quantity} that austomo knows")
    return UNITS[quantity][normalized(unit)]


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """A heading's `normalized` name, and what it has in brackets."""
    bracketed = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", heading[:200])
    return (normalized(bracketed[1]), bracketed[2]) if bracketed else (normalized(heading), None)


def recognise(heading: str, columns: Sequence[ColumnSpec]) -> tuple[ColumnSpec, str | None] | None:
    """The column that a heading names, and the unit that it gives, as in `Vs [m/s]` or `depth_km`."""
    name, unit = name_and_unit(heading)
    for column in columns:
        if name in column.names:
            return column, unit
    for column in columns if unit is None else ():
        for suffix in UNITS.get(column.quantity, ()):
            stem = name.removesuffix(suffix)
            if stem in column.names and (len(stem) > 1 or heading[1:2] in ("_", " ", "/")):  # "f_hz", but not "vs"
                return column, suffix
    return None


def unit_in_title(lines: Sequence[str], column: ColumnSpec) -> str | None:
    """The unit that the lines above a header give a column, as in "depths are in metres" or "Units: m, m/s"."""
    if column.quantity not in ("length", "velocity", "slowness", "frequency", "density"):
        return None
    title = "\n".join(line[:1000] for line in lines).lower()
    units = []
    for word, unit in re.findall(r"(\w+)\s*(?:(?:\sis|\sare)?\sin\s|[(\[])\s*([\w/^-]+)", title):
        singulars = {word, word.removesuffix("s"), word.removesuffix("es"), word.replace("ies", "y")}
        if len(word) > 1 and singulars & {*column.names, column.quantity}:
            units.append(unit)
    units = units or re.split(r"[\s,;]+", " ".join(re.findall(r"\bunits?\s*(?:[:=]|are\b)(.*)", title)))
    known = UNITS[column.quantity]
    by_factor = {known[normalized(unit)]: unit for unit in units if normalized(unit) in known}
    return next(iter(by_factor.values())) if len(by_factor) == 1 else None


class Header(NamedTuple):
    """`start` is the number of lines above the rows. Unless `is_named`, the columns were taken by position."""

    start: int
    delimiter: str
    headings: list[str]
    is_named: bool = True


def find_header(path: Path, lines: list[str], columns: Sequence[ColumnSpec], order: Sequence[str]) -> Header:
    """The line that names the most `columns`, above the first row of numbers. Failing that, they are in `order`."""
    required = [column.name for column in columns if column.required]
    best_score, start, delimiter = (False, False, 0), 0, ""
    headings: list[str] = []
    found: set[str] = set()
    numbers = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if holds_data(line) and (cells := numeric_cells(line)) and len(cells[1]) >= max(len(required), 2):
            numbers = cells
            break
        below = "".join(lines[index + 1 : index + 2])
        for candidate in (one for one in DELIMITERS if one in line or one == " "):
            words = _headings(line[:100_000], candidate, columns)
            if candidate == "|" and line.lstrip().startswith(COMMENT) and "|" not in below:
                words = list(filter(None, words))  # as in "# | period | velocity |"
            roles = {known[0].role for word in words if (known := recognise(word, columns))}
            score = roles >= set(required), roles >= set(required) and holds_data(line), len(roles)
            if roles and (score, index + 1) > (best_score, start):
                best_score, start, delimiter, headings, found = score, index + 1, candidate, words, roles
        if best_score[1]:  # a complete header that is no comment
            break

    is_complete = best_score[0]
    if order and numbers:
        width = len(numbers[1])
        is_comment = not found or not holds_data(lines[start - 1])
        # A sentence such as "# Velocity against period, for Love waves" has more words than the rows have cells.
        is_sentence = is_complete and is_comment and len(headings) > max(width, len(found) + 1)
        is_title = not is_complete and len(found & set(order)) < 2 and (is_comment or len(headings) != width)
        if is_sentence or is_title:
            return _header_by_position(path, lines[:index], numbers[0], width, columns, order)
    if is_complete:
        row = next(filter(holds_data, lines[start : start + _HEADER_WITHIN]), "")
        if delimiter not in row and len(headings) > 1:  # a commented header may be spaced otherwise than its rows
            delimiter = next((other for other in DELIMITERS if len(split(row, other)) == len(headings)), delimiter)
        elif delimiter == "\t" and len(split(row, "\t")) != len(headings):  # tabs that only align
            delimiter, headings = " ", list(filter(None, headings))
        return Header(start, delimiter, headings)

    if not any(map(holds_data, lines)):
        raise InputError(f"{path}: is empty")
    if not found:
        raise InputError(f"{path}, line 1: no header found. It must name the columns {', '.join(required)}")
    missing = next(name for name in required if name not in found)
    alternatives = [column.name for column in columns if column.stands_for == missing]
    unknown = [heading.lower() for heading in headings if not recognise(heading, columns)]
    close = re.match(r"Did you mean '(.*?)'", suggest(missing, unknown))
    hint = f"Is '{close[1]}' meant for it?" if close else f"The columns needed are {', '.join(required)}."
    raise InputError(f"{path}, line {start}: no column is named {' or '.join([missing, *alternatives[:1]])}. {hint}")


def _headings(line: str, delimiter: str, columns: Sequence[ColumnSpec]) -> list[str]:
    """The cells of a header. Where blanks separate them, units and the words of a known name are joined again."""
    cells = [cell.strip() for cell in split(line.lstrip("#%!/ "), delimiter)]
    if delimiter != " ":
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        last = joined[-1]
        is_unclosed = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if cell.startswith(("(", "[")) or is_unclosed or _are_one_name(last, cell, columns):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _are_one_name(first: str, second: str, columns: Sequence[ColumnSpec]) -> bool:
    """Whether two words are one heading, as "phase velocity" is, and "velocity error" may not be."""
    name = normalized(first + re.split(r"[(\[]", second)[0])
    whole = next((column for column in columns if name in column.names), None)
    if whole is None:
        return False
    return normalized(first) in whole.names or not (recognise(first, columns) and recognise(second, columns))


def _header_by_position(
    path: Path, above: list[str], delimiter: str, width: int, columns: Sequence[ColumnSpec], order: Sequence[str]
) -> Header:
    """Take `width` columns in `order`. The last of the lines `above` them may describe them, and must then agree."""
    start = len(above)
    if width > len(order):
        other = next((column.name for column in columns if column.stands_for == order[0]), None)
        names = ", ".join([f"{order[0]} (or {other})" if other else order[0], *order[1:]])
        raise InputError(f"{path}, line {start + 1}: {width} columns and no header; name them, as in: {names}")
    # A line that is mostly numbers is a mistyped row, to be reported, and not a title to be skipped.
    while start and holds_data(above[start - 1]):
        cells = split(above[start - 1].strip(), delimiter)
        if len(cells) != width or 2 * sum(bool(cell.strip() and numeric_cells(cell)) for cell in cells) < width:
            break
        start -= 1

    headings = list(order[:width])
    last = next(filter(str.strip, reversed(above[:start])), "")[:1000]
    cells = next((cells for one in DELIMITERS if len(cells := _headings(last, one, columns)) == width), [])
    roles = [known[0].role if (known := recognise(cell, columns)) else "" for cell in cells]
    named = list(filter(None, roles))
    describes = any(map(str.__eq__, roles, headings)) or any(name_and_unit(cell)[1] for cell in cells[:1])
    for position, cell in enumerate(cells if describes and len(set(named)) == len(named) else ()):
        expected = order[position]
        name, unit = name_and_unit(cell)
        if roles[position] == expected:
            headings[position] = cell
        elif _OTHER_QUANTITIES.search(name):
            cure = f"Give a header: {' '.join(order[:width])}"
            raise InputError(f"{path}, line {start}: '{cell}' stands in the place of {expected}. {cure}")
        else:
            warn(f"{path}, line {start}: '{cell}' is taken to be {expected}")
            headings[position] = f"{expected} ({unit})" if unit else expected
    return Header(start, delimiter, headings, is_named=False)


class Coordinate(NamedTuple):
    """The positions of the columns that together give one latitude or longitude, which is its `quantity`."""

    quantity: str
    degrees: int
    minutes: int | None = None
    seconds: int | None = None
    hemisphere: int | None = None
    is_tentative: bool = False  # whether the column of hemispheres may hold something else

    @property
    def neighbours(self) -> list[int]:
        return [position for position in (self.minutes, self.seconds, self.hemisphere) if position is not None]

    def read(self, row: Sequence[object]) -> float:
        """Degrees north or east, or NaN if they are missing. Raises ValueError if the cells make no angle."""
        degrees, minutes, seconds, side = (
            "" if position is None or row[position] is None else str(row[position]).split(" #")[0].strip()
            for position in (self.degrees, self.minutes, self.seconds, self.hemisphere)
        )
        letters = HEMISPHERES[self.quantity]
        value = angle(degrees, letters)
        if math.isnan(value):
            return value
        value = math.copysign(_decimal_degrees(abs(value), minutes, seconds), value)  # -0° 30' is south

        named = re.fullmatch(r"([NSEW])(?:ORTH|OUTH|AST|EST)?(?:ERN)?", side.upper().rstrip("."))
        if not named and not self.is_tentative and side.lower() not in ("", "nan"):
            raise ValueError(f"has the hemisphere '{side[:40]}', which is neither {' nor '.join(letters)}")
        if not named or (self.is_tentative and named[1] not in letters):
            return value
        if named[1] not in letters or (named[1] == letters[0] and value < 0):
            raise ValueError(f"'{degrees}' cannot be in the hemisphere {side}")
        return -abs(value) if named[1] == letters[1] else value


def _decimal_degrees(degrees: float, minutes: str, seconds: str) -> float:
    parts = [number(text.rstrip("'\"′″")) for text in (minutes, seconds)]
    arc_minutes, arc_seconds = (0.0 if math.isnan(part) else part for part in parts)
    fraction = arc_minutes / 60 + arc_seconds / 3600
    if degrees % 1 and (not fraction or abs(degrees % 1 - fraction) <= 1 / 60):  # the minutes repeat its decimals
        return degrees
    if degrees % 1 or not (0 <= arc_minutes < 60 and 0 <= arc_seconds <= 60) or (arc_seconds and arc_minutes % 1):
        raise ValueError(f"{degrees:g}° {arc_minutes:g}′ {arc_seconds:g}″ is not degrees, minutes and seconds")
    return degrees + fraction


def find_coordinates(headings: Sequence[str], quantities: Mapping[int, str]) -> dict[int, Coordinate]:
    """For each column of degrees, the columns of its minutes, seconds and hemisphere.

    `quantities` are "latitude" or "longitude", by position. A column belongs to a coordinate by its name, as Lat_Min
    does to Lat_Deg and NS1 to lat1, or by following it, as in "Lat, Min, Sec, N/S".
    """
    names = [normalized(heading) for heading in headings]
    return {position: _coordinate(names, position, quantities) for position in quantities}


def _coordinate(names: list[str], position: int, quantities: Mapping[int, str]) -> Coordinate:
    quantity = quantities[position]
    spellings, side_words = {
        "latitude": (("lat", "latitude"), "ns|sn|nors|northsouth|hemisphere|hemi?"),
        "longitude": (("lon", "long", "longitude"), "ew|we|eorw|eastwest|hemisphere|hemi?"),
    }[quantity]
    degree_words, minute_words, second_words = "decimaldegrees|degrees?|degs?", "minutes?|mins?|m", "seconds?|secs?|s"
    stem = re.sub(degree_words, "", names[position])
    label = re.sub(r"lat(itude)?|lon(gitude|g)?|lng|la$|lo$|^[xy]", "", stem)  # the 1 of lat1, the source of source_lat
    stems = {stem, *(word + label for word in spellings), *(label + word for word in spellings)}
    free = [index for index in range(len(names)) if index not in quantities]

    def named(words: str, rests: set[str]) -> int | None:
        """The first column whose name is one of `rests`, with one of the `words` inserted anywhere."""
        cuts = "|".join(f"{rest[:cut]}(?:{words}){rest[cut:]}" for rest in rests for cut in range(len(rest) + 1))
        return next((index for index in free if re.fullmatch(cuts, names[index])), None)

    def following(words: str) -> int | None:
        after = max(position, minutes or 0, seconds or 0) + 1
        return after if after in free and re.fullmatch(rf"(?:{words})\d*", names[after]) else None

    minutes = seconds = None
    # Beside lat_max, lat_min is a bound; beside another column of degrees, it belongs to that one.
    if named(f"max|{degree_words}", stems) is None:
        minutes = named(minute_words, stems)
        if minutes is None and all("".join(names[one + 1 : one + 2]).startswith("min") for one in quantities):
            minutes = following(minute_words)
    if minutes is not None:
        seconds = named(second_words, stems)
        seconds = following(second_words) if seconds is None else seconds

    by_name, next_column = named(side_words, stems), following(side_words)
    vague = "h|dir|direction|ref"  # like a column with no heading, these may hold anything
    others = named(side_words, {label}), named(vague, stems), following(f"{vague}|"), named(side_words, {""})
    side = next((index for index in (by_name, next_column, *others) if index is not None), None)
    is_certain = side is None or side == by_name or (side == next_column and re.search("ns|ew", names[side]))
    return Coordinate(quantity, position, minutes, seconds, side, not is_certain)
