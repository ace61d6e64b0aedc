"""The errors that a user can cause and mend, and the warning."""

import difflib
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class AustomoError(Exception):
    """Root of all austomo errors. The message is complete without a traceback.

    Examples
    --------
    >>> import austomo
    >>> try:
    ...     austomo.open_model("missing.nc")
    ... except austomo.AustomoError as error:
    ...     print(error)
    missing.nc: no such file
    """


class InputError(AustomoError, ValueError):
    """A file, argument or setting that cannot be used. It is also a `ValueError`.

    Examples
    --------
    >>> import austomo
    >>> try:
    ...     austomo.dispersion("granite", [10])
    ... except austomo.InputError as error:
    ...     print(str(error).split(",")[0])
    model must be a LayeredModel
    """


class OutsideModelError(InputError):
    """A place or depth that the model does not cover. It is also an `InputError`.

    Examples
    --------
    >>> import austomo
    >>> try:
    ...     austomo.open_model().slice(900)
    ... except austomo.OutsideModelError as error:
    ...     print(error)
    depth 900 km is outside the model, which covers 0 to 400 km.
    """


class DataUnavailableError(AustomoError):
    """A published input that is neither on this machine nor downloadable.

    Examples
    --------
    >>> import austomo
    >>> model = austomo.open_model()
    >>> try:
    ...     comparison = model.compare("cam2022", depth=150)
    ... except austomo.DataUnavailableError:
    ...     comparison = model.compare("ak135", depth=150)
    """


class UnusableError(AustomoError):
    """One record, map or column cannot be used. Its stage counts the reason and goes on."""


class AustomoWarning(UserWarning):
    """The work goes on, but a setting is ignored or the result is less than it seems.

    Examples
    --------
    To stop at the first one:

    >>> import warnings
    >>> import austomo
    >>> with warnings.catch_warnings(action="error", category=austomo.AustomoWarning):
    ...     model = austomo.open_model()
    """


def warn(text: str) -> None:
    """Issue an `AustomoWarning`. One that limits a result belongs in its `Provenance` too."""
    warnings.warn(text, AustomoWarning, stacklevel=2)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped `word`, or else all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."


def choose(name: str, value: str, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} '{value}'. {suggest(str(value), choices)}")
    return value


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an optional extra."""
    try:
        return import_module(module)
    except ImportError:
        raise AustomoError(
            f'this needs {module}, which is not installed. In the austomo folder run: pip install ".[{extra}]"'
        ) from None
