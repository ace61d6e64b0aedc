"""A column of a model as a 1-D model: for the forward problem, or as a layer table, a SURF96 file or a TauP file.

A model that we built holds each node's layers. For any other, or one whose grid has been edited, they are made from
the profile.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import Column
from austomo.earth.layered import VS, LayeredModel
from austomo.earth.reference import reference_at, reference_table
from austomo.earth.rock_physics import brocher
from austomo.earth.stacks import AK135_MOHO, DEEPEST_SEA, MANTLE_VS, WATER
from austomo.query.columns import has_layers, read_with_layers
from austomo.query.derived import NOT_CORRECTED
from austomo.query.interpolation import stencils
from austomo.query.variables import Values
from austomo.store.model_file import (
    CHECK_TOLERANCE,
    PROPERTIES,
    checksum_matches,
    column_checksum,
    read_nodes,
    restored_column,
)
from austomo.store.schema import LAYER_CHECK, LAYERS_AND_CHECKS
from austomo.support.errors import InputError, choose

_ELASTIC = ["vp", "vs", "density"]  # km/s, km/s, g/cm³
_AK135_CRUST = np.array([0.0, 19.0, 21.0, 34.0])  # km; near the top and bottom of each of its two layers
_THINNEST_COLUMN = 1.0  # km; the rock given to a profile that has only one depth
_DEEPEST_TAUP = 2700.0  # km; below this ak135 is used, so that the core is always ak135's


def stored_layers(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> list[tuple[Values, float] | None]:
    """Each node's layers and Moho (km); None where the model has none, the node failed, or its grid has been edited."""
    if not has_layers(dataset):
        return [None] * len(rows)
    names = [name for name in LAYERS_AND_CHECKS if name in dataset]
    values, is_unedited = read_with_layers(dataset, [*names, "moho_start"], rows, columns)
    moho = np.where(np.isnan(values["moho"]), values.get("moho_start", np.nan), values["moho"])
    return [
        ({name: values[name][node] for name in names}, float(moho[node])) if is_usable else None
        for node, is_usable in enumerate(is_unedited & np.isfinite(moho))
    ]


def nearest_layers(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, profile: xr.Dataset) -> dict[str, Any]:
    """Attributes with which the `profile` at one point carries the layers of its nearest node, if there are any.

    `layers_node` is that node's latitude, longitude and Moho. The checksums reveal any later edit to the profile.
    """
    [stencil] = stencils(dataset, lat, lon)
    rows, columns = stencil.nearest(stencil.rows), stencil.nearest(stencil.columns)
    [stored] = stored_layers(dataset, rows, columns)
    if stored is None:
        return {}
    layers, moho = stored
    node = np.array([dataset["latitude"].values[rows[0]], dataset["longitude"].values[columns[0]], moho])
    checksums = {LAYER_CHECK: float(column_checksum(profile["vs"].values)), "layers_means": _checksums(profile)}
    return layers | {"layers_node": node} | checksums


def _checksums(profile: xr.Dataset) -> np.ndarray:
    """Of each variable from which layers are made; NaN for one that the profile lacks."""
    names = (*PROPERTIES, "moho", "elevation")
    return np.array([column_checksum(profile[name].values.ravel()) if name in profile else np.nan for name in names])


def _carries_layers(profile: xr.Dataset) -> bool:
    """Whether a profile has the attributes of `nearest_layers`, and has not been edited since."""
    if LAYER_CHECK not in profile.attrs or not checksum_matches(profile.attrs, profile["vs"].values):
        return False
    return not (abs(_checksums(profile) - profile.attrs.get("layers_means", np.nan)) > CHECK_TOLERANCE).any()


