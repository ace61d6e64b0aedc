"""A latitude or longitude whose minutes, seconds or hemisphere stand in columns of their own."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from austomo.formats.text.header import plain
from austomo.support.numerals import angle, number

_LETTERS = {"latitude": "NS", "longitude": "EW"}
_DEGREES = "decimaldegrees|degrees?|degs?"
_PARTS = {"minutes": "minutes?|mins?|m", "seconds": "seconds?|secs?|s"}
_HEMISPHERE = {
    "latitude": "ns|sn|nors|northsouth|hemisphere|hemi?",
    "longitude": "ew|we|eorw|eastwest|hemisphere|hemi?",
}
_PERHAPS_HEMISPHERE = "h|dir|direction|ref|"  # or no heading at all: such a column may hold anything
_COMPASS = re.compile(r"([NSEW])(?:ORTH|OUTH|AST|EST)?(?:ERN)?")


class Coordinate(NamedTuple):
    """The positions of the columns that together give one latitude or longitude, which is its `quantity`."""

    quantity: str
    degrees: int
    minutes: int | None = None
    seconds: int | None = None
    hemisphere: int | None = None
    may_be_other: bool = False  # whether the column of hemispheres may hold something else

    @property
    def neighbours(self) -> list[int]:
        return [position for position in (self.minutes, self.seconds, self.hemisphere) if position is not None]

    def read(self, row: Sequence[object]) -> float:
        """Degrees north or east, or NaN if they are missing. A `ValueError` says why the cells make no angle."""
        degrees, minutes, seconds, side = (
            "" if position is None or row[position] is None else str(row[position]).split(" #")[0].strip()
            for position in (self.degrees, self.minutes, self.seconds, self.hemisphere)
        )
        letters = _LETTERS[self.quantity]
        value = angle(degrees, letters)
        if math.isnan(value):
            return value
        value = math.copysign(_with_minutes(abs(value), minutes, seconds), value)  # -0° 30' is south

        named = _COMPASS.fullmatch(side.upper().rstrip("."))
        if not named and not self.may_be_other and side.lower() not in ("", "nan"):
            raise ValueError(f"has the hemisphere '{side[:40]}', which is neither {' nor '.join(letters)}")
        if not named or (self.may_be_other and named[1] not in letters):
            return value
        if named[1] not in letters or (named[1] == letters[0] and value < 0):
            raise ValueError(f"'{degrees}' cannot be in the hemisphere {side}")
        return -abs(value) if named[1] == letters[1] else value


def _with_minutes(degrees: float, minutes: str, seconds: str) -> float:
    parts = [number(text.rstrip("'\"′″")) for text in (minutes, seconds)]
    arc_minutes, arc_seconds = (0.0 if math.isnan(part) else part for part in parts)
    fraction = arc_minutes / 60 + arc_seconds / 3600
    if degrees % 1 and (not fraction or abs(degrees % 1 - fraction) <= 1 / 60):  # decimal degrees, which they repeat
        return degrees
    if degrees % 1 or not (0 <= arc_minutes < 60 and 0 <= arc_seconds <= 60) or (arc_seconds and arc_minutes % 1):
        raise ValueError(f"{degrees:g}° {arc_minutes:g}′ {arc_seconds:g}″ is not degrees, minutes and seconds")
    return degrees + fraction


def find_coordinates(headings: Sequence[str], quantities: Mapping[int, str]) -> dict[int, Coordinate]:
    """For each column of degrees, the columns that complete it. `quantities` are "latitude" or "longitude".

    A column belongs to a coordinate by its name, as Lat_Min does to Lat_Deg and NS1 to lat1, or by following it, as in
    "Lat, Min, Sec, N/S".
    """
    names = [plain(heading) for heading in headings]
    return {position: _coordinate(names, position, quantities) for position in quantities}


def _coordinate(names: list[str], position: int, quantities: Mapping[int, str]) -> Coordinate:
    quantity = quantities[position]
    stem = re.sub(_DEGREES, "", names[position])
    label = re.sub(r"lat(itude)?|lon(gitude|g)?|lng|la$|lo$|^[xy]", "", stem)  # the 1 of lat1, the source of source_lat
    stems = {stem, *(form for short in ("lat", "latitude") if quantity == "latitude" for form in _with(short, label))}
    stems |= {form for short in ("lon", "long", "longitude") if quantity == "longitude" for form in _with(short, label)}
    free = [index for index in range(len(names)) if index not in quantities]

    def named(words: str, rests: set[str]) -> int | None:
        """The first column whose name is one of `rests`, with one of the `words` somewhere in it."""
        cuts = "|".join(f"{rest[:cut]}(?:{words}){rest[cut:]}" for rest in rests for cut in range(len(rest) + 1))
        return next((index for index in free if re.fullmatch(cuts, names[index])), None)

    def following(words: str) -> int | None:
        after = max(index for index in (position, minutes, seconds) if index is not None) + 1
        return after if after in free and re.fullmatch(rf"(?:{words})\d*", names[after]) else None

    minutes = seconds = None
    # Beside lat_max, lat_min is a bound; beside another column of degrees, it belongs to that one.
    if named(f"max|{_DEGREES}", stems) is None:
        minutes = named(_PARTS["minutes"], stems)
        if minutes is None and all(re.match("min", "".join(names[one + 1 : one + 2])) for one in quantities):
            minutes = following(_PARTS["minutes"])
    if minutes is not None:
        seconds = named(_PARTS["seconds"], stems)
        seconds = following(_PARTS["seconds"]) if seconds is None else seconds

    words = _HEMISPHERE[quantity]
    for hemisphere, may_be_other in (
        (named(words, stems), False),
        (following(words), True),
        (named(words, {label}), True),
        (named(_PERHAPS_HEMISPHERE.rstrip("|"), stems), True),
        (following(_PERHAPS_HEMISPHERE), True),
        (named(words, {""}), True),
    ):
        if hemisphere is not None:
            is_plain = re.search("ns|ew", names[hemisphere]) and hemisphere == following(words)
            return Coordinate(quantity, position, minutes, seconds, hemisphere, may_be_other and not is_plain)
    return Coordinate(quantity, position, minutes, seconds)


def _with(word: str, label: str) -> tuple[str, str]:
    return word + label, label + word
