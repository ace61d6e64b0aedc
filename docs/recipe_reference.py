"""Print docs/recipes.md from the settings' own descriptions: python docs/recipe_reference.py > docs/recipes.md"""

import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from austomo.invert.methods import INVERSIONS
from austomo.measure.methods import MEASUREMENTS
from austomo.pipeline.recipe import MapFile, Recipe, load_recipe
from austomo.regionalize.methods import MAP_METHODS
from austomo.support import products
from austomo.support.settings import Settings

REGISTRIES = {"records": MEASUREMENTS, "maps": MAP_METHODS, "inversion": INVERSIONS}
OPENING = """# Recipes

A recipe is a TOML file that names a region, the inputs, and one method for each stage. `austomo init` writes one
[from your data](measurements.md#a-recipe-for-your-data), or a blank one to edit.
Files are relative to the recipe. Keys and choices may be in any letter case. Only `[grid]` and an input are needed. An
unknown key is refused; a key of another method is ignored with a warning.

```sh
austomo init mine.toml
```

| Built-in recipe | What it builds |
|---|---|"""
TABLE_HEAD = ["", "| Key | Default | Meaning |", "|---|---|---|"]


def parts(annotation):
    """A type, and all the types within it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from parts(inner)


def section_of(field):
    """The settings that a key holds, if it is a section."""
    classes = [part for part in parts(field.annotation) if isinstance(part, type) and get_origin(part) is None]
    return next((one for one in classes if issubclass(one, Settings)), None)


def row(name, field):
    literals = [part for part in parts(field.annotation) if get_origin(part) is Literal]
    choices = [f"`{choice}`" for literal in literals for choice in get_args(literal)]
    if field.is_required():
        default = "" if name in ("name", "file") else "needed"
    else:
        default = "" if field.default in (None, []) else f"`{json.dumps(field.default, default=Path.as_posix)}`"
    meaning = " ".join(field.description.split())
    if choices:
        meaning += f" One of {', '.join(choices)}."
    return f"| `{name}` | {default} | {meaning} |"


def rows(settings):
    fields = settings.model_fields
    return [row(name, field) for name, field in fields.items() if name != "method" and section_of(field) is None]


def method_tables(registry, more_rows):
    """The keys that all of a stage's methods have alike, then those of each."""
    first, *others = registry.methods.values()
    shared = [line for line in rows(first) if all(line in rows(other) for other in others)]
    names = [f"`{name}`" for name in registry]
    lines = [
        *TABLE_HEAD,
        f'| `method` | `"{next(iter(registry))}"` | One of {", ".join(names)}. |',
        *shared,
        *more_rows,
    ]
    for name, method in registry.methods.items():
        lines += ["", f'### `method = "{name}"`', "", " ".join(inspect.getdoc(method).split("\n\n")[0].split())]
        own = [line for line in rows(method) if line not in shared]
        if own:
            lines += TABLE_HEAD + own
    return lines


def page():
    lines = [OPENING]
    lines += [f"| `{name}` | {load_recipe(path).title} |" for name, path in sorted(products.recipes().items())]
    lines += ["", "## Keys above the first section", *TABLE_HEAD, *rows(Recipe)]
    for name, field in Recipe.model_fields.items():
        if section_of(field) is None:
            continue
        repeats = get_origin(field.annotation) is list
        lines += ["", f"## `[[{name}]]`, as often as needed" if repeats else f"## `[{name}]`"]
        if name in REGISTRIES:
            lines += method_tables(REGISTRIES[name], rows(MapFile) if name == "maps" else [])
        else:
            lines += TABLE_HEAD + rows(section_of(field))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
