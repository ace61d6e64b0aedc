"""GMT's grids, whose one variable is called `z` whatever it holds."""

import re
from pathlib import Path

import xarray as xr

from austomo.formats.grids import names as grid_names
from austomo.support.errors import warn
from austomo.support.progress import say

_DEPTH_IN_NAME = re.compile(r"(\d+(?:\.\d+)?)[ _]?km(?![a-z])")
_VELOCITIES = ("vs", "vsh", "vp")
_NO_VELOCITY = re.compile(r"density|\brho\b|temperature")
_LARGEST_VELOCITY = 15.0  # km/s; a file named like 100km.grd that holds more is not a slice of velocity


def with_z_named(path: str | Path, raw: xr.Dataset, subject: str | None = None) -> xr.Dataset:
    """`raw`, with a two-dimensional `z` renamed for what it holds, if that can be told.

    That is what its attributes or its title say; else the `subject` that was asked for; else what its file's name says.
    A file that is named for a depth, such as 100km.grd, is a slice of velocity: of Vs, if nothing says otherwise.
    """
    if "z" not in raw.data_vars or raw["z"].ndim != 2 or grid_names.our_names({"z": raw["z"].attrs}, 2):
        return raw
    file_name = Path(path).stem.lower().replace("_", " ")
    header = f"{grid_names.description(raw['z'].attrs)}; {raw.attrs.get('title', '')}".lower()
    is_asked = subject in grid_names.SURFACE_NAMES
    if surface := grid_names.meaning(None, {"long_name": header}, 2):
        is_either = is_asked and {surface, subject} <= grid_names.surfaces_in(header)
        return _renamed(raw, str(subject) if is_either else surface)
    is_other = grid_names.something_else(header, 2) or grid_names.surfaces_in(header)
    if is_asked and not is_other:
        if grid_names.meaning(subject, {"long_name": file_name}, 2) in (None, f"{subject}_error"):
            warn(f"{path}: is read as {subject}, as was asked, although its name suggests something else.")
        else:
            grid_names.require_surface(path, "", str(subject))
        return _renamed(raw, str(subject))
    if not is_other and (surface := grid_names.meaning(None, {"long_name": file_name}, 2)):
        say(f"{path}: is taken to hold {surface}, by its name. Its long_name, or compare --surface, overrides that.")
        return _renamed(raw, surface)

    depth = _DEPTH_IN_NAME.search(file_name)
    if is_asked or not depth:
        return raw
    is_stated = bool(grid_names.described(header, 3))
    asked = subject if subject in _VELOCITIES else None
    words = header if is_stated or asked else f"{header}; {file_name}"
    velocity = None if _NO_VELOCITY.search(words) else grid_names.meaning(asked or "vs", {"long_name": words}, 3)
    if not velocity or float(xr.decode_cf(raw[["z"]])["z"].median()) >= _LARGEST_VELOCITY:
        return raw
    if is_stated or not asked:
        advice = "" if is_stated else " Name another velocity in its long_name, or with compare --variable."
        say(f"{path}: is taken to hold {velocity} at {depth[1]} km, by its name.{advice}")
    elif _NO_VELOCITY.search(file_name) or grid_names.meaning(velocity, {"long_name": file_name}, 3) != velocity:
        warn(f"{path}: is read as {velocity}, as was asked, although its name suggests something else.")
    return _renamed(raw, velocity).assign_coords(depth=float(depth[1]))


def _renamed(raw: xr.Dataset, name: str) -> xr.Dataset:
    named = raw.rename(z=name)
    if named[name].attrs.get("long_name") == "z":
        del named[name].attrs["long_name"]
    named[name].attrs["comment"] = "'z' in the file"
    return named
