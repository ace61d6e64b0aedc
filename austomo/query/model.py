"""An open model, and the questions that it answers. Each is computed in a module beside this one."""

import os
import re
import weakref
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self, TextIO

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from austomo.earth.layered import LayeredModel
from austomo.formats.grids.models import grid_in_memory
from austomo.query.area import Area, area_of, named_polygons
from austomo.query.compare import Reference, compare_surface, compare_volume, find_reference, reference_for
from austomo.query.derived import at_period
from austomo.query.interpolation import extent
from austomo.query.layered_models import LayeredProfile
from austomo.query.places import Places
from austomo.query.profiles import profile_table, profiles
from austomo.query.resample import Raster, even_depths, resampled
from austomo.query.results import caveat, with_remarks
from austomo.query.sections import section, track_through, waypoints
from austomo.query.slices import depth_slice, polygon_statistics
from austomo.query.storage import metadata_text, model_metadata, open_dataset, save_model, stage_file, was_built_with
from austomo.query.surfaces import SurfaceDefinition, surface_map
from austomo.query.tables import write_parts
from austomo.query.variables import (
    checked_depths,
    default_depths,
    source_name,
    stored_names,
    volume_variable,
    with_datum,
)
from austomo.store.schema import SURFACES
from austomo.support import products
from austomo.support.arguments import checked_call, file_name, number_list, one_number, require_type
from austomo.support.errors import InputError, choose
from austomo.support.files import NETCDF_LOCK, NETCDF_SUFFIXES, protect_inputs
from austomo.support.progress import say

_RANGE_SIGN = re.compile(r"(?<=[\d.])\s*(?:[-–:]|to)\s*")  # between two depths, as in 100-150


def _close(dataset: xr.Dataset) -> None:
    with NETCDF_LOCK:
        dataset.close()


