"""Numbers and angles as people write them, in a table or on the command line."""

import math
import re

from austomo.support.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "-", "--", "null", "none"}
_ANGLE = re.compile(r"([NSEW]?)\s*([^NSEW°\s]+(?:E[+-]?\d+)?)\s*°?\s*([NSEW]?)")
_SEXAGESIMAL = re.compile(
    r"""(?P<before>[NSEW]?) \s* (?P<sign>[+-]?) (?P<degrees>\d{1,3}) (\s*[°D:-]\s*|\s+)
    (?P<minutes>\d\d?([.,]\d+)?)
    ( \s*M\s* (?P<lettered>\d\d?([.,]\d+)?) \s*S?        # after M, an S means seconds
    | (\s*[':-]\s*|\s+) (?P<seconds>\d\d?([.,]\d+)?) \s*("|'')?
    | \s*['M]? )
    \s* (?P<after>[NSEW]?)""",
    re.VERBOSE | re.ASCII,
)
_USUAL_MARKS = str.maketrans("º˚′’‘´″”“\u2212\u2013", "°°''''\"\"\"--")


def number(text: str) -> float:
    """A number with a decimal point or comma and an E or D exponent; NaN for an empty or `NA` cell.

    >>> number("−1,5D+2")
    -150.0
    """
    plain = text.strip().lower().replace("\u2212", "-").replace("\u2013", "-")
    if plain in _MISSING:
        return math.nan
    plain = plain.replace("d", "e").replace(",", ".")
    if not _NUMBER.fullmatch(plain) or math.isinf(float(plain)):
        raise ValueError(f"'{text.strip()[:40]}' is not a number")
    return float(plain)


def angle(text: str, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds; signed or with one of two `hemispheres` letters ("NS" or "EW").

    >>> angle("25.3°S", "NS"), angle("30°45'S", "NS"), angle("121 7 30", "EW")
    (-25.3, -30.75, 121.125)
    """
    try:
        return number(text)
    except ValueError:
        before, value, after = _parts_of_angle(text)
    letter = before + after
    if len(letter) > 1:
        raise ValueError(f"'{text.strip()[:40]}' is not a number")
    if letter and (letter not in hemispheres or value < 0):
        name = "latitude" if hemispheres == "NS" else "longitude"
        raise ValueError(f"'{text.strip()}' is not a {name}: give a sign, or else {' or '.join(hemispheres)}")
    return -value if letter == hemispheres[1] else value


def _parts_of_angle(text: str) -> tuple[str, float, str]:
    """The letter before, the degrees, and the letter after."""
    plain = text.strip().upper().translate(_USUAL_MARKS)
    parts = _SEXAGESIMAL.fullmatch(plain)
    # Two bare numbers, as in "25 30" or "25-30", may as well be a pair or a range.
    if parts is None or re.fullmatch(r"[+-]?\d+[\s-]+[\d.,]+", plain):
        decimal = _ANGLE.fullmatch(plain)
        if decimal is None or not _NUMBER.fullmatch(decimal[2].lower().replace(",", ".")):
            raise ValueError(f"'{text.strip()[:40]}' is not a number")
        return decimal[1], number(decimal[2]), decimal[3]
    minutes = number(parts["minutes"])
    seconds = number(parts["seconds"] or parts["lettered"] or "0")
    if minutes >= 60 or seconds > 60 or (seconds and minutes % 1):
        raise ValueError(f"'{text.strip()}' is not degrees, minutes and seconds")
    size = int(parts["degrees"]) + minutes / 60 + seconds / 3600
    return parts["before"], -size if parts["sign"] == "-" else size, parts["after"]


def numbers(text: str, what: str) -> list[float]:
    """A list such as `5,10,20` from the command line."""
    try:
        values = [number(part) for part in re.split(r"\s*[,;/\s]\s*", text.strip())]
    except ValueError as error:
        raise InputError(f"{what}: {error}; give numbers with commas between them") from None
    if any(math.isnan(value) for value in values):
        raise InputError(f"{what}: a number is missing in '{text}'")
    return values
