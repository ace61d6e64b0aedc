"""Results in other programs' formats: GeoTIFF with a QGIS style, GeoJSON contours, VTK, and EarthScope's EMC."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr

from austomo import __version__
from austomo.formats.grids.conventions import AXES
from austomo.formats.text.output import write_text
from austomo.support.errors import InputError, import_extra
from austomo.support.files import replacing
from austomo.support.progress import say

_MAP_LABELS = ("wave", "kind", "mode", "period")


def map_axes(array: xr.DataArray) -> tuple[str, str] | None:
    """The names of the axes that run north and east, if the array is a map or a stack of maps."""
    return next((axes for axes in (("latitude", "longitude"), ("y", "x")) if set(axes) <= set(array.dims)), None)


def _metadata(result: xr.Dataset) -> dict[str, str]:
    metadata = {key: str(value) for key, value in result.attrs.items() if key not in ("Conventions", "variable")}
    if "depth" in result.coords and not result["depth"].ndim:
        metadata["depth"] = f"{float(result['depth']):g}"
    return metadata


def _single_maps(array: xr.DataArray) -> list[tuple[dict[str, Any], xr.DataArray]]:
    """A variable as maps. If there are several, each has its depth, or its wave, kind, mode and period."""
    if "depth" in array.dims:
        return [({"depth": float(depth)}, array.sel(depth=depth)) for depth in array["depth"].values]
    if "map" in array.dims:
        maps = [array.isel(map=index) for index in range(array.sizes["map"])]
        return [({key: one[key].item() for key in _MAP_LABELS if key in one.coords}, one) for one in maps]
    return [({}, array)]


def _pixel_size(path: Path, axis: np.ndarray) -> float:
    if len(axis) < 2:
        raise InputError(f"{path}: a raster needs two or more nodes each way; widen the region, or give a spacing")
    step = float(np.ptp(axis)) / (len(axis) - 1)
    if abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() > 0.05 * step:
        raise InputError(f"{path}: a GeoTIFF needs evenly spaced nodes, which this model lacks; give a spacing")
    return step


def write_geotiff(path: Path, result: xr.Dataset, names: list[str], axes: tuple[str, str]) -> None:
    """A band for each variable and depth, with each node at the centre of its pixel."""
    rasterio = import_extra("rasterio", "geotiff")
    north, east = (result[axis].values for axis in axes)
    height, width = _pixel_size(path, north), _pixel_size(path, east)
    west = east[0] - 360 if "longitude" in axes and east[0] >= 180 else east[0]
    crs = result["crs"].attrs.get("crs_wkt") if "crs" in result.variables else None
    if crs is None and "x" in axes:
        raise InputError(f"{path}: the result does not say which projection its x and y are in")
    bands = [(name, labels, band) for name in names for labels, band in _single_maps(result[name])]
    layout = {
        "driver": "GTiff", "height": len(north), "width": len(east), "count": len(bands), "dtype": "float32",
        "crs": crs or "EPSG:4326", "nodata": np.nan, "compress": "deflate", "interleave": "band",
        "transform": rasterio.Affine(width, 0, west - width / 2, 0, -height, north[-1] + height / 2),
    }  # fmt: skip
    titles = {("depth",): "{} at {depth:g} km", _MAP_LABELS: "{}, {wave} {kind}, mode {mode}, at {period:g} s"}
    with rasterio.MemoryFile() as memory:  # GDAL only logs a full disk, so the bytes are written here
        with memory.open(**layout) as raster:
            raster.update_tags(**_metadata(result))
            for index, (name, labels, band) in enumerate(bands, 1):
                raster.write(band.transpose(*axes).values[::-1].astype(np.float32), index)
                raster.set_band_description(index, titles.get(tuple(labels), "{}").format(name, **labels))
                raster.set_band_unit(index, str(band.attrs.get("units", "")))
                raster.update_tags(index, long_name=str(band.attrs.get("long_name", name)))
        with replacing(path) as temporary:
            temporary.write_bytes(memory.read())


def write_qgis_style(raster: Path, colours: Sequence[str], limits: tuple[float, float], unit: str) -> None:
    """Have QGIS show band 1 in `colours`, such as "#7e1700", evenly between the limits. The user's own style is kept.

    Without a style beside the raster, QGIS shows bands 1, 2 and 3 as red, green and blue.
    """
    path = raster.with_suffix(".qml")
    first_line = "<!-- Written by austomo, which replaces a style that starts with this line. -->"
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(first_line.encode())):
        say(f"{path} is not austomo's, and is kept: QGIS will colour {raster.name} by it.")
        return
    low, high = (f"{limit:.6g}" for limit in limits)
    decimals = max(2 - int(np.floor(np.log10(limits[1] - limits[0]))), 0)

    add = ElementTree.SubElement
    style = ElementTree.Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = add(add(style, "pipe"), "rasterrenderer", type="singlebandpseudocolor", band="1")
    renderer.attrib.update(classificationMin=low, classificationMax=high)
    ramp = add(add(renderer, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED", clip="0")
    ramp.attrib.update(minimumValue=low, maximumValue=high, labelPrecision=str(decimals))
    for value, colour in zip(np.linspace(*limits, len(colours)), colours, strict=True):
        add(ramp, "item", value=f"{value:.6g}", color=colour, alpha="255", label=f"{value:.{decimals}f} {unit}".strip())
    add(ramp, "rampLegendSettings", useContinuousLegend="1", suffix=f" {unit}")
    add(style, "layerGeometryType").text = "4"  # none, so that QGIS does not apply it to contours of the same name
    ElementTree.indent(style)
    write_text(path, f"{first_line}\n{ElementTree.tostring(style, encoding='unicode')}\n")


def write_contours(
    path: Path, result: xr.Dataset, name: str, axes: tuple[str, str], interval: float | None = None
) -> None:
    """GeoJSON with a MultiLineString for each multiple of `interval`; by default about ten round levels."""
    import contourpy
    from matplotlib.ticker import MaxNLocator

    values = result[name].values
    if name == "fast_azimuth" or np.isnan(values).all() or min(result.sizes[axis] for axis in axes) < 2:
        raise InputError(f"{path}: {name} cannot be contoured: it is a direction, or has too few values")
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if interval is None:
        interval = float(np.diff(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + 1e-3)))[0])
    if not interval > 0 or (high - low) / interval > 1000:
        raise InputError(f"{name} runs from {low:g} to {high:g}; choose an interval that gives 1 to 1,000 contours")
    levels = np.round(interval * np.arange(np.ceil(low / interval), np.floor(high / interval) + 1), 9) + 0.0  # not −0

    metadata, features = _metadata(result), []
    common = {"units": result[name].attrs.get("units", "")}
    if "data_origin" in metadata:
        common["data_origin"] = metadata["data_origin"]
    for labels, one in _single_maps(result[name]):
        one = one.transpose(*axes)
        field = np.ma.masked_invalid(one.values)
        tracer = contourpy.contour_generator(one["longitude"], one["latitude"], field, line_type="Separate")
        for level in levels:
            if lines := _cut_at_antimeridian([np.asarray(line) for line in tracer.lines(level)]):
                geometry = {"type": "MultiLineString", "coordinates": lines}
                properties = {name: level} | labels | common
                features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    write_text(path, json.dumps({"type": "FeatureCollection", "metadata": metadata, "features": features}) + "\n")


def _cut_at_antimeridian(lines: list[np.ndarray]) -> list[list]:
    """Lines with longitudes from −180 to 180, as RFC 7946 asks."""
    import shapely

    whole, parts = shapely.MultiLineString(lines), []
    for shift in (-360, 0, 360):
        piece = shapely.clip_by_rect(whole, shift - 180, -91, shift + 180, 91)
        parts += [(shapely.get_coordinates(line) - [shift, 0]).round(5).tolist() for line in shapely.get_parts(piece)]
    return parts


def write_vtk(path: Path, volume: xr.Dataset, subject: str) -> None:
    """A volume for ParaView, in VTK's legacy binary format 3.0, which is big-endian. `subject` is shown first.

    Positions are in metres. A projected volume has x east, y north and z up. One in degrees is Earth-centred.
    """
    volume = volume.isel(depth=slice(None, None, -1))  # so that the three axes are right-handed
    is_projected, is_synthetic = "x" in volume.dims, volume.attrs.get("data_origin") == "synthetic"
    sizes = {axis: volume.sizes[axis] for axis in (("depth", "y", "x") if is_projected else AXES)}
    others = [str(name) for name, array in volume.items() if set(array.dims) == set(sizes) and name != subject]
    others += ["depth", *(name for name in ("moho", "status") if name in volume)]  # these are repeated at every depth
    count = volume[subject].size
    title = str(volume.attrs.get("title", "Seismic velocity model"))
    if is_synthetic and not title.startswith("SYNTHETIC"):
        title = f"SYNTHETIC DATA: {title}"
    title += f". Metres in {volume['crs'].attrs['long_name'] if is_projected else 'Earth-centred WGS 84'}"

    with replacing(path) as temporary, temporary.open("wb") as stream:

        def put(heading: str, values: np.ndarray | None = None, dtype: str = ">f4") -> None:
            stream.write(f"{heading}\n".encode("ascii", "replace"))
            if values is not None:
                stream.write(values.astype(dtype).tobytes() + b"\n")

        put(f"# vtk DataFile Version 3.0\n{' '.join(title.split())[:255]}\nBINARY")
        put(f"DATASET {'RECTILINEAR_GRID' if is_projected else 'STRUCTURED_GRID'}")
        if is_synthetic:  # ParaView shows no title, but it lists this
            put("FIELD FieldData 1\nSYNTHETIC_DATA 1 1 int", np.ones(1), ">i4")
        put("DIMENSIONS {2} {1} {0}".format(*sizes.values()))
        if is_projected:
            for letter, axis in zip("XYZ", (volume["x"], volume["y"], -1000.0 * volume["depth"]), strict=True):
                put(f"{letter}_COORDINATES {len(axis)} double", axis.values, ">f8")
        else:
            put(f"POINTS {count} double", _geocentric(volume), ">f8")
        scalars = f"SCALARS {'_'.join(subject.split())} float 1\nLOOKUP_TABLE default"
        put(f"POINT_DATA {count}\n{scalars}", volume.variables[subject].set_dims(sizes).values)
        put(f"FIELD FieldData {len(others)}")
        for name in others:
            put(f"{'_'.join(name.split())} 1 {count} float", volume.variables[name].set_dims(sizes).values)


def _geocentric(volume: xr.Dataset) -> np.ndarray:
    """Earth-centred x, y and z (m), on (depth, latitude, longitude, 3)."""
    import pyproj

    depth, lat, lon = np.meshgrid(*(volume[axis] for axis in AXES), indexing="ij")
    transformer = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    return np.stack(transformer.transform(lon, lat, -1000.0 * depth), axis=-1)


# EarthScope's Earth Model Collaboration. The rules are those of its inspector (v2025.260) and its converter to GeoCSV,
# in github.com/EarthScope/emc-tools.

_EMC_REQUIRED = ("title", "summary", "model", "author_name", "author_institution", "reference", "reference_pid",
                 "year", "data_revision", "repository_pid")  # fmt: skip
_EMC_PREFIXES = {"reference_pid": "doi:", "data_revision": "r", "repository_pid": "doi:"}
_EMC_FIXED = {  # the inspector accepts no other conventions or repository
    "Conventions": "CF-1.0",
    "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
    "repository_name": "EMC",
    "repository_institution": "EarthScope DS",
    "model_type": "3-D tomography",
    "grid_dim": "3D",
    "grid_ref": "latitude_longitude",
    "data_layout": "vertex",
    "geospatial_vertical_positive": "down",
    "source": f"austomo {__version__}",
    "history": f"Exported by austomo {__version__}",
}


def as_emc(volume: xr.Dataset) -> xr.Dataset:
    """Only what is on all three axes, since EMC's tools take nothing else. `status` is given at every depth."""

    def one_line_each(attributes: dict[Any, Any], *dropped: str) -> dict[Any, Any]:  # as GeoCSV needs
        kept = {key: value for key, value in attributes.items() if key not in dropped}
        return kept | {key: "; ".join(value.splitlines()) for key, value in kept.items() if isinstance(value, str)}

    names = [str(name) for name, array in volume.data_vars.items() if array.dims == AXES and array.notnull().any()]
    if "status" in volume:
        volume = volume.assign(status=volume["status"].broadcast_like(volume[names[0]]).transpose(*AXES))
        names.append("status")
    result = volume[names].reset_coords(drop=True).copy()
    for name in names:
        attributes = {"long_name": name, "units": "1", "display_name": name} | result[name].attrs
        comment = str(attributes.get("comment", ""))
        is_derived = comment.lower().startswith(("scaled from vs", "from vs"))  # EMC then asks for the formula
        attributes["source"] = comment if is_derived else str(attributes.get("source", "data-derived"))
        result[name].attrs = one_line_each(attributes, "grid_mapping", "ancillary_variables")

    attributes = volume.attrs | _EMC_FIXED
    attributes["model_subtype"] = "Shear-wave velocity" if "vs" in names else "P-wave velocity"
    if "model" in attributes:
        attributes["id"] = attributes["model"]
    for short, axis in zip(("vertical", "lat", "lon"), AXES, strict=True):
        values = result[axis].values
        attributes[f"geospatial_{short}_min"], attributes[f"geospatial_{short}_max"] = values[0], values[-1]
        attributes[f"geospatial_{short}_units"] = result[axis].attrs["units"]
        if axis != "depth":
            attributes[f"geospatial_{short}_resolution"] = np.diff(values).mean().round(9)
    result.attrs = one_line_each(attributes, "variable", "depth_below")
    return result


def missing_emc_attributes(attributes: dict[Any, Any]) -> list[str]:
    """The required attributes that EMC's inspector will find missing or wrong."""
    names = []
    for name in _EMC_REQUIRED:
        text, prefix = str(attributes.get(name, "")).strip(), _EMC_PREFIXES.get(name, "")
        if not (text and text.startswith(prefix)):
            names.append(f"{name} (it must start with '{prefix}')" if text else name)
    return names
