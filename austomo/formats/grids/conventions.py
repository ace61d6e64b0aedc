"""Recognising other people's files, and their names for axes, variables and units.

A `rank` of 3 means a variable against depth, such as a velocity, and a rank of 2 a surface, such as the Moho.
"""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path

from austomo.formats.text.header import normalized, unit_factor
from austomo.support.errors import InputError, warn
from austomo.support.files import existing

AXES = ("depth", "latitude", "longitude")
DISCONTINUITY_WIDTH = 1e-4  # km by which the upper side is raised, where a depth is given twice
MISSING_ATTRIBUTES = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
BINARY_LAYERS = (".shp", ".gpkg", ".zip")  # the suffixes of GIS layers other than GeoJSON

AXIS_NAMES = {
    "depth": "depth depths dep z",
    "latitude": "latitude latitudes lat y",
    "longitude": "longitude longitudes lon long lng x",
}
# In order of preference: a file with both vs and vsv is compared with our Vsv.
VOLUME_NAMES = {
    "vs": "vsv sv betav vs beta svelocity swavevelocity shearvelocity shearwavevelocity vsiso vsvoigt",
    "vs_error": "vserror vsverror vserr vsstd vssd vssigma vsunc vsuncertainty sigmavs stdvs",
    "vsh": "vsh sh betah",
    "vp": "vp vpv alpha pvelocity pwavevelocity",
    "density": "density rho",
    "vs_perturbation": "vsperturbation dvsv dvs dlnvs",
    "vp_perturbation": "vpperturbation dvp dlnvp",
}
SURFACE_NAMES = {
    "moho": "moho mohodepth depthtomoho crustalthickness crustthickness",
    "lab": "lab labdepth lithospherethickness lithosphericthickness",
    "asthenosphere_base": "asthenospherebase",
}
UNITS = {"velocity": "km s-1", "length": "km", "density": "g cm-3"}
# By rank: the names that leave it to the attributes to say what a variable holds.
_GENERIC_NAMES = {3: ("v", "vel", "velocity", "value", "cube"), 2: ("thickness", "depth", "z", "value")}
_KEYWORDS = {
    3: {
        "vsh": r"\b(d|dln)?vsh\b|\bsh[ -](wave|velocity)|horizontally polari",
        "vs": r"\b(d|dln)?vsv?\b|shear|\bsv?[ -](wave|velocity)",
        "vp": r"\b(d|dln)?vp[vh]?\b|compressional|\bp[ -](wave|velocity)",
    },
    2: {"moho": r"moho|crust(al)? thickness|thickness of the crust", "lab": r"lithospher|\blab\b"},
}
_ANY_SURFACE = _KEYWORDS[2] | {
    "sediment_thickness": r"sediment|\bsed ?thick",
    "relief": r"\btopo(graphy)?\b|\brelief\b|bathymetr|\b(srtm|etopo|gebco)",
}
_BOTH_POLARISATIONS = re.compile(r"voigt|\bisotropic|\bvsv\b.*\bvsh\b|\bvsh\b.*\bvsv\b")
_PERTURBATION = re.compile(r"perturb|anomal|\b(d|dln|δ)v[sp]|%|percent")
_ERROR = re.compile(r"error|uncertaint|\bstd|standard dev")
# What a variable is, though its description names a velocity or a surface.
_UNRELATED = {
    3: {
        "a ratio": r"\bratio\b|\bxi\b|ξ|\bv(p\w?\W{0,3}/\W?vs|sh\W{0,3}\d?\W?/\W?vsv)",
        "anisotropy": r"(^|wave |velocity |vs |vp )(radial |azimuthal )?anisotropy|fast (axis|direction)",
        "attenuation": r"^(\S+ ){0,3}(attenuation|quality factor)|\bq_?([spμκ]|mu|kappa)\b"
        r"|(^|shear |wave |/ ?)q\b(?!.correct)",
        "no velocity": r"gradient|modulus|slowness|hit count|(phase|group) velocity",
    },
    2: {"no depth": r"temperature|velocity|\bv[sp]n?\b|density|gradient|contrast|\bage\b|sediment(ary)? thickness"},
}
# The part of a description, after its subject, that says how the variable was made.
_PROVENANCE = re.compile(r"\b(from|with|using|corrected|assuming|based on|defined|including|without|by)\b[^;]*")
_UNIT_SYMBOLS = {"kilo": "k", "met(er|re)s?": "m", "sec(ond)?s?": "s", "grams?": "g", r"\bper\b": "/"}
_UNIT_IN_WORDS = re.compile(r"(?:[(\[]|\bin )\s*(%|percent|k?m(?:/s|[ .]s-1)?|(?:kilo)?met(?:er|re)s) *(?:[)\];,]|$)")


