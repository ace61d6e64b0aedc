"""The wave, kind and mode of a table's rows, from wherever the file says them.

A column has the first word, then the user's option, a heading, a comment, and the file's name. One that is overruled is
named, and so is a guess.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from austomo.formats.text.header import plain
from austomo.formats.text.spreadsheets import sheet_name
from austomo.formats.text.table import Table
from austomo.support.errors import InputError, suggest

SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "wave": {"rayleigh": ("r", "ray", "rr", "zz", "z"), "love": ("l", "tt", "t")},
    "kind": {"phase": ("c", "p", "ph", "phasevelocity"), "group": ("u", "g", "gr", "groupvelocity")},
}
USUAL = {"wave": "rayleigh", "kind": "phase", "mode": "0"}

_MEASURED = r"(?:vel|speed|slow|disp|travel|time|delay|arrival|curve|map)"
# "Group" and "phase" are everyday words, so a comment must tie them to a wave or a measurement.
_KIND_IN_COMMENT = (
    rf"\b{{0}}(?: (?:and|or) (?:phase|group))? ?{_MEASURED}|\b(?:rayleigh|love|waves?|kind|type|mode|velocity) {{0}}\b"
    r"|^{0}$"
)
_IN_COMMENT = {
    "wave": {
        "rayleigh": r"\brayleigh|\b(?:zz|rr)\b|\b(?:vertical|radial) comp|\bwave r\b",
        "love": r"\blove(?:wave)?\b|\b(?:tt|transverse) (?:comp|corr|cross)|\bcomponents? (?:tt?|transverse)\b"
        r"|\bwave l\b",
    },
    "kind": {kind: _KIND_IN_COMMENT.format(kind) for kind in ("phase", "group")},
}
# Besides plain words: EGFAnalysis's CDisp and GDisp, SurfATT's src_rec_file_LV_GR, and BayHunter's ldispgr.
_IN_NAME = {
    "wave": {
        "rayleigh": r"\b(?:(?i:rayl(?:eigh)?|zz)|RR|rdisp(?:ph|gr))\b|^src rec .*\bRL\b",
        "love": r"\b(?:(?i:love)|TT|ldisp(?:ph|gr))\b|^src rec .*\bLV\b",
    },
    "kind": {
        "phase": r"(?i)\b(?:phase(?:vel\w*)?|phv|phvel|[rl]dispph)\b|\bph lst$|^c ?disp(?![a-z])"
        r"|^src rec .*\bph\b",
        "group": r"(?i)\b(?:group(?:vel\w*)?|grv|grvel|gvel)\b(?! (?:\d|[a-z])\b)|\bgr lst$|^g ?disp(?![a-z])"
        r"|\b[rl]dispgr\b|^src rec .*\bgr\b",
    },
}
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "1st": 1, "2nd": 2, "3rd": 3, "4th": 4}
_COUNTED_MODE = re.compile(rf"\b({'|'.join(_ORDINALS)}) (?:overtone|higher (?:order )?mode)\b")
_NUMBERED_MODE = re.compile(
    r"\b(?:mode|overtone)(?: number)? ?(\d\d?)(?=$| (?!\d|s\b|sec|hz|to\b))|^(?:rayleigh|love) (\d)$"
)
_FOLDERS = {"ZZ": "rayleigh", "RR": "rayleigh", "TT": "love", "rayleigh": "rayleigh", "love": "love"}


class Asked(NamedTuple):
    """The wave and kind that are wanted, and the most that they overrule where a file says only the other."""

    wave: str | None = None
    kind: str | None = None
    outranks: Literal["nothing", "name", "header"] = "header"


class _Statement(NamedTuple):
    """The `values` that are named in one `place`, for the rows below `line`."""

    values: frozenset[str]
    place: str
    line: int = 0


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _named(label: str, texts: Iterable[str], patterns: dict[str, dict[str, str]]) -> frozenset[str]:
    if label != "mode":
        return frozenset(value for text in texts for value, words in patterns[label].items() if re.search(words, text))
    modes = set()
    for text in map(str.lower, texts):
        modes |= {0} if "fundamental" in text else set()
        modes |= {_ORDINALS[word] for word in _COUNTED_MODE.findall(text)}
        modes |= {int(either or other) for either, other in _NUMBERED_MODE.findall(text)}
    return frozenset(map(str, modes))


def _comments(table: Table, label: str) -> Iterator[_Statement]:
    """What each run of comments says: the title first, and then those that head later rows."""
    runs = {0: table.title}
    first = 0
    for line, text in table.comments.items():
        first = first if line - 1 in table.comments else line
        runs.setdefault(first, []).append(text)
    for line, texts in runs.items():
        values = _named(label, [_words(text[:1000]).lower() for text in texts], _IN_COMMENT)
        if values:
            yield _Statement(values, f"the comment at line {line}" if line else "its title", line)


def _names(table: Table, label: str) -> Iterator[_Statement]:
    """What the names of the sheet, the file and its folder say, where they say one thing."""
    if not isinstance(table.path, Path):
        return
    for place, name in (("its sheet's name", sheet_name(table.path)), ("its name", table.path.name)):
        words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
        if "travel_time" in table and re.search(r"\bTT\b", words) and label == "wave":
            words = words.replace("TT", "")
            if "wave" not in table and not any(_comments(table, label)):
                table.notes.doubts.append(f"TT in {place} is taken to mean travel times, and not Love waves")
        values = _named(label, [words], _IN_NAME)
        if len(values) == 1:
            yield _Statement(values, place)
    folder = table.path.absolute().parent.name
    wave = _FOLDERS.get(folder) or _FOLDERS.get(folder.lower())
    if wave and label == "wave":
        yield _Statement(frozenset([wave]), "its folder's name")


def _spoken(label: str, values: Iterable[str]) -> str:
    forms = {"wave": "{} waves", "kind": "{} velocity", "mode": "mode {}"}
    return " and ".join(forms[label].format(value.title() if label == "wave" else value) for value in sorted(values))


def is_second(table: Table, label: str, default: str) -> np.ndarray:
    """Whether each row has the second of the two values of `wave` or `kind`."""
    spellings = {word: value for value, words in SPELLINGS[label].items() for word in (value, *words)}
    second = list(SPELLINGS[label])[1]
    codes, given = pd.factorize(table.get(label, default))
    for code, word in enumerate(given):
        if plain(word) not in spellings:
            table.fail(
                int(np.argmax(codes == code)), f"unknown {label} '{word[:40]}'. {suggest(word, SPELLINGS[label])}"
            )
    return np.array([spellings[plain(word)] == second for word in given])[codes]


def _held(table: Table, label: str) -> set[str]:
    """The different values in a column."""
    if label == "mode":
        return {f"{mode:g}" for mode in pd.unique(table[label])}
    return {list(SPELLINGS[label])[int(second)] for second in pd.unique(is_second(table, label, USUAL[label]))}


def wave_of_component(component: str) -> str | None:
    """The wave on a channel such as BHZ, or on a correlation's component such as TT. Others hold a mixture."""
    letters = component.strip().upper()
    letters = letters[2::3] if len(letters) in (3, 6) else letters
    return "love" if set(letters) == {"T"} else "rayleigh" if letters and set(letters) <= set("ZR") else None


