"""Text as people save it: any usual encoding, line ending and way of writing a number."""

import codecs
import re
from pathlib import Path

from austomo.formats.text.spreadsheets import is_workbook, sheet_text
from austomo.support import limits
from austomo.support.errors import InputError
from austomo.support.files import existing
from austomo.support.numerals import angle, number, numbers

__all__ = ["angle", "number", "numbers", "read_text"]

_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\x1a": ""}
_LOOKALIKES |= {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-."}  # full width, from East Asian keyboards
_OTHER_SCRIPT = re.compile(r"(?m)^[^#\n]*?[^\x00-\x7f\xa0]{4}")  # Western words have no four accents in a row
_EXPORT = "Write its table out as text"
# How a file that is not text may start: what it then is, and the cure.
_NOT_TEXT = {
    b"\xd0\xcf": "an old Excel spreadsheet (.xls). Save it as .xlsx or CSV",
    b"PK": "a zip archive, NumPy's .npz, or a spreadsheet other than .xlsx. Unpack it, or save it as CSV",
    b"\x1f\x8b": "compressed with gzip, as is a .target of Geopsy's Dinver. Unpack it, or save Dinver's curve as text",
    b"MATLAB": f"a MATLAB file, such as GSpecDisp writes. {_EXPORT}",
    b"\x93NUMPY": f"a NumPy array. {_EXPORT}",
    b"PAR1": f"a Parquet file. {_EXPORT}",
    b"\x89HDF": f"HDF5 or NetCDF. {_EXPORT}",
    b"DSBB": "a Surfer grid. Convert it to NetCDF",
    b"DSRB": "a Surfer grid. Convert it to NetCDF",
    b"II*\0": "a TIFF. Convert it to NetCDF",
    b"MM\0*": "a TIFF. Convert it to NetCDF",
}


def read_text(path: str | Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines, spaces and minus signs.

    An Excel workbook gives the rows of its first sheet.
    """
    path = existing(path)
    limits.refuse_above(limits.TEXT_BYTES, path.stat().st_size, "bytes of text", 4, "Split the file.", path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    text = sheet_text(path) if is_workbook(path, raw) else _decoded(path, raw)
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(path: Path, raw: bytes) -> str:
    head = raw[:400]
    encodings = ["utf-8", "cp1252", "latin-1"]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 3:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    text = "\0"
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
            break
        except UnicodeDecodeError:
            continue
    if re.search(r"[\x00-\x08]", text[:100_000]) or "\0" in text:
        known = next((what for start, what in _NOT_TEXT.items() if head.startswith(start)), None)
        raise InputError(f"{path}: is not a text file" + (f", but {known}" if known else ", or is cut short"))
    if encoding in ("cp1252", "latin-1") and (foreign := _OTHER_SCRIPT.search(text)):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"{path}, line {line}: this text is in neither UTF-8 nor Windows-1252. Save it as UTF-8.")
    return text
