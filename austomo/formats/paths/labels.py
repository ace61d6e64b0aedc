"""The wave, kind and mode of a table's rows, from wherever the file states them.

In order of precedence they come from a column, the user's option, a heading, a comment, and the file's name. A
statement that is overridden gets a warning, and an assumption gets a remark.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from austomo.formats.text.header import ColumnSpec, normalized
from austomo.formats.text.lines import sheet_name
from austomo.formats.text.table import Table
from austomo.support.errors import InputError, suggest

LABEL_COLUMNS = [
    ColumnSpec("wave", "text", "wave_type", required=False),
    ColumnSpec("kind", "text", "type velocity_type", required=False),
    ColumnSpec("mode", "number", "overtone mode_number", required=False),
]
DEFAULTS = {"wave": "rayleigh", "kind": "phase", "mode": "0"}
SPELLINGS = {
    "wave": {"rayleigh": "r ray rr zz z", "love": "l tt t"},
    "kind": {"phase": "c p ph phasevelocity", "group": "u g gr groupvelocity"},
}

# "Group" and "phase" are everyday words, so a comment must tie them to a wave or a measurement.
_KIND_IN_COMMENT = (
    r"\b{0}(?: (?:and|or) (?:phase|group))? ?(?:vel|speed|slow|disp|travel|time|delay|arrival|curve|map)"
    r"|\b(?:rayleigh|love|waves?|kind|type|mode|velocity) {0}\b|^{0}$"
)
_IN_COMMENT = {
    "rayleigh": r"\brayleigh|\b(?:zz|rr)\b|\b(?:vertical|radial) comp|\bwave r\b",
    "love": r"\blove(?:wave)?\b|\b(?:tt|transverse) (?:comp|corr|cross)|\bcomponents? (?:tt?|transverse)\b|\bwave l\b",
    "phase": _KIND_IN_COMMENT.format("phase"),
    "group": _KIND_IN_COMMENT.format("group"),
}
# Besides plain words: EGFAnalysis's CDisp and GDisp, SurfATT's src_rec_file_LV_GR, and BayHunter's ldispgr.
_IN_NAME = {
    "rayleigh": r"\b(?:(?i:rayl(?:eigh)?|zz)|RR|rdisp(?:ph|gr))\b|^src rec .*\bRL\b",
    "love": r"\b(?:(?i:love)|TT|ldisp(?:ph|gr))\b|^src rec .*\bLV\b",
    "phase": r"(?i)\b(?:phase(?:vel\w*)?|phv|phvel|[rl]dispph)\b|\bph lst$|^c ?disp(?![a-z])|^src rec .*\bph\b",
    "group": r"(?i)\b(?:group(?:vel\w*)?|grv|grvel|gvel)\b(?! (?:\d|[a-z])\b)|\bgr lst$|^g ?disp(?![a-z])"
    r"|\b[rl]dispgr\b|^src rec .*\bgr\b",
}
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "1st": 1, "2nd": 2, "3rd": 3, "4th": 4}
_ORDINAL_MODE = re.compile(rf"\b({'|'.join(_ORDINALS)}) (?:overtone|higher (?:order )?mode)\b")
_NUMBERED_MODE = re.compile(
    r"\b(?:mode|overtone)(?: number)? ?(\d\d?)(?=$| (?!\d|s\b|sec|hz|to\b))|^(?:rayleigh|love) (\d)$"
)
_FOLDERS = {"ZZ": "rayleigh", "RR": "rayleigh", "TT": "love", "rayleigh": "rayleigh", "love": "love"}


class Selection(NamedTuple):
    """The wave and kind that the user asks for, and the most that they override in a file that names only the other."""

    wave: str | None = None
    kind: str | None = None
    overrides: Literal["nothing", "name", "header"] = "header"


class _Statement(NamedTuple):
    """The `values` of a label that are named in one `place`, for the rows below `line`."""

    values: set[str]
    place: str
    line: int = 0


def rows_with(table: Table, label: str, value: str) -> np.ndarray:
    """Whether each row's "wave" or "kind" is `value`, in any of its spellings."""
    meanings = {word: meaning for meaning, words in SPELLINGS[label].items() for word in (meaning, *words.split())}
    codes, words = pd.factorize(table.get(label, DEFAULTS[label]))
    for code, word in enumerate(words):
        if normalized(word) not in meanings:
            cause = f"unknown {label} '{word[:40]}'. {suggest(word, SPELLINGS[label])}"
            table.fail(int(np.argmax(codes == code)), cause)
    return np.array([meanings[normalized(word)] == value for word in words])[codes]


def wave_of_component(component: str) -> str:
    """The wave on a channel such as BHZ, or on a correlation's component such as TT; "" for a mixture."""
    letters = component.strip().upper()
    letters = letters[2::3] if len(letters) in (3, 6) else letters
    return "love" if set(letters) == {"T"} else "rayleigh" if letters and set(letters) <= set("ZR") else ""


