"""The errors that a user can cause and mend."""

import difflib
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class AustomoError(Exception):
    """Root of all austomo errors. The message is complete without a traceback."""


class InputError(AustomoError, ValueError):
    """A file, value or setting that cannot be used."""


class OutsideModelError(InputError):
    """A place or depth that the model does not cover."""


class DataUnavailableError(AustomoError):
    """A published input that is neither on this machine nor downloadable."""


class UnusableError(AustomoError):
    """One record, map or column cannot be used. Its stage counts the reason and goes on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped `word`, or else all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."


def choose(name: str, value: str, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if value not in choices:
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
