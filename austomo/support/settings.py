"""The base of every section of a recipe, and the registry of a stage's methods."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, Self, TypeVar, cast, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from austomo.support.errors import InputError, suggest, warn


def beside_recipe(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder")
    return folder / path.expanduser() if folder else path


Positive = Annotated[float, Field(gt=0)]
RecipePath = Annotated[Path, AfterValidator(beside_recipe)]


def _is_choice(annotation: Any) -> bool:
    return get_origin(annotation) is Literal or any(_is_choice(part) for part in get_args(annotation))


def _lower(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower(part) for part in value]
    return value.lower() if isinstance(value, str) else value


def plain_key(key: object) -> str:
    """A key as the code spells it."""
    return str(key).lower().replace("-", "_")


class Settings(BaseModel):
    """Frozen, checked settings. Keys and choices may be in any letter case; an unknown key gets a suggestion.

    A field's docstring is its entry in the recipe reference.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = {}
        for key, value in given.items():
            name = plain_key(key)
            if name not in cls.model_fields or name in known:
                hint = "It is given twice." if name in known else suggest(name, cls.model_fields)
                raise PydanticCustomError("key", "cannot use the key '{key}'. {hint}", {"key": key, "hint": hint})
            known[name] = _lower(value) if _is_choice(cls.model_fields[name].annotation) else value
        return known

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """Settings from keyword arguments, where None means the default."""
        try:
            return cls(**{key: value for key, value in options.items() if value is not None})
        except ValidationError as error:
            raise InputError(explain(error)[1]) from None


def explain(error: ValidationError) -> tuple[list[str | int], str]:
    """The keys that lead to the first mistake, and a sentence about it."""
    first = error.errors()[0]
    keys = [key for key in first["loc"] if isinstance(key, int) or key.isidentifier()]
    if first["type"] == "method":
        keys.append("method")
    name = ".".join(key for key in keys if isinstance(key, str))
    cause = (
        first["msg"]
        .removeprefix("Value error, ")
        .replace("Input should", "should")
        .replace("Field required", "is missing")
    )
    if first["type"] == "key":
        keys.append(first["ctx"]["key"])
    elif first["type"] == "literal_error":
        choices = first["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = f"cannot be {first['input']!r}. {suggest(str(first['input']), choices)}"
    elif first["type"] not in ("missing", "value_error", "method"):
        cause += f", not {first['input']!r}"
    return keys, f"{name}: {cause}" if name else cause


class Method(Settings):
    """A way of doing one stage. Its fields are its recipe keys, and the default of `method` is its name.

    A method imports its heavy parts when it is called, so that reading a recipe stays quick.
    """

    method: str
    """The method's name."""


AnyMethod = TypeVar("AnyMethod", bound=Method)


class Registry(Generic[AnyMethod]):
    """The methods of the `stage`, by name. The first is the default."""

    def __init__(self, stage: str, *methods: type[AnyMethod]):
        self.stage = stage
        self.methods: dict[str, type[AnyMethod]] = {}
        for method in methods:
            self.add(method)

    def add(self, method: type[AnyMethod]) -> type[AnyMethod]:
        """Register a method. Recipes, commands and the public functions then take its name and its keys."""
        self.methods[method.model_fields["method"].default] = method
        return method

    def __iter__(self) -> Iterator[str]:
        return iter(self.methods)

    def from_section(self, given: Any, info: ValidationInfo | None) -> AnyMethod:
        """The method that a recipe's section names, with its settings. This is a pydantic validator.

        A key that belongs only to other methods is dropped with a warning; an unknown key is refused. `info`
        holds the recipe's folder and provenance. It must have no default, or pydantic does not pass it.
        """
        if isinstance(given, tuple(self.methods.values())):
            return cast(AnyMethod, given)
        if not isinstance(given, dict):
            raise ValueError(f"should be a section of keys and values, not {given!r}")
        written = next((value for key, value in given.items() if plain_key(key) == "method"), next(iter(self)))
        name = str(written).lower().replace("_", "-")
        if name not in self.methods:
            details = {"key": "method", "name": repr(written), "hint": suggest(name, self)}
            raise PydanticCustomError("method", "cannot be {name}. {hint}", details)

        chosen = self.methods[name]
        keys_of_any = {key for method in self.methods.values() for key in method.model_fields}
        keys_of_others = keys_of_any - set(chosen.model_fields)
        foreign = [key for key in given if plain_key(key) in keys_of_others]
        own = {key: value for key, value in given.items() if key not in foreign and plain_key(key) != "method"}
        method = chosen.model_validate(own, context=info.context if info else None)
        if foreign:
            warn_unused(foreign, f"the {self.stage} method '{name}'", info)
        return method

    def from_options(self, **options: Any) -> AnyMethod:
        """The same from keyword arguments, where None means the default."""
        try:
            return self.from_section({key: value for key, value in options.items() if value is not None}, info=None)
        except ValidationError as error:
            raise InputError(explain(error)[1]) from None
        except PydanticCustomError as error:
            raise InputError(f"method: {error.message()}") from None


def warn_unused(keys: list[str], chosen: str, info: ValidationInfo | None = None) -> None:
    """Warn that settings have no effect on what was `chosen`, as in "the map method 'cells'".

    A recipe is read with a `Provenance` in its context, which keeps the warning for the model file.
    """
    verbs = "does not apply to {}, and is" if len(keys) == 1 else "do not apply to {}, and are"
    text = f"{', '.join(keys)} {verbs.format(chosen)} ignored."
    context = (info and info.context) or {}
    if "provenance" in context:
        context["provenance"].warn(text)
    else:
        warn(text)
