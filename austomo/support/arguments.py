"""Checks on the arguments of public functions, so that a wrong one raises `InputError` and says what is wanted."""

import functools
import inspect
import math
import os
import re
import reprlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, overload

import numpy as np

from austomo.support import numerals
from austomo.support.errors import InputError, suggest

Wanted = TypeVar("Wanted")
Given = ParamSpec("Given")


def checked_call(function: Callable[Given, Wanted]) -> Callable[Given, Wanted]:
    """Decorate a public function, so that an unknown keyword or a missing argument raises `InputError`."""
    signature = inspect.signature(function)
    names = [name for name in signature.parameters if name != "self"]
    takes_any_keyword = any(one.kind is one.VAR_KEYWORD for one in signature.parameters.values())
    title = function.__qualname__.removesuffix(".__init__")

    def check(args: tuple, keywords: dict[str, object]) -> None:
        for keyword in keywords:
            if keyword not in names and not takes_any_keyword:
                raise InputError(f"{title} has no argument '{keyword}'. {suggest(keyword, names)}") from None
        try:
            signature.bind(*args, **keywords)
        except TypeError as error:
            raise InputError(f"{title}: {error}") from None

    @functools.wraps(function)
    def call(*args: Given.args, **keywords: Given.kwargs) -> Wanted:
        try:
            return function(*args, **keywords)
        except TypeError:
            check(args, keywords)  # only now, since it costs a sixth as much as a dispersion curve
            raise

    return call


def require_type(name: str, value: object, kind: type[Wanted], wanted: str) -> Wanted:
    """`value`, if it is a `kind`. `wanted` describes one, as in "a Dataset of maps, from make_maps or read_maps"."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {type(value).__name__}")
    return value


def file_name(name: str, value: object) -> Path:
    """`value` as a path."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a file name, not {type(value).__name__}")
    return Path(value)


def require_names(name: str, held: Any, needed: Iterable[str], what: str = "column") -> None:
    """Refuse a DataFrame or Dataset that lacks one of the `needed` columns or variables."""
    missing = [one for one in needed if one not in held]
    if missing:
        raise InputError(f"{name} has no {what} {' or '.join(map(repr, missing))}")


@overload
def number_list(name: str, value: None) -> None: ...
@overload
def number_list(name: str, value: Any) -> list[float]: ...
def number_list(name: str, value: Any) -> list[float] | None:
    """Finite numbers from one number, a sequence or typed text. None passes through.

    >>> number_list("periods", "5, 10,20"), number_list("periods", 5)
    ([5.0, 10.0, 20.0], [5.0])
    """
    if value is None:
        return None
    if isinstance(value, str):
        return numerals.numbers(value, name)
    values = _as_floats(value)
    if values is None or values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must be one or more finite numbers, not {reprlib.repr(value)}")
    return values.ravel().tolist()


def one_number(name: str, value: object) -> float:
    """A finite number, or the text of one."""
    values = _as_floats(value)
    if values is None or values.size != 1 or not np.isfinite(values).all():
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    return values.item()


def _as_floats(value: object) -> np.ndarray | None:
    """`value` as an array of floats, or None if it is not made of real numbers."""
    try:
        values = np.asarray(value)
        return values.astype(float) if values.dtype.kind in "fiuUO" else None
    except (TypeError, ValueError, OverflowError):
        return None


def latitude(name: str, value: object) -> float:
    """Degrees north, from a number or from text such as "25.3S". The range is for the caller to check."""
    return _degrees(name, value, "NS")


def longitude(name: str, value: object) -> float:
    """Degrees east, from a number or from text such as "131E". The range is for the caller to check."""
    return _degrees(name, value, "EW")


def _degrees(name: str, value: object, hemispheres: str) -> float:
    if not isinstance(value, str):
        return one_number(name, value)
    try:
        degrees = numerals.angle(value, hemispheres)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if math.isnan(degrees):
        raise InputError(f"{name}: a coordinate is missing")
    return degrees


def place(name: str, value: Any) -> tuple[float, float]:
    """Latitude and longitude in degrees, from a pair or from typed text.

    >>> place("start", "25.3S, 131E")
    (-25.3, 131.0)
    """
    if isinstance(value, str):
        parts = re.split(r"\s*[,;/]\s*|\s+", value.strip())
        if len(parts) != 2:
            raise InputError(f"{name}: give LAT,LON, as in -25.3,131; not '{value}'")
        value = parts
    try:
        lat, lon = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers: latitude, longitude") from None
    return latitude(name, lat), longitude(name, lon)