class LayeredProfile:
    """The 1-D model beneath one point, for `wave`: "rayleigh", or "love", which senses Vsh where there is one.

    `profile` has `vs` against `depth`, with `vp`, `density`, `moho` and `elevation` if they are known. If it carries
    the layers of a node, as `Model.profile` leaves them, those are used instead.

    Attributes
    ----------
    column
        The node's own layers, or None.
    rock
        A row of depth (km), vp, vs (km/s) and density (g/cm³) for each depth that has a value.
    floor, moho
        The depths of the land surface or sea floor, and of the Moho, km.
    remark
        What had to be assumed.
    """

    def __init__(self, profile: xr.Dataset, wave: str = "rayleigh"):
        is_love = choose("wave", wave, ("rayleigh", "love")) == "love"
        if "vs" not in profile or not profile["vs"].notnull().any():
            raise InputError(f"{profile.attrs.get('source', 'the result')}: has no vs here to make a 1-D model of")
        self.column: Column | None = None
        if _carries_layers(profile):
            self._from_layers(profile, is_love)
        else:
            self._from_samples(profile, is_love)

        self.synthetic = profile.attrs.get("data_origin") == "synthetic"
        self.title = "SYNTHETIC DATA: austomo profile" if self.synthetic else "austomo profile"
        if "latitude" in profile and "longitude" in profile:
            self.title += f" at latitude {float(profile['latitude']):g}, longitude {float(profile['longitude']):g}"

    def _from_layers(self, profile: xr.Dataset, is_love: bool) -> None:
        lat, lon, moho = profile.attrs["layers_node"]
        column, vsh = restored_column(profile.attrs, moho)
        self.remark = f"These are the model's own layers at the nearest node, latitude {lat:g}, longitude {lon:g}."
        if np.isfinite(column.qs).any():
            self.remark += " Their velocities are those at 1 s."
        if (vsh != column.vs).any():
            self.remark += " Their vs is Vsh, for Love waves." if is_love else " Their vs is Vsv, for Rayleigh waves."
        if is_love:
            column.layers[:, VS] = vsh
        self.column, self.floor, self.moho = column, column.floor, column.moho

        # Crustal layers are sampled at their top and bottom, but not at the Moho; mantle layers, at their middles.
        crust = np.arange(column.rock, column.mantle)
        mantle = np.flatnonzero(~column.in_crust & (column.middles <= float(profile["depth"].max())))
        layers = np.append(np.repeat(crust, 2)[:-1], mantle)
        crust_depths = np.column_stack([column.edges[crust], column.edges[crust + 1]]).ravel()[:-1]
        depth = np.append(crust_depths, column.middles[mantle])
        self.rock = _rock_table(np.column_stack([depth, column.vp[layers], column.vs[layers], column.density[layers]]))

    def _from_samples(self, profile: xr.Dataset, is_love: bool) -> None:
        profile = profile.dropna("depth", subset=["vs"]).sortby("depth")
        self.rock = _with_vp_and_density(profile)
        if is_love and "vsh" in profile:
            self.rock["vs"] = np.where(profile["vsh"] > 0, profile["vsh"], self.rock["vs"])
        self.moho = float(profile.get("moho", np.nan))
        top = float(profile["depth"][0])
        self.floor = float(np.fmin(-profile.get("elevation", np.nan), top))

        notes = [f"The model ends at {float(profile['depth'][-1]):g} km; ak135 continues it."]
        notes += [f"{name} is scaled from vs." for name in ("vp", "density") if name not in profile]
        if top > DEEPEST_SEA:
            notes.append(f"The model starts at {top:g} km; the crust of ak135 lies above it.")
            if np.isnan(self.moho) and self.rock["vs"].iloc[0] >= MANTLE_VS:
                self.moho = min(top, AK135_MOHO)
            depth = _AK135_CRUST[top > _AK135_CRUST]
            crust = _rock_table(np.column_stack([depth, reference_at("ak135", depth)]))
            self.rock = pd.concat([crust, self.rock], ignore_index=True)
            self.floor = 0.0
        elif top > 0 and "elevation" not in profile:
            notes.append(f"What lies above {top:g} km is taken to be water.")
        self.remark = " ".join(notes)

        if np.isnan(
            self.moho
        ):  # it is halfway across the step to mantle velocity; with no such step, below the profile
            depth = self.rock["depth"].to_numpy()
            first = int(np.argmax(self.rock["vs"].to_numpy() >= MANTLE_VS))
            self.moho = depth[first - 1 : first + 1].mean() if first else max(AK135_MOHO, depth[-1] + _THINNEST_COLUMN)

    def as_column(self, attenuation: bool = True) -> Column:
        """The node's own layers; or else the sea and a uniform layer about each depth, continued as a build would."""
        if self.column is not None:
            return self.column
        depth = self.rock["depth"].to_numpy()
        elastic = self.rock[_ELASTIC].to_numpy()
        straddles_moho = (depth[:-1] < self.moho) & (self.moho <= depth[1:])
        tops = np.append(self.floor, np.where(straddles_moho, self.moho, (depth[1:] + depth[:-1]) / 2))
        differs_from_above = np.append(True, np.diff(elastic, axis=0).any(axis=1))
        thickness = np.diff(tops[differs_from_above], append=max(depth[-1], self.floor + _THINNEST_COLUMN))
        stack = np.vstack([[max(self.floor, 0), *WATER], np.column_stack([thickness, elastic[differs_from_above]])])
        return Column.from_stack(stack, min(self.floor, 0), self.moho, attenuation=attenuation)

    def layered_model(self) -> LayeredModel:
        return LayeredModel(**{str(name): one.to_numpy() for name, one in layer_table(self.as_column()).items()})

    def table(self) -> pd.DataFrame:
        """The layer table that `austomo forward` reads."""
        table = layer_table(self.as_column()).round(4).round({"qs": 1, "qp": 1})
        return table.assign(data_origin="synthetic") if self.synthetic else table

    def surf96(self) -> str:
        """The same layers in the model96 format of Computer Programs in Seismology."""
        lines = ["MODEL.01", self.title[:80], "ISOTROPIC", "KGS", "SPHERICAL EARTH", "1-D", "CONSTANT VELOCITY"]
        lines += ["LINE08", "LINE09", "LINE10", "LINE11"]
        headings = ["H(KM)", "VP(KM/S)", "VS(KM/S)", "RHO(GM/CC)", "QP", "QS", "ETAP", "ETAS", "FREFP", "FREFS"]
        lines.append("".join(f"{heading:>11}" for heading in headings))
        for layer in layer_table(self.as_column())[["thickness", *_ELASTIC, "qp", "qs"]].to_numpy():
            # Q does not vary with frequency, and the velocities are those at 1 Hz.
            lines.append("".join(f"{value:11.4f}" for value in (*layer, 0, 0, 1, 1)))
        return "\n".join(lines) + "\n"

    def taup(self) -> str:
        """A named-discontinuity file down to the Earth's centre.

        A node's own layers begin at the ground or sea floor. Others begin at sea level, with the top rock for water.
        """
        origin = 0.0 if self.column is None else self.floor
        rock = self.rock.assign(depth=self.rock["depth"] - origin)
        moho = self.moho - origin
        lines = [f"# {self.title}. {self.remark}"]
        if origin:
            place = "the sea floor, {:.3f} km below" if origin > 0 else "the ground, {:.3f} km above"
            lines[0] += f" Depth is from {place.format(abs(origin))} sea level."
        rock = rock[(rock["depth"] >= 0) & (rock["depth"] < _DEEPEST_TAUP)]
        if rock.empty:
            raise InputError("the model has no vs below sea level here")
        ak135 = _rock_table(reference_table("ak135"))
        earth = pd.concat([rock, ak135[ak135["depth"] > max(rock["depth"].iloc[-1], moho)]], ignore_index=True)

        crust = earth[earth["depth"] < moho] if (earth["depth"] < moho).any() else ak135.head(1)
        below_moho = earth[earth["depth"] >= moho]
        outer_core = below_moho[below_moho["vs"] == 0]
        mantle = below_moho[below_moho.index < outer_core.index[0]]
        shells = {  # the crust is extended up to the surface and down to the Moho, and the mantle up to the Moho
            "": pd.concat([crust.head(1).assign(depth=0.0), crust, crust.tail(1).assign(depth=moho)]),
            "mantle": pd.concat([below_moho.head(1).assign(depth=moho), mantle]),
            "outer-core": outer_core,
            "inner-core": below_moho[below_moho.index > outer_core.index[-1]],
        }
        for name, shell in shells.items():
            lines += [name] if name else []
            lines += dict.fromkeys("{:9.3f} {:8.4f} {:8.4f} {:8.4f}".format(*row) for row in shell.to_numpy())
        return "\n".join(lines) + "\n"