def is_netcdf(path: str | Path) -> bool:
    with existing(path).open("rb") as stream:
        head = stream.read(4096)
    is_table = b"\0" not in head and head.count(b"\n") > 2
    return head.startswith((b"CDF", b"\x89HDF")) or (Path(path).suffix.lower() in (".nc", ".nc4") and not is_table)


def file_and_layer(source: str | Path) -> tuple[Path, str | None]:
    """The parts of FILE or FILE:LAYER."""
    parts = re.fullmatch(r"(?is)(.*?\.(?:shp|gpkg|zip)):(.*)", str(source))
    return (Path(parts[1]), parts[2]) if parts and not Path(source).exists() else (Path(source), None)


def is_layer(source: str | Path) -> bool:
    """Whether `source` is a GIS layer and not a table. GeoJSON is known by its opening brace, whatever its name."""
    path, _ = file_and_layer(source)
    has_suffix = path.suffix.lower() in (".geojson", ".json", *BINARY_LAYERS)
    if path.suffix.lower() in BINARY_LAYERS or not path.is_file():
        return has_suffix or str(path).lower() == "domains"
    with existing(path).open("rb") as stream:
        head = stream.read(1000)
    return (has_suffix and b"{" in head) or bool(re.match(rb'[\s\0\xef\xbb\xbf\xfe\xff]*\{[\s\0]*["}]', head))


def quantity_of(name: str) -> str | None:
    """Whether one of our variables is a velocity, a length or a density."""
    stem = name.removesuffix("_error").removesuffix("_start")
    if stem in ("vs", "vsh", "vp"):
        return "velocity"
    return "density" if stem == "density" else "length" if stem in (*SURFACE_NAMES, "depth", "elevation") else None


def scale_to_our_unit(quantity: str, unit: str, where: str = "") -> float:
    """The factor for a unit as modellers spell it, such as `vsv, km/s`, `vs in km/s` or `km_downward`.

    An unknown unit raises an InputError that starts with `where`.
    """

    def factor(text: str) -> float:
        text = re.sub(r"[_ ]*(down(ward)?|up(ward)?)$", "", text.strip())
        for word, symbol in _UNIT_SYMBOLS.items():
            text = re.sub(word, symbol, text)
        return unit_factor(quantity, text)

    *others, last = unit.lower().split(",")
    for part in (last, *filter(str.strip, others)):
        with contextlib.suppress(ValueError):
            return factor(in_words[1] if (in_words := _UNIT_IN_WORDS.search(part)) else part)
    try:
        return factor(last)
    except ValueError as error:
        raise InputError(f"{where}: {error}".removeprefix(": ")) from None


def is_percent(unit: str) -> bool:
    return "%" in unit or "percent" in normalized(unit)


def description(attributes: Mapping) -> str:
    """What a variable's attributes say of it, in lower case."""
    keys = ("long_name", "display_name", "standard_name", "units")
    return "; ".join(str(attributes[key]).replace("_", " ") for key in keys if attributes.get(key)).lower()


