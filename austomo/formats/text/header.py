"""Recognising the columns of a table from its header: names, synonyms and units."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Quantity = Literal[
    "length", "velocity", "slowness", "time", "frequency", "density", "latitude", "longitude", "number", "text"
]
DELIMITERS = ("\t", ";", "|", ",", " ")
COMMENT = ("#", "%", "!", "//")

_DEGREES = dict.fromkeys(["", "deg", "degs", "degree", "degrees", "dd", "decimaldegrees", "wgs84"], 1.0)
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
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_NAME_AND_UNIT = re.compile(r"(\w+)\s*(?:(?:\sis|\sare)?\sin\s|[(\[])\s*([\w/^-]+)")  # as in "depths are in m"
_LIST_OF_UNITS = re.compile(r"\bunits?\s*(?:[:=]|are\b)(.*)")


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for. `synonyms` are separated by spaces; case and punctuation do not count."""

    name: str
    quantity: Quantity = "number"
    synonyms: str = ""
    required: bool = True
    endless: bool = False  # whether `inf` is a way to leave a cell empty
    stands_for: str = ""  # the required column that this one can replace, as frequency does period
    percent: bool = False  # whether its cells may be percentages, as in 2%

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(plain(name) for name in (self.name, *self.synonyms.split()))

    @property
    def role(self) -> str:
        return self.stands_for or self.name


LATITUDE = Column("latitude", "latitude", "lat y")
LONGITUDE = Column("longitude", "longitude", "lon long lng x")


def plain(text: str) -> str:
    """Letters and digits alone, in lower case."""
    return re.sub(r"[\W_º]", "", unicodedata.normalize("NFKC", text.replace("º", "")).lower())


def unit_factor(quantity: str, unit: str | None) -> float:
    """What turns `unit` into austomo's unit for the quantity."""
    if unit is None or quantity not in UNITS or unit.strip() in ("", "-"):
        return 1.0
    if plain(unit) not in UNITS[quantity]:
        raise ValueError(f"the unit '{unit}' is not one of {quantity} that austomo knows")
    return UNITS[quantity][plain(unit)]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. A space stands for any run of blanks."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def name_and_unit(cell: str) -> tuple[str, str | None]:
    """A heading's name, as `plain` spells it, and what it has in brackets."""
    bracketed = _BRACKETED.fullmatch(cell[:200])
    return (plain(bracketed[1]), bracketed[2]) if bracketed else (plain(cell), None)


def recognise(cell: str, columns: Sequence[Column]) -> tuple[Column, str | None] | None:
    """The column that a header cell names, and the unit that it gives, as in `Vs [m/s]` or `depth_km`."""
    name, unit = name_and_unit(cell)
    for column in columns:
        if name in column.names:
            return column, unit
    if unit is not None:
        return None
    for column in columns:
        for suffix in UNITS.get(column.quantity, ()):
            stem = name.removesuffix(suffix)
            is_set_off = len(stem) > 1 or cell[1:2] in ("_", " ", "/")  # "f_hz" has a unit, and "vs" has none
            if is_set_off and stem in column.names:
                return column, suffix
    return None


def unit_in_title(lines: Sequence[str], column: Column) -> str | None:
    """The unit that the lines above a header give a column, as in "thickness in metres" or "Units: m, m/s"."""
    if column.quantity not in ("length", "velocity", "slowness", "frequency", "density"):
        return None
    title = "\n".join(line[:1000] for line in lines).lower()
    units = []
    for word, unit in _NAME_AND_UNIT.findall(title):
        singulars = {word, word.removesuffix("s"), word.removesuffix("es"), word.replace("ies", "y")}
        if len(word) > 1 and singulars & {*column.names, column.quantity}:
            units.append(unit)
    if not units:
        units = [unit for listed in _LIST_OF_UNITS.findall(title) for unit in re.split(r"[\s,;]+", listed)]
    known = UNITS[column.quantity]
    by_factor = {known[plain(unit)]: unit for unit in units if plain(unit) in known}
    return next(iter(by_factor.values())) if len(by_factor) == 1 else None


def header_cells(line: str, delimiter: str, columns: Sequence[Column]) -> list[str]:
    """The cells of a header. Between blanks, units and the words of a known name are joined again."""
    cells = [cell.strip() for cell in split(line.lstrip("#%!/ "), delimiter)]
    if delimiter != " ":
        return cells
    joined: list[str] = []
    for cell in cells:
        last = joined[-1] if joined else ""
        unclosed = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if joined and (cell.startswith(("(", "[")) or unclosed or _are_one_name(last, cell, columns)):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _are_one_name(first: str, second: str, columns: Sequence[Column]) -> bool:
    """Whether two words are one heading, as "phase velocity" is, and "velocity error" may not be."""
    whole = next((one for one in columns if plain(first + re.split(r"[(\[]", second)[0]) in one.names), None)
    if whole is None:
        return False
    return plain(first) in whole.names or not (recognise(first, columns) and recognise(second, columns))