def assign_labels(table: Table, selection: Selection, in_heading: dict[str, str]) -> None:
    """Give a table the columns `wave`, `kind` and `mode`, where its file states them in another way.

    `in_heading` is what the heading of its velocities says, by label.
    """
    if "component" in table:
        codes, components = pd.factorize(table.columns.pop("component"))
        waves = np.array([wave_of_component(component) for component in components], object)[codes]
        if "wave" not in table and any(components):
            cause = "the component '{}' is neither Rayleigh's (Z or R) nor Love's (T). Add a column named wave."
            table.require(waves != "", cause, components[codes])
            table["wave"] = waves
        elif (rows_with(table, "wave", "love") != (waves == "love"))[waves != ""].any():
            table.warn("its columns wave and component disagree; wave is followed")

    assumed = {label: text for label in DEFAULTS if (text := _assign(table, label, selection, in_heading.get(label)))}
    options = " or ".join(f"--{label}" for label in assumed if label != "mode" and selection.overrides != "name")
    if assumed:
        table.remark(f"read as {', '.join(assumed.values())}" + (options and f"; to override, give {options}"))


def _assign(table: Table, label: str, selection: Selection, in_heading: str | None) -> str:
    """Fill one label's column from the source of highest precedence. Returns what was assumed, if anything."""
    option = getattr(selection, label, None)
    heading = [_Statement({in_heading}, "its heading")] if in_heading else []
    comments = list(_in_comments(table, label))
    names = list(_in_names(table, label, has_comments=bool(comments)))
    default = _describe(label, [DEFAULTS[label]])

    others = heading + [comment for comment in comments if not comment.line] + names
    values: np.ndarray | str | None = None
    if label in table:
        source = "its rows"
    elif in_heading:
        source, values = "its heading", in_heading
    elif unambiguous := [comment for comment in comments if len(comment.values) == 1]:
        source, values, others = "its comments", _values_by_comment(table, label, unambiguous), names
    elif option and not (names and selection.overrides == "nothing"):
        source, values, others = f"--{label}", option, names
    elif names:
        source, values, others = names[0].place, min(names[0].values), names
    elif comments:
        both = _describe(label, comments[0].values)
        table.warn(f"{comments[0].place} speaks of {both}, with no column {label}; all is taken as {default}")
        return ""
    else:
        return "" if label == "mode" else f"{default} (assumed)"

    if values is not None:
        table[label] = np.full(len(table), values, float if label == "mode" else object)
        if option and selection.overrides == "header" and option not in _distinct(table, label):
            source, table[label], others = f"--{label}", option, heading + comments + names
    used = _distinct(table, label)
    for other in others:
        if not used <= other.values:
            stated, read = _describe(label, other.values), _describe(label, used)
            table.warn(f"{other.place} says {stated}, but it is read as {read}, according to {source}")
    is_inferred = "name" in source or (source == "its comments" and used != {DEFAULTS[label]})
    return f"{_describe(label, used)} (from {source})" if is_inferred else ""


def _distinct(table: Table, label: str) -> set[str]:
    if label == "mode":
        return {f"{mode:g}" for mode in pd.unique(table[label])}
    return {value for value in SPELLINGS[label] if rows_with(table, label, value).any()}


def _describe(label: str, values: Iterable[str]) -> str:
    form = {"wave": "{} waves", "kind": "{} velocity", "mode": "mode {}"}[label]
    return " and ".join(form.format(value.title() if label == "wave" else value) for value in sorted(values))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _values_in(words: str, label: str, patterns: dict[str, str]) -> set[str]:
    """The values of a label that some words name."""
    if label != "mode":
        return {value for value in SPELLINGS[label] if re.search(patterns[value], words)}
    words = words.lower()
    modes = {0} if "fundamental" in words else set()
    modes |= {_ORDINALS[word] for word in _ORDINAL_MODE.findall(words)}
    modes |= {int("".join(groups)) for groups in _NUMBERED_MODE.findall(words)}
    return set(map(str, modes))


def _in_comments(table: Table, label: str) -> Iterator[_Statement]:
    """What each block of comments says: the title first, and then those that head later rows."""
    blocks = {0: table.title}
    first = 0
    for line, text in table.comments.items():
        first = first if line - 1 in table.comments else line
        blocks.setdefault(first, []).append(text)
    for line, texts in blocks.items():
        if values := {one for text in texts for one in _values_in(_words(text[:1000]).lower(), label, _IN_COMMENT)}:
            yield _Statement(values, f"the comment at line {line}" if line else "its title", line)


def _in_names(table: Table, label: str, has_comments: bool) -> Iterator[_Statement]:
    """What the names of the sheet, the file and its folder say, where they are unambiguous."""
    path = Path(table.path)
    for place, name in (("its sheet's name", sheet_name(path)), ("its name", path.name)):
        words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
        if label == "wave" and "travel_time" in table and "TT" in words.split():
            words = words.replace("TT", "")
            if "wave" not in table and not has_comments:
                table.warn(f"TT in {place} is taken to mean travel times, and not Love waves")
        if len(values := _values_in(words, label, _IN_NAME)) == 1:
            yield _Statement(values, place)
    folder = path.absolute().parent.name
    if label == "wave" and (wave := _FOLDERS.get(folder) or _FOLDERS.get(folder.lower())):
        yield _Statement({wave}, "its folder's name")


def _values_by_comment(table: Table, label: str, comments: list[_Statement]) -> np.ndarray:
    """Each row's value, from the last comment above it."""
    first = comments[0]
    if table.lines.min() < first.line and first.values == {DEFAULTS[label]} and label != "mode":
        raise InputError(
            f"{table.path}, line {first.line}: the rows below are {_describe(label, first.values)}, "
            f"but nothing says what those above are. Add a column named {label}."
        )
    values = np.full(len(table), DEFAULTS[label], object)
    for comment in comments:
        values[table.lines > comment.line] = min(comment.values)
    return values
