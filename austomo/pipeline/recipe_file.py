"""Recipes as TOML files."""

import contextlib
import os
import re
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from austomo.formats.text.cells import read_text
from austomo.pipeline.recipe import UNUSED, Recipe
from austomo.support import products
from austomo.support.errors import InputError, suggest
from austomo.support.files import safe_name
from austomo.support.provenance import Provenance
from austomo.support.settings import explain, plain_key

RecipeGiven = str | Path | Mapping[str, Any]

_STRING_OR_COMMENT = r"""("[^"\n]*"|'[^'\n]*'|#.*)"""
_MANY_BRACKETS = r"(?:[\[{][^\[\]{}]*){20}"
_MANY_DIGITS = r"[\d_]{300}"
_DEEPEST = 20  # levels of sections and lists
_TOO_DEEP = "brackets or keys are nested too deeply"
_TOO_LARGE = "the number is too large"


def locate(name: str | Path) -> Path:
    """The file of a recipe given by path or by built-in name."""
    built_in = products.recipes()
    if Path(name).is_file():
        return Path(name)
    if str(name) in built_in:
        return built_in[str(name)]
    raise InputError(f"{name}: no such file or built-in recipe. {suggest(str(name), built_in)}")


def _mended(text: str) -> str:
    """TOML with what word processors and Fortran habits do to it undone."""
    parts = re.split(_STRING_OR_COMMENT, re.sub("[“”„]", '"', text))
    for index in range(0, len(parts), 2):
        part = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+\b)", "e", parts[index])  # 1d3
        part = re.sub(r"(?m)(^[ \t\w-]+=[ \t]*[+-]?\d+),(\d+[ \t]*$)", r"\1.\2", part)  # 2,5
        parts[index] = re.sub(r"\b(True|False|TRUE|FALSE)\b", lambda word: word[0].lower(), part)
    return "".join(parts)


def _line_of(text: str, keys: list[str | int]) -> int:
    """The line on which a nested key is written, or the nearest that can be found."""
    lines = text.lower().replace("-", "_").split("\n")
    at = 0
    for position, key in enumerate(keys):
        if isinstance(key, str):
            pattern = re.compile(rf"^[^#]*?(?<![\w\"']){re.escape(key.lower().replace('-', '_'))}\s*[=\].]")
            found = [index for index in range(at, len(lines)) if pattern.match(lines[index])]
            following = keys[position + 1] if position + 1 < len(keys) else 0
            repeat = following if isinstance(following, int) else 0  # which of several sections of one name
            if found:
                at = found[min(repeat, len(found) - 1)]
    return at + 1


def _line_matching(text: str, pattern: str) -> str:
    """Where `pattern` first occurs, to follow a file's name; nothing if it does not."""
    found = re.search(pattern, text)
    return "" if found is None else ", line " + str(text.count("\n", 0, found.start()) + 1)


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(_mended(text))
    except RecursionError:
        raise InputError(f"{path}{_line_matching(text, _MANY_BRACKETS)}: {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        line = found[1] if (found := re.search(r"line (\d+)", place)) else text.count("\n") + 1
        hint = (
            "Write a Windows path between 'single quotes'."
            if "\\" in text
            else 'Text needs "quotes", and a comment a #.'
        )
        raise InputError(f"{path}, line {line}: this is not TOML: {cause.lower()}. {hint}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{path}{_line_matching(text, _MANY_DIGITS)}: {_TOO_LARGE}") from None


def _excesses(value: object, keys: list[str | int]) -> Iterator[tuple[list[str | int], str]]:
    """The keys and causes of values that are too deep or too large for the checks, or for their messages."""
    if len(keys) > _DEEPEST:
        yield keys[:2], _TOO_DEEP
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        yield keys, _TOO_LARGE
    elif isinstance(value, Mapping | list | tuple):
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _excesses(part, [*keys, key])


def _checked(given: dict[str, Any], context: dict[str, Any], where: Callable[[list[str | int]], str]) -> Recipe:
    """The recipe, or an error at its first mistake. `where` names the place of some keys."""
    for keys, cause in _excesses(given, []):
        raise InputError(f"{where(keys)}: {'.'.join(key for key in keys if isinstance(key, str))}: {cause}")
    try:
        return Recipe.model_validate(given, context=context)
    except ValidationError as error:
        keys, cause = explain(error)
        raise InputError(f"{where(keys)}: {cause}") from None


def load_recipe(recipe: RecipeGiven, provenance: Provenance | None = None) -> Recipe:
    """Read and check a recipe. Its warnings are kept in `provenance`.

    Its files are relative to its own file or, for a dictionary or a built-in recipe, to the working folder.
    """
    context: dict[str, Any] = {"provenance": provenance or Provenance()}
    if isinstance(recipe, Mapping):
        return _checked(_named(dict(recipe), "model"), context, lambda _: "recipe")
    if not isinstance(recipe, str | os.PathLike):
        raise InputError(f"recipe must be a built-in name, a file or a dictionary, not {type(recipe).__name__}")

    path = locate(recipe)
    text = read_text(path)
    given = _named(_parse(path, text), safe_name(path.stem))
    folder = Path() if path.parent == products.FOLDER else path.parent
    return _checked(given, context | {"folder": folder}, lambda keys: f"{path}, line {_line_of(text, keys)}")


def _named(given: dict[str, Any], name: str) -> dict[str, Any]:
    return given if "name" in map(plain_key, given) else given | {"name": name}


def recipe_text(recipe: Recipe) -> str:
    """The whole recipe, defaults included, less what does not change the model."""
    return tomli_w.dumps(
        recipe.model_dump(mode="json", exclude_none=True, exclude={"run": True} | UNUSED[recipe.route])
    )