def _waves_of_components(table: Table) -> None:
    codes, components = pd.factorize(table.columns.pop("component"))
    waves = np.array([wave_of_component(component) or "" for component in components], object)[codes]
    if "wave" not in table and any(components):
        cause = "the component '{}' is neither Rayleigh's (Z or R) nor Love's (T). Add a column named wave."
        table.require(waves != "", cause, components[codes])
        table.columns["wave"] = waves
    elif "wave" in table:
        known = waves != ""
        if (is_second(table, "wave", USUAL["wave"]) != (waves == "love"))[known].any():
            table.notes.doubts.append("its columns wave and component disagree; wave is followed")


def settle(table: Table, asked: Asked, headed: dict[str, str]) -> None:
    """Give a table the columns `wave`, `kind` and `mode`, where its file says them in another way.

    `headed` is what the heading of its velocities says, by label.
    """
    if "component" in table:
        _waves_of_components(table)
    guesses: dict[str, str] = {}
    for label, option in (("wave", asked.wave), ("kind", asked.kind), ("mode", None)):
        comments = list(_comments(table, label))
        names = list(_names(table, label))
        heading = [_Statement(frozenset([headed[label]]), "its heading")] if label in headed else []
        titles = [comment for comment in comments if not comment.line]
        overruled = heading + titles + names
        values: np.ndarray | str | None = None
        if label in table:
            source = "its rows"
        elif heading:
            source, values = "its heading", headed[label]
        elif any(len(comment.values) == 1 for comment in comments):
            source, values, overruled = "its comments", _by_comments(table, label, comments), names
        elif names and not (option and asked.outranks != "nothing"):
            source, values, overruled = names[0].place, min(names[0].values), names
        elif option:
            source, values, overruled = f"--{label}", option, names
        elif comments:
            both = _spoken(label, comments[0].values)
            usual = _spoken(label, [USUAL[label]])
            table.notes.doubts.append(
                f"{comments[0].place} speaks of {both}, with no column {label}; all is taken as {usual}"
            )
            continue
        else:
            guesses |= {label: f"{_spoken(label, [USUAL[label]])} (assumed)"} if label != "mode" else {}
            continue

        if values is not None:
            table.columns[label] = np.full(len(table), values, float if label == "mode" else object)
            if option and asked.outranks == "header" and option not in _held(table, label):
                source, overruled = f"--{label}", heading + comments + names
                table.columns[label] = np.full(len(table), option, object)
        held = _held(table, label)
        if "name" in source or (source == "its comments" and held != {USUAL[label]}):
            guesses[label] = f"{_spoken(label, held)} (from {source})"
        table.notes.doubts += [
            f"{statement.place} says {_spoken(label, statement.values)}, "
            f"but it is read as {_spoken(label, held)}, according to {source}"
            for statement in overruled
            if not held <= statement.values
        ]

    options = [f"--{label}" for label in guesses if label != "mode" and asked.outranks != "name"]
    remark = f"read as {', '.join(guesses.values())}" + (
        f"; to override, give {' or '.join(options)}" if options else ""
    )
    if guesses and remark not in table.notes.remarks:
        table.notes.remarks.append(remark)


def _by_comments(table: Table, label: str, comments: list[_Statement]) -> np.ndarray:
    """Each row's value, from the last comment above it that gives one."""
    values = np.full(len(table), USUAL[label], object)
    for comment in comments:
        if len(comment.values) == 1:
            values[table.lines > comment.line] = min(comment.values)
    first = next(comment for comment in comments if len(comment.values) == 1)
    if table.lines.min() < first.line and min(first.values) == USUAL[label] and label != "mode":
        raise InputError(
            f"{table.path}, line {first.line}: the rows below are {_spoken(label, first.values)}, "
            f"but nothing says what those above are. Add a column named {label}."
        )
    return values
