"""A volume for ParaView, in VTK's legacy binary format (version 3.0), whose numbers are big-endian."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from austomo.support.files import replacing

_METRES_A_KM = 1000.0
_LONGEST_TITLE = 255  # characters, by the format
_OF_COLUMNS = ("moho", "status")  # they are repeated at every depth


def write_vtk(path: Path, volume: xr.Dataset, subject: str) -> None:
    """Every variable against depth, at points in metres. `subject` is the one that is shown first.

    A projected volume has x east, y north and z up. One in degrees is curved, about the Earth's centre.
    """
    rising = volume.isel(depth=slice(None, None, -1))  # so that the three axes are right-handed
    axes = ("depth", "y", "x") if "x" in volume.dims else ("depth", "latitude", "longitude")
    sizes = {axis: volume.sizes[axis] for axis in axes}
    others = [str(name) for name, array in volume.data_vars.items() if set(array.dims) == set(axes) and name != subject]
    others += ["depth", *(name for name in _OF_COLUMNS if name in volume)]
    count = volume[subject].size

    def values(name: str) -> np.ndarray:
        return rising.variables[name].set_dims(sizes).values.astype(">f4")

    with replacing(path) as temporary, temporary.open("wb") as stream:
        _put(stream, f"# vtk DataFile Version 3.0\n{_title(volume)}\nBINARY")
        _put(stream, f"DATASET {'RECTILINEAR_GRID' if 'x' in axes else 'STRUCTURED_GRID'}")
        if volume.attrs.get("data_origin") == "synthetic":  # ParaView shows no title, but it lists this
            _put(stream, "FIELD FieldData 1\nSYNTHETIC_DATA 1 1 int", np.ones(1, ">i4"))
        _put(stream, "DIMENSIONS {2} {1} {0}".format(*sizes.values()))
        if "x" in axes:
            height = -_METRES_A_KM * rising["depth"].values
            for letter, axis in zip("XYZ", (rising["x"].values, rising["y"].values, height), strict=True):
                _put(stream, f"{letter}_COORDINATES {len(axis)} double", axis.astype(">f8"))
        else:
            _put(stream, f"POINTS {count} double", _about_the_centre(rising).astype(">f8"))
        _put(stream, f"POINT_DATA {count}\nSCALARS {_one_word(subject)} float 1\nLOOKUP_TABLE default", values(subject))
        _put(stream, f"FIELD FieldData {len(others)}")
        for name in others:
            _put(stream, f"{_one_word(name)} 1 {count} float", values(name))


def _put(stream: BinaryIO, heading: str, values: np.ndarray | None = None) -> None:
    stream.write(f"{heading}\n".encode("ascii", "replace"))
    if values is not None:
        stream.write(values.tobytes() + b"\n")


def _one_word(name: str) -> str:
    return "_".join(name.split())


def _title(volume: xr.Dataset) -> str:
    title = str(volume.attrs.get("title", "Seismic velocity model"))
    if volume.attrs.get("data_origin") == "synthetic" and not title.startswith("SYNTHETIC"):
        title = f"SYNTHETIC DATA: {title}"
    frame = volume["crs"].attrs["long_name"] if "x" in volume.dims else "Earth-centred WGS 84"
    return " ".join(f"{title}. Metres in {frame}".split())[:_LONGEST_TITLE]


def _about_the_centre(volume: xr.Dataset) -> np.ndarray:
    """Earth-centred x, y and z (m), on (depth, latitude, longitude, 3)."""
    import pyproj

    depth, lat, lon = np.meshgrid(volume["depth"], volume["latitude"], volume["longitude"], indexing="ij")
    to_geocentric = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    return np.stack(to_geocentric.transform(lon, lat, -_METRES_A_KM * depth), axis=-1)