class Model:
    """A 3-D model: ours, or an EMC NetCDF or GeoCSV file, or a table. Values are read as they are needed.

    Every answer is an `xarray.Dataset` with errors and units: km, km/s, g/cm³ and degrees, with depth below sea
    level unless `below_ground` is given; ``attrs["depth_below"]`` says which. Its ``attrs["remarks"]`` holds what the
    command line says beside it. Numbers may also be given as they are typed there, such as "25.3S" or "100,200".

    Parameters
    ----------
    path : str, Path or Dataset
        The file, or a Dataset laid out as one: a velocity such as `vs` on depth, latitude and longitude.

    Attributes
    ----------
    path : Path or None
        None for a model in memory.
    dataset : Dataset
        The whole model, with our names and units.
    region : tuple of float
        West, east, south and north, in degrees.

    Examples
    --------
    >>> import austomo
    >>> mantle = austomo.open_model().dataset.sel(depth=slice(50, None))
    >>> austomo.Model(mantle)
    Model(in memory: latitude -45 to 0, longitude 110 to 160)
    """

    @checked_call
    def __init__(self, path: str | Path | xr.Dataset):
        self.path: Path | None
        if isinstance(path, xr.Dataset):
            self.path = None
            self.dataset = grid_in_memory("the model in memory", path)
        else:
            self.path = file_name("path", path)
            self.dataset = open_dataset(path)
            weakref.finalize(self, _close, self.dataset)  # the garbage collector would close it without the lock
        self.region = extent(self.dataset)

    def __repr__(self) -> str:
        where = "in memory" if self.path is None else repr(str(self.path))
        return f"Model({where}: {self.region})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @checked_call
    def close(self) -> None:
        """Close the file. A `with` block does so at its end.

        Examples
        --------
        >>> import austomo
        >>> austomo.open_model().close()
        """
        _close(self.dataset)

    @cached_property
    def maps(self) -> xr.Dataset | None:
        """The dispersion maps that the model was inverted from, or None if their file is missing."""
        return self._stage("maps")

    @cached_property
    def fit(self) -> xr.Dataset | None:
        """The `maps` with the velocities that the model predicts (`predicted`, km/s), or None."""
        return self._stage("fit")

    def _stage(self, stage: Literal["maps", "fit"]) -> xr.Dataset | None:
        from austomo.store.maps_file import read_maps

        path = None if self.path is None else stage_file(self.path, stage)
        return read_maps(path) if path and was_built_with(self.dataset, path) else None

    @property
    def caveat(self) -> str:
        """What a reader of any number from this model must know, such as that it is synthetic; often nothing."""
        return caveat(self.dataset)

    @checked_call
    def save(self, path: str | Path) -> None:
        """Write the model, whole or not at all. `maps` and `fit` are not part of the file; `export` writes those.

        Parameters
        ----------
        path : str or Path
            The NetCDF file to write.

        Examples
        --------
        >>> import austomo
        >>> tasmania = austomo.open_model().dataset.sel(latitude=slice(-44, -40), longitude=slice(144, 149))
        >>> austomo.Model(tasmania).save("tasmania.nc")
        """
        with protect_inputs(file_name("path", path), inputs=[self.path], suffixes=NETCDF_SUFFIXES):
            save_model(self.dataset, Path(path))

    @checked_call
    def info(self) -> dict[str, Any]:
        """What the model holds and how it was made, as `austomo info --format json` gives it.

        Returns
        -------
        dict
            "file", "axes" (km and degrees) and "variables" with their units; and where the model records them,
            "title", "summary", "references", "recipe", "input_checksums" and the like.

        Examples
        --------
        >>> import austomo
        >>> austomo.open_model().info()["variables"]["vs"]["units"]
        'km/s'
        """
        return model_metadata(self.dataset)

    @checked_call
    def describe(self) -> str:
        """The same in words, as `austomo info` prints it.

        Returns
        -------
        str
            The extent, the credits, and each variable with its unit.

        Examples
        --------
        >>> import austomo
        >>> "110 to 160°" in austomo.open_model().describe()
        True
        """
        return metadata_text(self.info())

    @checked_call
    def profile(
        self,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        *,
        points: str | Path | pd.DataFrame | None = None,
        crs: str | int | None = None,
        reference: str | Path | None = None,
        period: float | None = None,
        below_ground: bool = False,
    ) -> xr.Dataset:
        """Every variable beneath a point, or beneath many. Water, crust and mantle are never mixed.

        Parameters
        ----------
        lat, lon : float or array_like
            Degrees north and east. Lists add a dimension `point`.
        depth : float or array_like, optional
            km; negative above sea level. Default: the model's depths and, at one point, the ground and the basement.
        points : str, Path or DataFrame, optional
            In place of `lat` and `lon`: a table, or a point layer in GeoJSON, a shapefile or a GeoPackage (FILE or
            FILE:LAYER). Each of its columns comes back as a coordinate. A point outside the model gets NaN.
        crs : str or int, optional
            The system of `points` that do not state their own, such as "EPSG:7851" for easting and northing in MGA
            zone 51. Default: latitude and longitude.
        reference : str or Path, optional
            Also give another model's velocity there, as `vs_reference`: a name or file that `compare` takes.
        period : float, optional
            Give Vs at this period (s), by the Q that the model assumed. Default: as stored, which for ours is 1 s.
        below_ground : bool
            Count every depth, given or returned, from the land surface, the top of the ice or the sea floor.

        Returns
        -------
        Dataset
            `vs`, `vs_error` (km/s), `temperature` (°C) and the rest against `depth`, NaN in water; and `moho` (km),
            `status` and the like.

        Examples
        --------
        >>> import austomo
        >>> profile = austomo.open_model().profile(-25.3, 131, depth=[20, 100])
        >>> (profile["vs"] > 4.1).values.tolist()
        [False, True]
        """
        volume_variable(self.dataset)
        dataset = self._for_query(period, below_ground)
        places = Places(dataset, lat, lon, points, crs)
        levels = None if depth is None else checked_depths(dataset, number_list("depth", depth))
        return profiles(places, levels, _reference_beside(dataset, reference))

    @checked_call
    def export_profiles(
        self,
        points: str | Path | pd.DataFrame,
        path: str | Path | TextIO,
        format: Literal["csv", "json"] | None = None,
        *,
        depth: ArrayLike | None = None,
        crs: str | int | None = None,
        reference: str | Path | None = None,
        period: float | None = None,
        below_ground: bool = False,
    ) -> None:
        """Write the table of `austomo query profile --points` as it is computed, however many rows it has.

        Parameters
        ----------
        points : str, Path or DataFrame
            As for `profile`.
        path : str, Path or open text file
            A .csv or .json file. An open file gets by default an aligned table, or CSV if it has over 20,000 rows.
        format : {"csv", "json"}, optional
            Default: as the extension says.
        depth, crs, reference, period, below_ground : optional
            As for `profile`, in km and s.

        Examples
        --------
        >>> import austomo
        >>> import pandas as pd
        >>> sites = pd.DataFrame({"latitude": [-25.3, -31], "longitude": [131, 121]})
        >>> austomo.open_model().export_profiles(sites, "profiles.csv", depth=[20, 100])
        >>> len(pd.read_csv("profiles.csv"))
        4
        """
        if format is not None:
            choose("format", format, ("csv", "json"))
        file = None if hasattr(path, "encoding") else file_name("path", path)
        with protect_inputs(file, inputs=[self.path], suffixes=(".csv", ".json")):
            volume_variable(self.dataset)
            dataset = self._for_query(period, below_ground)
            places = Places(dataset, None, None, points, crs)
            levels = default_depths(dataset) if depth is None else checked_depths(dataset, number_list("depth", depth))
            if file is not None and format is None:
                format = "json" if file.suffix.lower() == ".json" else "csv"
            write_parts(file or path, profile_table(places, levels, _reference_beside(dataset, reference), format))

    @checked_call
    def layers(self, lat: float | str, lon: float | str, *, wave: str = "rayleigh") -> LayeredModel:
        """The column beneath a point as layers, for `dispersion` and `kernels`.

        Parameters
        ----------
        lat, lon : float
            Degrees north and east.
        wave : {"rayleigh", "love"}
            The wave that the layers are for. For Love waves their `vs` is the model's Vsh, if it has one.

        Returns
        -------
        LayeredModel
            In km, km/s and g/cm³, from the land or sea surface down, with the Q that was assumed. They are the
            nearest node's own layers if the file holds them. Otherwise they are made from the profile: ak135
            continues it below the model, and Vp and density are scaled from Vs where the model has none.

        Examples
        --------
        >>> import austomo
        >>> tasman_sea = austomo.open_model().layers(-35, 156)
        >>> float(tasman_sea.vs[0])
        0.0
        """
        profile = self.profile(lat, lon)
        if "point" in profile.dims:
            raise InputError("layers are of one column: give one latitude and one longitude")
        layers = LayeredProfile(profile, wave)
        say(layers.remark)
        return layers.layered_model()

    @checked_call
    def slice(
        self,
        depth: float | Sequence[float] | str,
        *,
        relative: str | Path | None = None,
        variable: str | None = None,
        region: Sequence[float] | str | None = None,
        polygon: Any = None,
        spacing: float | None = None,
        crs: str | int | None = None,
        period: float | None = None,
        below_ground: bool = False,
    ) -> xr.Dataset:
        """Every variable at a depth, or averaged over the rock between two.

        Parameters
        ----------
        depth : float or pair of float
            km: one depth, or the top and bottom of a range.
        relative : str or Path, optional
            Also give `variable` in percent, as in `vs_perturbation`, against "mean", "start", or a name or file
            that `compare` takes.
        variable : str, optional
            What figures and rasters show. Default: `vs`, or the velocity that the model has.
        region : four floats, optional
            Keep only this box: west, east, south, north, in degrees.
        polygon : str, Path or shapely geometry, optional
            Keep only what is inside it. A file is GeoJSON, a shapefile or a GeoPackage (FILE or FILE:LAYER). If it
            holds no node, each polygon is sampled at one point, and the answer is along `point`.
        spacing, crs : optional
            Give the map on other nodes than the model's, or in a projection, as `resample` does.
        period : float, optional
            As for `profile`, in s.
        below_ground : bool
            As for `profile`.

        Returns
        -------
        Dataset
            `vs`, `vs_error` (km/s) and the rest on latitude and longitude.

        Examples
        --------
        >>> import austomo
        >>> lid = austomo.open_model().slice((100, 150), relative="mean")
        >>> bool(lid["vs_perturbation"].sel(latitude=-28, longitude=120) > 0)
        True
        """
        _require_text(variable=variable)
        if relative is not None:
            file_name("relative, if not a name,", relative)
        if isinstance(depth, str):
            depth = _RANGE_SIGN.sub(",", depth)
        ends = number_list("depth", depth) or []
        dataset = self._for_query(period, below_ground)
        area = _map_area(dataset, region, polygon, spacing, crs)
        return area.gridded(depth_slice(dataset, area, ends, variable, relative))

    @checked_call
    def section(
        self,
        start: Sequence[float] | str | None = None,
        end: Sequence[float] | str | None = None,
        via: Sequence[Sequence[float] | str] = (),
        *,
        line: str | Path | None = None,
        line_name: str | None = None,
        crs: str | int | None = None,
        parallel: bool = False,
        step: float | None = None,
        variable: str | None = None,
        lab_method: str | None = None,
        max_depth: float | None = None,
        relative: str | Path | None = None,
        period: float | None = None,
        below_ground: bool = False,
    ) -> xr.Dataset:
        """Every variable and surface along great circles, or along a parallel.

        Parameters
        ----------
        start, end : pair of float
            Latitude and longitude, in degrees.
        via : list of pairs, optional
            Waypoints between them.
        line : str or Path, optional
            In place of those: a line in GeoJSON, a shapefile or a GeoPackage (FILE or FILE:LAYER). Its vertices are
            the waypoints.
        line_name : str, optional
            Which of several lines, by the field `name`, or else the first field that holds text.
        crs : str or int, optional
            The system of a `line` that does not state its own.
        parallel : bool
            Follow the points' latitude, which they must share.
        step : float, optional
            The greatest distance between samples, km. Default: a quarter of the grid's spacing.
        variable : str, optional
            What the figure shows. Default: `vs`, or the velocity that the model has.
        lab_method : {"thermal", "onset", "steepest"}, optional
            As for `surface`.
        max_depth : float, optional
            End at this depth, km. Default: the base of the model.
        relative : str or Path, optional
            As for `slice`. "mean" is the section's own at each depth, for crust and mantle apart.
        period : float, optional
            As for `profile`, in s.
        below_ground : bool
            As for `profile`.

        Returns
        -------
        Dataset
            `vs`, `vs_error` (km/s) and the rest on depth and distance (km), and `moho`, `lab` and
            `asthenosphere_base` (km) along distance.

        Examples
        --------
        >>> import austomo
        >>> section = austomo.open_model().section((-30, 120), (-20, 120), step=100)
        >>> round(float(section["distance"][-1]))
        1112
        """
        _require_text(variable=variable, lab_method=lab_method, line_name=line_name)
        if not isinstance(parallel, int | np.bool_):
            raise InputError("parallel must be True or False")
        points = waypoints(self.dataset, start, end, via, line, line_name, crs)
        track = track_through(self.dataset, points, parallel, _number("step", step))
        if relative is not None:
            file_name("relative, if not a name,", relative)
        dataset = self._for_query(period, below_ground)
        return section(dataset, track, variable, lab_method, _number("max_depth", max_depth), relative)

    @checked_call
    def surface(
        self,
        name: str,
        method: str | None = None,
        *,
        threshold: float | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        points: str | Path | pd.DataFrame | None = None,
        crs: str | int | None = None,
        region: Sequence[float] | str | None = None,
        polygon: Any = None,
        spacing: float | None = None,
        period: float | None = None,
        below_ground: bool = False,
    ) -> xr.Dataset:
        """The depth of the Moho, the LAB or the base of the asthenosphere, as a map or at points.

        Parameters
        ----------
        name : {"moho", "lab", "asthenosphere-base"}
            The surface.
        method : str, optional
            For the Moho, "interface" (default) or "iso-velocity". For the LAB, "thermal" (default), "onset" or
            "steepest". For the base, "recovery" (default) or "onset".
        threshold : float, optional
            For "iso-velocity", km/s (4.0). For "thermal", °C (1300).
        lat, lon, points, crs : optional
            Places, as for `profile`. Without them the answer is a map.
        region, polygon : optional
            Limits of the map, as for `slice`.
        spacing : float, optional
            Between the nodes of the map, as for `slice`. A map is projected to `crs`.
        period : float, optional
            Pick from Vs at this period (s). The default method of each surface does not depend on it.
        below_ground : bool
            As for `profile`. The Moho's depth is then the thickness of the crust, with any ice.

        Returns
        -------
        Dataset
            The depth and its error in km, as `moho` and `moho_error`; NaN where there is no such surface, and
            `moho_flag` or its like says why.

        Examples
        --------
        >>> import austomo
        >>> found = austomo.open_model().surface("moho", lat=-25.3, lon=131)
        >>> bool(35 < found["moho"] < 55)
        True
        """
        definition = self._definition(require_type("name", name, str, "the name of a surface"), method, threshold)
        dataset = self._for_query(period, below_ground)
        if lat is None and lon is None and points is None:
            area = _map_area(dataset, region, polygon, spacing, crs)
            result = with_remarks(surface_map(dataset, area, definition), *area.remarks(), is_cut=polygon is not None)
            return area.gridded(result)
        if spacing is not None:
            raise InputError("spacing: is for a map, not for points")
        if region is not None or polygon is not None:
            raise InputError("a surface is either at points or within a region or polygon, not both")
        places = Places(dataset, lat, lon, points, crs)
        return places.joined(with_remarks(places.shaped(surface_map(dataset, places, definition))))

    @checked_call
    def compare(
        self,
        reference: "str | Path | Model",
        *,
        depth: float | Sequence[float] | str | None = None,
        variable: str | None = None,
        surface: str | None = None,
        method: str | None = None,
        threshold: float | None = None,
        region: Sequence[float] | str | None = None,
        polygon: Any = None,
        period: float | None = None,
    ) -> xr.Dataset:
        """This model beside another, or beside point estimates of a surface.

        Parameters
        ----------
        reference : str, Path or Model
            "ak135", "prem", "cam2022", "sglobe", "fr12", "ausmoho2023", "moho", a file or another model.
        depth : float or array_like, optional
            km. Default: the reference's depths.
        variable : str, optional
            Default: the first velocity that both have.
        surface, method, threshold : optional
            Compare the depths of this surface, as `surface` finds it. That is also done where either model holds
            only a surface.
        region, polygon : optional
            Limits, as for `slice`.
        period : float, optional
            Compare Vs at this period (s). A reference that states its own period is converted too.

        Returns
        -------
        Dataset
            Our variable, `reference` and `difference` (km/s, or km for a surface); and by depth, `bias` and `rms`
            in the same unit, `correlation`, `within_1_sigma`, `within_2_sigma` and `count`.

        Examples
        --------
        >>> import austomo
        >>> yilgarn = austomo.open_model().compare("ak135", depth=150, region=(117, 123, -32, -26))
        >>> bool(yilgarn["bias"].sel(depth=150) > 0)
        True
        """
        _require_text(variable=variable, surface=surface)
        depths = number_list("depth", depth)
        if isinstance(reference, Model):
            other = Reference(Path(source_name(reference.dataset)).name, reference.dataset)
        else:
            file_name("reference, if not a name or a Model,", reference)
            subject = (surface or variable or "").lower().replace("-", "_")
            other = find_reference(reference, subject)
        if surface is None:
            surface = _sole_surface(other.data) or _sole_surface(self.dataset)

        dataset = at_period(self.dataset, period)
        area = area_of(dataset, region, polygon)
        definition = self._definition_if_any(surface, method, threshold, variable)
        if definition is None:
            result = compare_volume(dataset, area, other, variable, depths)
        elif depths is None:
            result = compare_surface(dataset, area, other, definition)
        else:
            raise InputError(f"a comparison of the {definition.name} takes no depth")
        convention = f"{result.attrs['variable']}, model minus {other.credit or other.label}"
        periods = [result.attrs["periods"]] if "periods" in result.attrs else []
        is_at_their_points = other.data is not None and "point" in other.data.dims
        about_area = [] if is_at_their_points else area.remarks()
        return with_remarks(result, convention, *periods, *about_area, is_cut=polygon is not None)

    @checked_call
    def statistics(
        self,
        polygons: str | Path | Mapping[str, Any],
        *,
        by: str | None = None,
        variable: str | None = None,
        surface: str | None = None,
        method: str | None = None,
        threshold: float | None = None,
        period: float | None = None,
        below_ground: bool = False,
    ) -> xr.Dataset:
        """The mean profile, or the mean depth of a surface, in each polygon.

        Parameters
        ----------
        polygons : str, Path or dict
            A layer as for `slice`, "domains" (Australia's crustal domains), or shapely geometries by name.
        by : str, optional
            The field of the file that names and groups them. Default: `name`, or the first that holds text.
        variable : str, optional
            Default: `vs`, or the velocity that the model has.
        surface, method, threshold : optional
            Average the depth of this surface, as `surface` finds it.
        period : float, optional
            As for `profile`, in s.
        below_ground : bool
            As for `profile`.

        Returns
        -------
        Dataset
            Along `polygon`: the mean, the mean error and the spread between nodes (`vs`, `vs_error` and `vs_spread`
            in km/s, or the like in km for a surface), the `count` of nodes, and their worst `status`.

        Examples
        --------
        >>> import austomo
        >>> import shapely
        >>> areas = {"Yilgarn": shapely.box(117, -32, 123, -26), "Tasman Sea": shapely.box(155, -40, 159, -35)}
        >>> (austomo.open_model().statistics(areas, surface="moho")["moho"] > 25).values.tolist()
        [True, False]
        """
        _require_text(by=by, variable=variable, surface=surface)
        shapes = named_polygons(polygons, by)
        definition = self._definition_if_any(surface, method, threshold, variable)
        return polygon_statistics(self._for_query(period, below_ground), shapes, variable, definition)

    @checked_call
    def resample(
        self,
        *,
        depth_step: float | None = None,
        max_depth: float | None = None,
        spacing: float | None = None,
        region: Sequence[float] | str | None = None,
        crs: str | int | None = None,
        period: float | None = None,
    ) -> xr.Dataset:
        """The whole model on an even grid, which GMT and many other programs need. `export` writes it.

        Each node has what `profile` gives there, so water, crust and mantle are never mixed.

        Parameters
        ----------
        depth_step : float, optional
            km between depths. Default: the model's finest step, or a round one that gives at most 500.
        max_depth : float, optional
            End at this depth, km. Default: the base of the model.
        spacing : float, optional
            Between nodes: degrees, or km in a projection. Default: about the model's own, and finer over a small
            region.
        region : four floats, optional
            West, east, south and north, in degrees. A projected grid is the rectangle that covers it. Default: as
            much of the model as `crs` is meant for.
        crs : str or int, optional
            A map projection in metres, such as "EPSG:3577" (Australian Albers) or "EPSG:7852" (MGA zone 52).
        period : float, optional
            As for `profile`, in s.

        Returns
        -------
        Dataset
            `vs`, `vs_error` (km/s) and the rest on depth (km), latitude and longitude, or on depth, `y` and `x` (m);
            and `moho` (km), `status` and the like without depth.

        Examples
        --------
        >>> import austomo
        >>> block = austomo.open_model().resample(depth_step=50, spacing=100, region=(127, 131, -27, -24), crs=7852)
        >>> block["vs"].dims, block["depth"].values[:3].tolist()
        (('depth', 'y', 'x'), [0.0, 50.0, 100.0])
        """
        volume_variable(self.dataset)
        dataset = self._for_query(period, below_ground=False)
        depth = even_depths(dataset, depth_step, _number("max_depth", max_depth))
        return resampled(dataset, Raster(dataset, region, None, spacing, crs), depth)

    def _for_query(self, period: float | None, below_ground: bool) -> xr.Dataset:
        """The model, marked with the period and the datum that a query wants."""
        return with_datum(at_period(self.dataset, period), below_ground)

    def _definition(self, surface: str, method: str | None, threshold: float | None) -> SurfaceDefinition:
        _require_text(method=method)
        return SurfaceDefinition.checked(self.dataset, surface, method, _number("threshold", threshold))

    def _definition_if_any(
        self, surface: str | None, method: str | None, threshold: float | None, variable: str | None
    ) -> SurfaceDefinition | None:
        """For a query that is about either a surface or a variable."""
        _require_text(method=method)
        if surface is None and (method or threshold is not None):
            raise InputError("a method or threshold defines a surface; say which surface")
        if surface and variable:
            raise InputError("choose either a variable or a surface")
        return self._definition(surface, method, threshold) if surface else None


