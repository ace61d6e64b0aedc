"""What other people call their axes, variables and units, and what we call them."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path

from austomo.formats.text.header import plain, unit_factor
from austomo.support.errors import InputError, warn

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
_GENERAL_NAMES = {3: ("v", "vel", "velocity", "value", "cube"), 2: ("thickness", "depth", "z", "value")}
_DESCRIBED = {
    3: {
        "vsh": r"\b(d|dln)?vsh\b|\bsh[ -](wave|velocity)|horizontally polari",
        "vs": r"\b(d|dln)?vsv?\b|shear|\bsv?[ -](wave|velocity)",
        "vp": r"\b(d|dln)?vp[vh]?\b|compressional|\bp[ -](wave|velocity)",
    },
    2: {"moho": r"moho|crust(al)? thickness|thickness of the crust", "lab": r"lithospher|\blab\b"},
}
_ANY_SURFACE = _DESCRIBED[2] | {
    "sediment_thickness": r"sediment|\bsed ?thick",
    "relief": r"\btopo(graphy)?\b|\brelief\b|bathymetr|\b(srtm|etopo|gebco)",
}
_BOTH_POLARISATIONS = re.compile(r"voigt|\bisotropic|\bvsv\b.*\bvsh\b|\bvsh\b.*\bvsv\b")
_PERTURBATION = re.compile(r"perturb|anomal|\b(d|dln|δ)v[sp]|%|percent")
_ERROR = re.compile(r"error|uncertaint|\bstd|standard dev")
# What a variable is, though its description names a velocity or a surface.
_SOMETHING_ELSE = {
    3: {
        "a ratio": r"\bratio\b|\bxi\b|ξ|\bv(p\w?\W{0,3}/\W?vs|sh\W{0,3}\d?\W?/\W?vsv)",
        "anisotropy": r"(^|wave |velocity |vs |vp )(radial |azimuthal )?anisotropy|fast (axis|direction)",
        "attenuation": r"^(\S+ ){0,3}(attenuation|quality factor)|\bq_?([spμκ]|mu|kappa)\b"
        r"|(^|shear |wave |/ ?)q\b(?!.correct)",
        "no velocity": r"gradient|modulus|slowness|hit count|(phase|group) velocity",
    },
    2: {"no depth": r"temperature|velocity|\bv[sp]n?\b|density|gradient|contrast|\bage\b|sediment(ary)? thickness"},
}
# The rest of a description, after its subject: how the variable was made.
_ASIDE = re.compile(r"\b(from|with|using|corrected|assuming|based on|defined|including|without|by)\b[^;]*")
_UNIT_IN_WORDS = re.compile(r"(?:[(\[]|\bin )\s*(%|percent|k?m(?:/s|[ .]s-1)?|(?:kilo)?met(?:er|re)s) *(?:[)\];,]|$)")


def quantity(name: str) -> str | None:
    """Whether one of our variables is a velocity, a length or a density."""
    stem = name.removesuffix("_error").removesuffix("_start")
    if stem in ("vs", "vsh", "vp"):
        return "velocity"
    return "density" if stem == "density" else "length" if stem in (*SURFACE_NAMES, "depth", "elevation") else None


def factor(kind: str, unit: str) -> float:
    """What turns a unit as modellers spell it, such as `vsv, km/s`, `vs in km/s` or `km_downward`, into ours."""
    *others, last = unit.lower().split(",")
    for part in (last, *filter(str.strip, others)):
        with contextlib.suppress(ValueError):
            return _factor(kind, in_words[1] if (in_words := _UNIT_IN_WORDS.search(part)) else part)
    return _factor(kind, last)


def _factor(kind: str, unit: str) -> float:
    unit = re.sub(r"[_ ]*(down(ward)?|up(ward)?)$", "", unit.strip())
    for pattern, short in (
        (r"kilo", "k"),
        (r"met(er|re)s?", "m"),
        (r"sec(ond)?s?", "s"),
        (r"grams?", "g"),
        (r"\bper\b", "/"),
    ):
        unit = re.sub(pattern, short, unit)
    return unit_factor(kind, unit)


def is_percent(unit: str) -> bool:
    return "%" in unit or "percent" in plain(unit)


def description(attributes: Mapping) -> str:
    """What a variable's attributes say of it, in lower case."""
    keys = ("long_name", "display_name", "standard_name", "units")
    return "; ".join(str(attributes[key]).replace("_", " ") for key in keys if attributes.get(key)).lower()


def stated_unit(attributes: Mapping) -> str:
    """A variable's `units`, or else the unit in its description, as in "dVs (%)"."""
    in_words = _UNIT_IN_WORDS.search(description(attributes))
    return _ASIDE.sub("", str(attributes.get("units", ""))).strip() or (in_words[1] if in_words else "")


def something_else(words: str, rank: int) -> str | None:
    """What these words describe, if that is plainly not a velocity (`rank` 3) or the depth of a surface (2)."""
    subjects = [part.strip() for part in _ASIDE.sub("", words.lower()).split(";")]
    kinds = _SOMETHING_ELSE[rank].items()
    return next((kind for kind, pattern in kinds if any(re.search(pattern, part) for part in subjects)), None)


def described(words: str, rank: int) -> str | None:
    """Our name for the velocity (`rank` 3) or the surface (2) that these words name, if they do."""
    words = words.lower()
    if rank == 3 and _BOTH_POLARISATIONS.search(words):
        words = words.replace("vsh", "vsv")
    for text in (_ASIDE.sub("", words), words):
        for ours, pattern in _DESCRIBED[rank].items():
            if re.search(pattern, text):
                return ours
    return None


def surfaces_in(words: str) -> set[str]:
    """Which of the Moho, the LAB, the sediments' thickness and the relief these words name."""
    subject = _ASIDE.sub("", words.lower().replace("_", " "))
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


def meaning(named: str | None, attributes: Mapping, rank: int) -> str | None:
    """Our name for a variable, whose own name makes it `named`. Its attributes have the last word."""
    words = description(attributes)
    if named not in (None, "vs", "vsh", "vp", "moho", "lab"):
        return named
    if something_else(words, rank):
        return None
    subject = _ASIDE.sub("", words)
    said = described(subject if named else words, rank)
    is_vaguer = named == "vsh" and said == "vs" and "vsv" not in subject  # as "shear velocity" is
    ours = named if said is None or is_vaguer else said
    if ours and _ERROR.search(subject):
        return f"{ours}_error"
    if ours and rank == 3 and (_PERTURBATION.search(subject) or is_percent(stated_unit(attributes))):
        return f"{ours}_perturbation"
    return ours


def our_names(variables: Mapping[str, Mapping], rank: int) -> dict[str, str]:
    """Our name for each recognised variable of a `rank`, from its own name and its attributes."""
    candidates: list[tuple[str, str | None]] = []
    for ours, theirs in (VOLUME_NAMES if rank == 3 else SURFACE_NAMES).items():
        matches = [name for synonym in theirs.split() for name in variables if plain(name) == synonym]
        candidates += [(name, ours) for name in sorted(matches, key=lambda name: name != ours)]
    candidates += [(name, None) for name in variables if plain(name) in _GENERAL_NAMES[rank]]
    found: dict[str, str] = {}
    for name, named in candidates:
        said = meaning(named, variables[name], rank)
        if said and said not in found.values():
            found[name] = said
    errors = [name for name in variables if plain(name) in ("error", "err", "std", "uncertainty")]
    if errors and len(found) == 1:
        found[errors[0]] = f"{next(iter(found.values()))}_error"
    return {name: ours for name, ours in found.items() if name == ours or ours not in variables}
