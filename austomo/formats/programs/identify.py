"""Identifying which program wrote a file. A file in none of these formats is an ordinary table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from austomo.formats.paths.settings import PathInput
from austomo.formats.programs import cps_geopsy, tomography
from austomo.formats.text.rows import TextFile
from austomo.formats.text.table import Table
from austomo.support.errors import InputError


@dataclass(frozen=True)
class ProgramFormat:
    """One program's kind of file, with a reader for each thing that it can be used as."""

    name: str  # as messages call it
    matches: Callable[[TextFile], bool]
    paths: Callable[[TextFile, PathInput], Table] | None = None
    curve: Callable[[TextFile], Table] | None = None
    layers: Callable[[TextFile], Table] | None = None
    companions: Callable[[Path], list[Path]] = lambda path: []  # the other files that its paths are read with
    cure: str = ""  # what to do with one that has no reader

    def refusal(self, path: Path, wanted: str) -> InputError:
        """The error for a file that was given as `wanted`, such as "paths", and cannot be."""
        commands = {"regionalize": self.paths, "invert": self.curve, "forward": self.layers}
        uses = " or ".join(f"`austomo {command}`" for command, reader in commands.items() if reader)
        cure = f"It is an input of {uses}." if uses else self.cure
        return InputError(f"{path}: is {self.name}, which cannot be read as {wanted}. {cure}")


def _has(pattern: str) -> Callable[[TextFile], bool]:
    return lambda file: bool(re.search(pattern, file.head, re.MULTILINE | re.IGNORECASE))


def _named(pattern: str, starts: tuple[float, ...], widths: tuple[int, ...]) -> Callable[[TextFile], bool]:
    """A name is not enough: the first row must also have one of the `starts` and of the `widths`, and no header."""

    def matches(file: TextFile) -> bool:
        if not re.fullmatch(pattern, file.path.name) or file.title_has(r"thick|period|\b[hz]\b", lines=1):
            return False
        values = next(filter(None, (row.numbers() for row in file.first_rows)), [])
        return len(values) in widths and values[0] in starts

    return matches


_AS_LAYERS = "Write layers as a table of thickness, vp, vs and density."
_AS_NETCDF = "Convert it to NetCDF, as `gmt grdconvert` does."
_UNSUPPORTED = [
    ProgramFormat(name, matches, cure=cure)
    for name, matches, cure in [
        ("a list of candidate picks from CPS", _has(r"^ *(MFT|PHV|POM)96\s"), "Give the chosen ones, as SURF96."),
        ("a TauP model", _named(r".*\.(nd|tvel)", (0,), (3, 4, 6)), _AS_LAYERS),
        # A title, three flags, then counts of knots.
        ("a MINEOS card", _has(r"\A.*\n *[01] +-?[\d.]+ +1 *\n(?: *\d+\b){3,4} *\n"), _AS_LAYERS),
        ("FMST's travel times", _named(r"otimes\.dat", (0, 1), (3,)), "Join them to their stations in a table."),
        ("Geopsy's beam maxima", _has(r"^#.*(seconds from start|abs_time).*slow"), "Pick a curve from them."),
        ("Geopsy's H/V", _has(r"^# (f0 from average|\d+ Rayleigh ellipticity)"), "Only dispersion is inverted."),
        ("an ESRI ASCII grid", _has(r"\A\s*ncols\s+\d+\s+nrows"), _AS_NETCDF),
        ("a Surfer grid", _has(r"\ADSAA\s"), _AS_NETCDF),
    ]
]
# The first that matches is taken, so those with a signature come before those that are known by their shape.
_FORMATS = [
    ProgramFormat("a SURF96 file", _has(cps_geopsy.SURF96_LINE.pattern), curve=cps_geopsy.surf96_curve),
    ProgramFormat("a model96 file of CPS", _has(cps_geopsy.MODEL96_START.pattern), layers=cps_geopsy.model96_layers),
    *_UNSUPPORTED,
    ProgramFormat(
        "DSurfTomo's data",
        tomography.is_dsurftomo,
        tomography.dsurftomo_paths,
        companions=tomography.dsurftomo_parameter_files,
    ),
    ProgramFormat(
        "a curve from AFTAN",
        tomography.is_aftan,
        tomography.aftan_paths,
        tomography.aftan_curve,
        companions=tomography.aftan_records,
    ),
    ProgramFormat(
        "a curve from EGFAnalysis",
        tomography.is_egfanalysis,
        tomography.egfanalysis_paths,
        tomography.egfanalysis_curve,
    ),
    ProgramFormat(
        "a table of MSNoise-TOMO",
        tomography.is_msnoise,
        tomography.msnoise_paths,
        companions=tomography.msnoise_station_lists,
    ),
    ProgramFormat("a layered model from Geopsy", cps_geopsy.is_geopsy_model, layers=cps_geopsy.geopsy_layers),
    ProgramFormat("a curve from Geopsy", cps_geopsy.is_geopsy_curve, curve=cps_geopsy.geopsy_curve),
    ProgramFormat("a path file for Barmin's program", tomography.is_barmin, tomography.barmin_paths),
]


def identify(file: TextFile) -> ProgramFormat | None:
    return next((program for program in _FORMATS if program.matches(file)), None)


def refuse_unsupported(file: TextFile, wanted: str) -> None:
    """Raise InputError if a file is in a format that is recognised but never read."""
    for program in _UNSUPPORTED:
        if program.matches(file):
            raise program.refusal(file.path, wanted)