def _map_area(dataset: xr.Dataset, region: Any, polygon: Any, spacing: Any, crs: Any) -> Area:
    """The nodes of a map: the model's own, unless others are asked for."""
    if spacing is None and crs is None:
        return area_of(dataset, region, polygon)
    return Raster(dataset, region, polygon, spacing, crs)


def _reference_beside(dataset: xr.Dataset, name: str | Path | None) -> Reference | None:
    """The model that is set beside a profile, if any."""
    if name is None:
        return None
    file_name("reference, if not a name,", name)
    return reference_for(dataset, name, volume_variable(dataset))


def _number(name: str, value: object) -> float | None:
    return None if value is None else one_number(name, value)


def _require_text(**names: object) -> None:
    """Refuse any of these optional arguments that is given and is not text."""
    for argument, value in names.items():
        if value is not None:
            require_type(argument, value, str, "text")


def _sole_surface(dataset: xr.Dataset | None) -> str | None:
    """The first surface of a model that has nothing against depth."""
    if dataset is None or stored_names(dataset, 3):
        return None
    return next(name for name in SURFACES if name in dataset)


@checked_call
def open_model(path: str | Path | None = None) -> Model:
    """Open a model. Its values stay in the file until a query needs them.

    Parameters
    ----------
    path : str or Path, optional
        Ours, an EMC NetCDF or GeoCSV file, or a table. Default: `$AUSTOMO_MODEL`, else `./australia.nc`, else the
        shipped model of Australia.

    Returns
    -------
    Model
        In km, km/s, g/cm³ and degrees, whatever units the file states.

    Examples
    --------
    >>> import austomo
    >>> print(austomo.open_model().region)
    latitude -45 to 0, longitude 110 to 160
    """
    if path is not None and not (isinstance(path, str) and path == ""):
        return Model(path)
    local = Path("australia.nc")
    default = local if local.is_file() else products.MODEL
    return Model(os.environ.get("AUSTOMO_MODEL") or default)
