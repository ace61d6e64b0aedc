"""NoisePy's stacks (Jiang & Denolle 2020), in ASDF, which is HDF5 and which the NetCDF library opens.

A file holds one pair, with a data set for each stack and component: AuxiliaryData/Allstack_linear/ZZ. The attribute
`comp` is left over from another component, so the data set's name is taken.

Its lags are stated as even about zero, but zero lag is one sample after the middle: NoisePy cuts them from a transform
of 2n samples, whose zero lag is sample n, by a time axis whose zero is sample n − 1.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Stream, Trace

from austomo.formats.seismic.names import file_name
from austomo.support.errors import UnusableError
from austomo.support.files import NETCDF_LOCK

FORM = "ASDF"
SIGNATURE = b"\x89HDF"
_PLACES = {"evla": "latS", "evlo": "lonS", "stla": "latR", "stlo": "lonR", "dist": "dist"}  # SAC's name: NoisePy's
_WHOLE_STACK = "Allstack"
_SUBSTACK = re.compile(r"T\d+")  # of a part of the time
_ROTATED_VERTICAL = "ZZ_R"  # a copy of ZZ


def read_noisepy(path: Path, origin: Path, headonly: bool = False, part: str = "") -> Stream:
    """A trace for each stack and component, or for the one `part`. `origin` is the file before it was unpacked."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        if getattr(file, "file_format_version", None) is None or "AuxiliaryData" not in file.groups:
            raise UnusableError("a format that is not read: HDF5 or NetCDF, but not ASDF. Export it as SAC")
        stacks = file["AuxiliaryData"].groups
        names = _stations(origin)
        traces = []
        for stack in _stack_names(file):
            for component, variable in stacks[stack].variables.items():
                is_copy = component == _ROTATED_VERTICAL and "ZZ" in stacks[stack].variables
                if not is_copy and part in ("", f"{stack}/{component}"):
                    traces.append(_trace(variable, stack, names, headonly))
    return Stream(traces)


def _stack_names(file: Any) -> list[str]:
    """The stacks of the whole time, or else of its parts. Raises UnusableError for ASDF of another kind."""
    names = list(file["AuxiliaryData"].groups)
    stacks = [name for name in names if name.startswith(_WHOLE_STACK)] or list(filter(_SUBSTACK.fullmatch, names))
    if stacks:
        return stacks
    if any(file_name(Path(name)).pair for name in names):
        raise UnusableError("a format that is not read: NoisePy's correlations before stacking. Run its stacking step")
    raise UnusableError("a format that is not read: ASDF with no NoisePy stack. Export its waveforms as miniSEED")


def _stations(path: Path) -> tuple[str, str]:
    """From NET.STA_NET.STA.h5, or in later versions NET.STA/NET.STA/TIMES.h5."""
    name = file_name(path)
    return name.pair or file_name(Path("_".join(reversed(name.folders)))).pair or ("", "")


def _trace(variable: Any, stack: str, names: tuple[str, str], headonly: bool) -> Trace:
    count, delta = variable.shape[-1], float(variable.getncattr("dt"))
    last_lag = (count - 1) / 2 * delta
    key = "maxlag" if "maxlag" in variable.ncattrs() else "lag"  # as early versions name it
    stated = float(variable.getncattr(key))  # rounded down to a whole second
    if variable.size != count or count % 2 == 0 or not -delta <= last_lag - stated <= 1 + delta:
        raise UnusableError(
            f"the file contradicts itself: {variable.size} samples {delta:g} s apart are not lags of ±{stated:g} s"
        )
    sac = {key: variable.getncattr(name) for key, name in _PLACES.items() if name in variable.ncattrs()}
    is_linear = stack.endswith(("linear", "stacked")) or _SUBSTACK.fullmatch(stack)
    header = {
        "npts": count,
        "delta": delta,
        "station": names[1],
        "channel": variable.name.replace(_ROTATED_VERTICAL, "ZZ"),
        "sac": sac | {"b": -last_lag, "kevnm": names[0]},
        "version": (0, "") if is_linear else (2, stack),
        "program": "NoisePy",
        "part": f"{stack}/{variable.name}",
    }
    return Trace(np.empty(0) if headonly else np.ravel(variable[:]), header)
