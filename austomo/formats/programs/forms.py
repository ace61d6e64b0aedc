"""Telling which program wrote a file. A file in none of these forms is an ordinary table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from austomo.formats.paths.settings import PathInput
from austomo.formats.programs import aftan, barmin, cps, dsurftomo, egfanalysis, geopsy, msnoise
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.table import Table
from austomo.support.errors import InputError


@dataclass(frozen=True)
class Form:
    """One program's kind of file.

    Attributes
    ----------
    name
        What messages call it.
    matches
        Whether a file is one.
    paths, curve, layers
        Its readers, which give tables with our columns and units. It has those for what it can be used as.
    companions
        The other files that the reading of its paths depends on.
    cure
        What to do with one that has no reader.
    """

    name: str
    matches: Callable[[TextFile], bool]
    paths: Callable[[TextFile, PathInput], Table] | None = None
    curve: Callable[[TextFile], Table] | None = None
    layers: Callable[[TextFile], Table] | None = None
    companions: Callable[[Path], list[Path]] | None = None
    cure: str = ""

    def refusal(self, path: Path, wanted: str) -> InputError:
        """For a file that was given as `wanted`, such as "paths", and cannot be."""
        commands = {"regionalize": self.paths, "invert": self.curve, "forward": self.layers}
        uses = " or ".join(f"`austomo {command}`" for command, reader in commands.items() if reader)
        cure = f"It is an input of {uses}." if uses else self.cure
        return InputError(f"{path}: is {self.name}, which cannot be read as {wanted}. {cure}")


def _has(pattern: str) -> Callable[[TextFile], bool]:
    return lambda file: bool(re.search(pattern, file.head, re.MULTILINE | re.IGNORECASE))


def _named(pattern: str, starts: tuple[float, ...], widths: tuple[int, ...]) -> Callable[[TextFile], bool]:
    """A name is not enough: the first row must also have one of the `starts` and of the `widths`, and no header."""

    def matches(file: TextFile) -> bool:
        if not re.fullmatch(pattern, file.path.name) or re.search(
            r"(?i)thick|period|\b[hz]\b", " ".join(file.title[-1:])
        ):
            return False
        row = next((values for one in file.first_rows if (values := one.numbers())), [])
        return len(row) in widths and row[0] in starts

    return matches


_AS_LAYERS = "Write layers as a table of thickness, vp, vs and density."
_AS_NETCDF = "Convert it to NetCDF, as `gmt grdconvert` does."

_MINEOS_START = r"\A.*\n *[01] +-?[\d.]+ +1 *\n(?: *\d+\b){3,4} *\n"  # a title, three flags, then counts of knots

_NOT_READ = [
    Form("a list of candidate picks from CPS", _has(r"^ *(MFT|PHV|POM)96\s"), cure="Give the chosen ones, as SURF96."),
    Form("a TauP model", _named(r".*\.(nd|tvel)", (0,), (3, 4, 6)), cure=_AS_LAYERS),
    Form("a MINEOS card", _has(_MINEOS_START), cure=_AS_LAYERS),
    Form("FMST's travel times", _named(r"otimes\.dat", (0, 1), (3,)), cure="Join them to their stations in a table."),
    Form("Geopsy's beam maxima", _has(r"^#.*(seconds from start|abs_time).*slow"), cure="Pick a curve from them."),
    Form("Geopsy's H/V", _has(r"^# (f0 from average|\d+ Rayleigh ellipticity)"), cure="Only dispersion is inverted."),
    Form("an ESRI ASCII grid", _has(r"\A\s*ncols\s+\d+\s+nrows"), cure=_AS_NETCDF),
    Form("a Surfer grid", _has(r"\ADSAA\s"), cure=_AS_NETCDF),
]
# The first that matches is taken, so those with a signature come before those that are known by their shape.
FORMS = [
    Form("a SURF96 file", cps.is_surf96, curve=cps.surf96_curve),
    Form("a model96 file of CPS", cps.is_model96, layers=cps.model96_layers),
    *_NOT_READ,
    Form("DSurfTomo's data", dsurftomo.matches, dsurftomo.paths, companions=dsurftomo.companions),
    Form("a curve from AFTAN", aftan.matches, aftan.paths, aftan.curve, companions=aftan.companions),
    Form("a curve from EGFAnalysis", egfanalysis.matches, egfanalysis.paths, egfanalysis.curve),
    Form("a table of MSNoise-TOMO", msnoise.matches, msnoise.paths, companions=msnoise.companions),
    Form("a layered model from Geopsy", geopsy.is_model, layers=geopsy.layers),
    Form("a curve from Geopsy", geopsy.is_curve, curve=geopsy.curve),
    Form("a path file for Barmin's program", barmin.matches, barmin.paths),
]


def refuse_unread(file: TextFile, wanted: str) -> None:
    """Raise InputError if a file is in one of the forms that are known and not read."""
    for form in _NOT_READ:
        if form.matches(file):
            raise form.refusal(file.path, wanted)


def form_of(file: TextFile) -> Form | None:
    return next((form for form in FORMS if form.matches(file)), None)
