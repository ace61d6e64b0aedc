"""From a file to lines and cells: text encodings, Excel workbooks, quotation marks, delimiters and comments."""

import codecs
import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

from austomo.support import limits
from austomo.support.errors import AustomoError, InputError, warn
from austomo.support.files import existing
from austomo.support.numerals import number

DELIMITERS = ("\t", ";", "|", ",", " ")
COMMENT = ("#", "%", "!", "//")

_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!")  # these start no comment
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\x1a": ""}
_LOOKALIKES |= {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-."}  # full width, from East Asian keyboards
_OTHER_SCRIPT = re.compile(r"(?m)^[^#\n]*?[^\x00-\x7f\xa0]{4}")  # Western words have no four accents in a row
_BINARY_FORMATS: dict[bytes | tuple[bytes, ...], str] = {  # by their first bytes
    b"\xd0\xcf": "an old Excel spreadsheet (.xls). Save it as .xlsx or CSV",
    b"PK": "a zip archive, NumPy's .npz, or a spreadsheet other than .xlsx. Unpack it, or save it as CSV",
    b"\x1f\x8b": "compressed with gzip, as is a .target of Geopsy's Dinver. Unpack it, or save Dinver's curve as text",
    b"MATLAB": "a MATLAB file, such as GSpecDisp writes. Write its table out as text",
    b"\x93NUMPY": "a NumPy array. Write its table out as text",
    b"PAR1": "a Parquet file. Write its table out as text",
    b"\x89HDF": "HDF5 or NetCDF. Write its table out as text",
    (b"DSBB", b"DSRB"): "a Surfer grid. Convert it to NetCDF",
    (b"II*\0", b"MM\0*"): "a TIFF. Convert it to NetCDF",
}
_MAX_ROW_LINES = 100  # a quotation mark that is not closed within this many lines is an ordinary character
_SINGLE_CELL = re.compile(r'"((?:[^"]|"")*)"[,;\t ]*')


def read_text(path: str | Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with ASCII newlines, spaces and minus signs.

    An Excel workbook gives the rows of its first sheet.
    """
    path = existing(path)
    limits.refuse_above(limits.TEXT_BYTES, path.stat().st_size, "bytes of text", 4, "Split the file.", path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    text = _sheet_text(path) if _is_workbook(path) else _decode(path, raw)
    for lookalike, character in _LOOKALIKES.items():
        text = text.replace(lookalike, character)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: Path, raw: bytes) -> str:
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
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode(encoding)
            break
    if re.search(r"[\x00-\x08]", text[:100_000]) or "\0" in text:
        known = next((what for start, what in _BINARY_FORMATS.items() if head.startswith(start)), None)
        raise InputError(f"{path}: is not a text file" + (f", but {known}" if known else ", or is cut short"))
    if encoding in ("cp1252", "latin-1") and (foreign := _OTHER_SCRIPT.search(text)):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"{path}, line {line}: this text is in neither UTF-8 nor Windows-1252. Save it as UTF-8.")
    return text


def _is_workbook(path: Path) -> bool:
    """Whether a file is an .xlsx, whatever its name."""
    with path.open("rb") as stream, contextlib.suppress(zipfile.BadZipFile):
        return stream.read(2) == b"PK" and "xl/workbook.xml" in zipfile.ZipFile(stream).namelist()
    return False


@contextlib.contextmanager
def _sheets(path: Path, formulas: bool = False) -> Iterator[list[Any]]:
    """The visible sheets that are not empty. Their cells hold the last computed values, or else the `formulas`."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.refuse_above(limits.TEXT_BYTES, unpacked, "bytes of text", 4, "Save it as CSV.", path)
    try:
        # openpyxl warns of each style and extension that it drops.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=not formulas)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in visible:
                sheet.reset_dimensions()  # some writers state them wrongly
            filled = [sheet for sheet in visible if any(cell is not None for row in sheet.values for cell in row)]
            if not filled:
                raise InputError(f"{path}: is empty")
            yield filled
    except AustomoError:
        raise
    except Exception as error:  # a damaged archive can raise anything
        raise InputError(f"{path}: is a damaged Excel workbook ({str(error)[:100]})") from None


def sheet_name(path: Path) -> str:
    """The name of the sheet that is read from a workbook, or "" for any other file."""
    if not _is_workbook(path):
        return ""
    with _sheets(path) as sheets:
        return str(sheets[0].title)


def _sheet_text(path: Path) -> str:
    """A workbook's first sheet, as tab-separated text."""
    with _sheets(path) as sheets, _sheets(path, formulas=True) as with_formulas:
        names = [sheet.title for sheet in sheets]
        formulas = next(sheet for sheet in with_formulas if sheet.title == names[0])
        rows = [list(map(_cell_text, *pair)) for pair in zip(sheets[0].rows, formulas.rows, strict=True)]
    if len(names) > 1:
        warn(f"{path}: only the sheet '{names[0]}' is read, and not {', '.join(map(repr, names[1:]))}")

    filled = [position for row in rows for position, cell in enumerate(row) if cell]
    first, width = min(filled, default=0), max(filled, default=0) + 1
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows((row + [""] * width)[first:width] for row in rows)
    return text.getvalue()


def _cell_text(cell: Any, formula: Any) -> str:
    """A cell's value at full precision. A formula that was never computed is left as it was typed."""
    if cell.value is None:
        return str(formula.value) if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(cell.value, date | time):
        return cell.value.isoformat()
    if isinstance(cell.value, int | float) and "%" in cell.number_format:
        return f"{100 * cell.value:.12g}%"
    return " ".join(str(cell.value).split())


def table_lines(text: str) -> list[str]:
    """The lines of a table, with one row on each."""
    lines = text.split("\n")
    return unwrapped_rows(joined_rows(lines, ",;\t", " ")) if '"' in text else lines


def joined_rows(lines: list[str], delimiters: str, line_break: str, width: int | None = None) -> list[str]:
    """Move each row with line breaks in a quoted cell up to its first line. Empty lines keep the numbering.

    A row runs on only if, with one of the `delimiters`, that closes its quotation marks and gives it any known `width`.
    So a stray mark does not swallow the rows below.
    """
    lines = list(lines)
    for first, line in enumerate(lines):
        for delimiter in delimiters if line.count('"') % 2 else "":
            following = lines[first : first + _MAX_ROW_LINES]
            reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
            with contextlib.suppress(csv.Error):
                if width in (len(next(reader)), None) and (count := reader.line_num) > 1:
                    lines[first : first + count] = [line_break.join(following[:count])] + [""] * (count - 1)
                    break
    return lines


def unwrapped_rows(lines: list[str]) -> list[str]:
    """Remove the quotation marks round each row of a table that was pasted into one column of a spreadsheet."""
    whole = [_SINGLE_CELL.fullmatch(line) for line in lines]
    if all(found or not re.search(r"[,;\t]", line.rstrip(",;\t")) for found, line in zip(whole, lines, strict=True)):
        return [found[1].replace('""', '"') if found else line for found, line in zip(whole, lines, strict=True)]
    return lines


def holds_data(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    line = line.lstrip(' \t"')
    return bool(line.strip(' \t,;|"-=`')) and (not line.startswith(COMMENT) or line.startswith(_SPREADSHEET_ERRORS))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. The delimiter " " stands for any run of white space."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def numeric_cells(line: str) -> tuple[str, list[float]] | None:
    """The delimiter and the values of a line that holds only numbers."""
    commas_are_decimal = len(line.split()) > 1 and not re.search(r",\s|\s,", line)
    for delimiter in DELIMITERS:
        if (delimiter in line or delimiter == " ") and not (delimiter == "," and commas_are_decimal):
            with contextlib.suppress(ValueError):
                return delimiter, [number(cell) for cell in split(line.strip().rstrip(",;|"), delimiter)]
    return None