def layer_table(model: LayeredModel | Column) -> pd.DataFrame:
    """One row a layer, as `read_layers` takes it. A Q of 0 means no attenuation."""
    table = pd.DataFrame({name: getattr(model, name) for name in ("thickness", *_ELASTIC, "qs", "qp")})
    return table.replace([np.inf, np.nan], 0.0)


def _rock_table(rows: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(rows[:, :4], columns=["depth", *_ELASTIC])


def _with_vp_and_density(profile: xr.Dataset) -> pd.DataFrame:
    """A profile's values, with Vp and density scaled from Vs wherever it has none.

    Brocher's relations serve up to 4.3 km/s. Faster rock is mantle, for which we take Vp/Vs as 1.8, and density as
    linear in Vs between its values near the top and the bottom of the mantle.
    """
    vs = profile["vs"].values.astype(float)
    vp, density = np.where(vs > 4.3, (1.8 * vs, np.interp(vs, [4.6, 7.3], [3.38, 5.5])), brocher(vs))
    rock = _rock_table(np.column_stack([profile["depth"], vp, vs, density]))
    for name in ("vp", "density"):
        if name in profile:
            rock[name] = np.where(profile[name] > 0, profile[name], rock[name])
    return rock


def columns_at(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[Column, np.ndarray]]:
    """For each node of a model, its layers down to the core, and the Vsh (km/s) of each, which Love waves sense.

    Each node must have a `vs` at some depth. Where the model has no `vsh`, it is isotropic.
    """
    names = [name for name in ("vs", "vsh", "vp", "density", "moho", "elevation") if name in dataset]
    values = read_nodes(dataset, names, rows, columns)
    depth = dataset["depth"].values
    attenuation = NOT_CORRECTED not in str(dataset["vs"].attrs.get("comment", ""))
    for node, stored in enumerate(stored_layers(dataset, rows, columns)):
        if stored is not None:
            yield restored_column(*stored)
            continue
        vs = np.where(values["vs"][node] > 0, values["vs"][node], np.nan)
        here = {name: array[node] for name, array in values.items()} | {"vs": vs}
        variables = {name: (("depth",) if np.ndim(value) else (), value) for name, value in here.items()}
        column = LayeredProfile(xr.Dataset(variables, {"depth": depth})).as_column(attenuation)

        ratio = here.get("vsh", vs) / vs
        vsh = column.vs.copy()
        # Vsh/Vsv is interpolated in the crust and the mantle apart. Below the model there is no anisotropy.
        for layers, samples in ((column.in_crust, depth < column.moho), (~column.in_crust, depth >= column.moho)):
            known = samples & (ratio > 0)
            in_model = layers & (column.middles <= depth[-1])
            if known.any():
                vsh[in_model] *= np.interp(column.middles[in_model], depth[known], ratio[known])
        yield column, vsh