def stated_unit(attributes: Mapping) -> str:
    """A variable's `units`, or else the unit in its description, as in "dVs (%)"."""
    in_words = _UNIT_IN_WORDS.search(description(attributes))
    return _PROVENANCE.sub("", str(attributes.get("units", ""))).strip() or (in_words[1] if in_words else "")


def unrelated_quantity(words: str, rank: int) -> str | None:
    """What these words describe, if that is plainly not a velocity or the depth of a surface."""
    subjects = [part.strip() for part in _PROVENANCE.sub("", words.lower()).split(";")]
    kinds = _UNRELATED[rank].items()
    return next((kind for kind, pattern in kinds if any(re.search(pattern, part) for part in subjects)), None)


def variable_in(words: str, rank: int) -> str | None:
    """Our name for the velocity or the surface that these words name, if they do."""
    words = words.lower()
    if rank == 3 and _BOTH_POLARISATIONS.search(words):
        words = words.replace("vsh", "vsv")
    for text in (_PROVENANCE.sub("", words), words):
        for ours, pattern in _KEYWORDS[rank].items():
            if re.search(pattern, text):
                return ours
    return None


def surfaces_in(words: str) -> set[str]:
    """Which of the Moho, the LAB, the sediments' thickness and the relief these words name."""
    subject = _PROVENANCE.sub("", words.lower().replace("_", " "))
    return {name for name, pattern in _ANY_SURFACE.items() if re.search(pattern, subject)}


def require_surface(path: str | Path, words: str, wanted: str) -> None:
    """Refuse a surface whose description says that it is another than the one `wanted`. Its file's name only warns."""
    named = surfaces_in(words) or surfaces_in(Path(path).stem)
    if not named or wanted not in _ANY_SURFACE or wanted in named:
        return
    held = " and ".join(sorted(named))
    if surfaces_in(words):
        raise InputError(f"{path}: says that it holds {held}, not {wanted}. If that is wrong, change its description.")
    warn(f"{path}: is read as {wanted}, as was asked, although its name suggests {held}.")


def identify(named: str | None, attributes: Mapping | str, rank: int) -> str | None:
    """Our name for a variable whose own name suggests `named`. Its attributes, or its long name, take precedence."""
    if named not in (None, "vs", "vsh", "vp", "moho", "lab"):
        return named
    attributes = {"long_name": attributes} if isinstance(attributes, str) else attributes
    words = description(attributes)
    if unrelated_quantity(words, rank):
        return None
    subject = _PROVENANCE.sub("", words)
    stated = variable_in(subject if named else words, rank)
    is_less_specific = named == "vsh" and stated == "vs" and "vsv" not in subject  # as "shear velocity" is
    ours = named if stated is None or is_less_specific else stated
    if ours and _ERROR.search(subject):
        return f"{ours}_error"
    if ours and rank == 3 and (_PERTURBATION.search(subject) or is_percent(stated_unit(attributes))):
        return f"{ours}_perturbation"
    return ours


def standard_names(variables: Mapping[str, Mapping], rank: int) -> dict[str, str]:
    """Our name for each recognised variable of a `rank`, from its own name and its attributes."""
    candidates: list[tuple[str, str | None]] = []
    for ours, theirs in (VOLUME_NAMES if rank == 3 else SURFACE_NAMES).items():
        matches = [name for synonym in theirs.split() for name in variables if normalized(name) == synonym]
        candidates += [(name, ours) for name in sorted(matches, key=lambda name: name != ours)]
    candidates += [(name, None) for name in variables if normalized(name) in _GENERIC_NAMES[rank]]
    found: dict[str, str] = {}
    for name, named in candidates:
        if (identified := identify(named, variables[name], rank)) and identified not in found.values():
            found[name] = identified
    errors = [name for name in variables if normalized(name) in ("error", "err", "std", "uncertainty")]
    if errors and len(found) == 1:
        found[errors[0]] = f"{next(iter(found.values()))}_error"
    return {name: ours for name, ours in found.items() if name == ours or ours not in variables}
