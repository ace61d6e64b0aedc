"""A profile as a 1-D model for other programs: a layer table, a SURF96 file or a TauP file."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import Column
from austomo.earth.layered import VS, LayeredModel
from austomo.earth.reference import reference_at, reference_table
from austomo.earth.start import MANTLE_VS, brocher
from austomo.query.columns import DEEPEST_SEA
from austomo.query.ground import carries_its_layers, read_layers
from austomo.query.shallow import has_layers
from austomo.store.layers import restored_column
from austomo.store.reader import read_nodes
from austomo.support.errors import InputError, choose

_PROPERTIES = ["vp", "vs", "density"]  # km/s, km/s, g/cm³
_SEA_WATER = (1.5, 0.0, 1.02)

# Where a model gives Vs alone: Brocher's relations hold up to this Vs (km/s), and the next two rules above it.
_FASTEST_CRUST = 4.3
_MANTLE_VP_OVER_VS = 1.8
_MANTLE_DENSITY_BY_VS = {4.6: 3.38, 7.3: 5.5}  # km/s: g/cm³, near the top and the bottom of the mantle

_AK135_CRUST = np.array([0.0, 19.0, 21.0, 34.0])  # km; the top and bottom of each of its two layers
_AK135_MOHO = 35.0  # km
_THINNEST_COLUMN = 1.0  # km; the rock given to a profile that has only one depth
_DEEPEST_TAUP = 2700.0  # km; below this ak135 is used, so that the core is always ak135's


class Layers:
    """The rock beneath one point.

    Parameters
    ----------
    profile
        `vs` against `depth`, with `vp`, `density`, `moho` and `elevation` if they are known. If it carries the
        layers of a node, as `Model.profile` leaves them, and has not been edited, they are used instead.
    wave
        "rayleigh" or "love". Love waves feel Vsh, where there is one.

    Attributes
    ----------
    column
        The node's own layers, or None.
    rock
        A row of depth (km), vp, vs (km/s) and density (g/cm³) for each depth that has a value.
    floor, moho
        The depths of the top of the rock and of the Moho, km.
    remark
        What had to be assumed.
    """

    def __init__(self, profile: xr.Dataset, wave: str = "rayleigh"):
        is_love = choose("wave", wave, ("rayleigh", "love")) == "love"
        if "vs" not in profile or not profile["vs"].notnull().any():
            raise InputError(f"{profile.attrs.get('source', 'the result')}: has no vs here to make a 1-D model of")
        self.column: Column | None = None
        if carries_its_layers(profile):
            self._take_own_layers(profile, is_love)
        else:
            self._take_samples(profile, is_love)

        self.synthetic = profile.attrs.get("data_origin") == "synthetic"
        self.title = "SYNTHETIC DATA: austomo profile" if self.synthetic else "austomo profile"
        if "latitude" in profile and "longitude" in profile:
            self.title += f" at latitude {float(profile['latitude']):g}, longitude {float(profile['longitude']):g}"

    def _take_own_layers(self, profile: xr.Dataset, is_love: bool) -> None:
        lat, lon, moho = profile.attrs["layers_node"]
        column, vsh = restored_column(profile.attrs, moho)
        self.remark = f"These are the model's own layers at the nearest node, latitude {lat:g}, longitude {lon:g}."
        if np.isfinite(column.qs).any():
            self.remark += " Their velocities are those at 1 s."
        if (vsh != column.vs).any():
            self.remark += " Their vs is Vsh, for Love waves." if is_love else " Their vs is Vsv, for Rayleigh waves."
        if is_love:
            column.layers[:, VS] = vsh
        self.column = column
        self.floor = column.floor
        self.moho = column.moho
        self.rock = _rock_of_column(column, float(profile["depth"].max()))

    def _take_samples(self, profile: xr.Dataset, is_love: bool) -> None:
        profile = profile.dropna("depth", subset=["vs"]).sortby("depth")
        self.rock = _rock_of(profile)
        if is_love and "vsh" in profile:
            self.rock["vs"] = np.where(profile["vsh"] > 0, profile["vsh"], self.rock["vs"])
        self.moho = float(profile.get("moho", np.nan))
        top = float(profile["depth"][0])
        self.floor = float(np.fmin(-profile.get("elevation", np.nan), top))

        notes = [f"The model ends at {float(profile['depth'][-1]):g} km; ak135 continues it."]
        notes += [f"{name} is scaled from vs." for name in ("vp", "density") if name not in profile]
        if top > DEEPEST_SEA:
            notes.append(f"The model starts at {top:g} km; the crust of ak135 lies above it.")
            self._add_crust(top)
        elif top > 0 and "elevation" not in profile:
            notes.append(f"What lies above {top:g} km is taken to be water.")
        if np.isnan(self.moho):
            self.moho = _moho_from_velocity(self.rock)
        self.remark = " ".join(notes)

    def _add_crust(self, top: float) -> None:
        """Put ak135's crust between sea level and a model that starts at `top` (km)."""
        starts_in_mantle = self.rock["vs"].iloc[0] >= MANTLE_VS
        if np.isnan(self.moho) and starts_in_mantle:
            self.moho = min(top, _AK135_MOHO)
        depth = _AK135_CRUST[top > _AK135_CRUST]
        crust = _rock_table(np.column_stack([depth, reference_at("ak135", depth)]))
        self.rock = pd.concat([crust, self.rock], ignore_index=True)
        self.floor = 0.0

    def _stack(self) -> np.ndarray:
        """Rows of thickness, vp, vs and density: the sea, then a uniform layer round each depth of the profile."""
        depth = self.rock["depth"].to_numpy()
        properties = self.rock[_PROPERTIES].to_numpy()
        halfway = (depth[1:] + depth[:-1]) / 2
        straddles_moho = (depth[:-1] < self.moho) & (self.moho <= depth[1:])
        tops = np.append(self.floor, np.where(straddles_moho, self.moho, halfway))
        bottom = max(depth[-1], self.floor + _THINNEST_COLUMN)

        differs_from_above = np.append(True, np.diff(properties, axis=0).any(axis=1))
        thickness = np.diff(np.append(tops[differs_from_above], bottom))
        sea = [max(self.floor, 0), *_SEA_WATER]
        return np.vstack([sea, np.column_stack([thickness, properties[differs_from_above]])])

    def _layers(self) -> pd.DataFrame:
        """From the land or sea surface down: the node's own, or else cut as a build would. A Q of 0 is no loss."""
        column = self.column or Column.from_stack(self._stack(), min(self.floor, 0), self.moho)
        names = ("thickness", *_PROPERTIES, "qs", "qp")
        return pd.DataFrame({name: getattr(column, name) for name in names}).fillna(0.0)

    def layered_model(self) -> LayeredModel:
        return LayeredModel(**{str(name): column.to_numpy() for name, column in self._layers().items()})

    def table(self) -> pd.DataFrame:
        """The layer table that `austomo forward` reads."""
        table = self._layers().round(4).round({"qs": 1, "qp": 1})
        return table.assign(data_origin="synthetic") if self.synthetic else table

    def surf96(self) -> str:
        """The same layers in the model96 format of Computer Programs in Seismology, with velocities at 1 Hz."""
        lines = ["MODEL.01", self.title[:80], "ISOTROPIC", "KGS", "SPHERICAL EARTH", "1-D", "CONSTANT VELOCITY"]
        lines += ["LINE08", "LINE09", "LINE10", "LINE11"]
        headings = ["H(KM)", "VP(KM/S)", "VS(KM/S)", "RHO(GM/CC)", "QP", "QS", "ETAP", "ETAS", "FREFP", "FREFS"]
        lines.append("".join(f"{heading:>11}" for heading in headings))
        frequency_exponents = (0, 0)  # Q does not vary with frequency
        reference_frequencies = (1, 1)  # Hz
        for layer in self._layers()[["thickness", *_PROPERTIES, "qp", "qs"]].to_numpy():
            lines.append("".join(f"{value:11.4f}" for value in (*layer, *frequency_exponents, *reference_frequencies)))
        return "\n".join(lines) + "\n"

    def taup(self) -> str:
        """A named-discontinuity file down to the Earth's centre.

        A node's own layers begin at the ground or sea floor. Others begin at sea level, with the top rock for water.
        """
        origin = 0.0 if self.column is None else self.floor
        rock = self.rock.assign(depth=self.rock["depth"] - origin)
        moho = self.moho - origin
        remark = self.remark
        if origin:
            place = "the sea floor, {:.3f} km below" if origin > 0 else "the ground, {:.3f} km above"
            remark += f" Depth is from {place.format(abs(origin))} sea level."
        own = rock[(rock["depth"] >= 0) & (rock["depth"] < _DEEPEST_TAUP)]
        if own.empty:
            raise InputError("the model has no vs below sea level here")
        ak135 = _rock_table(reference_table("ak135"))
        deeper = ak135[ak135["depth"] > max(own["depth"].iloc[-1], moho)]
        earth = pd.concat([own, deeper], ignore_index=True)

        crust = earth[earth["depth"] < moho]
        if crust.empty:
            crust = ak135.head(1)
        below_moho = earth[earth["depth"] >= moho]
        outer_core = below_moho[below_moho["vs"] == 0]
        mantle = below_moho[below_moho.index < outer_core.index[0]]
        inner_core = below_moho[below_moho.index > outer_core.index[-1]]

        # The crust is carried level up to sea level and down to the Moho, and the mantle up to the Moho.
        crust = pd.concat([crust.head(1).assign(depth=0.0), crust, crust.tail(1).assign(depth=moho)])
        mantle = pd.concat([below_moho.head(1).assign(depth=moho), mantle])
        lines = [f"# {self.title}. {remark}", *_taup_lines(crust)]
        for name, shell in (("mantle", mantle), ("outer-core", outer_core), ("inner-core", inner_core)):
            lines += [name, *_taup_lines(shell)]
        return "\n".join(lines) + "\n"


def columns_at(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[Column, np.ndarray]]:
    """For each node of a model, its column and the Vsh (km/s) of each layer, which Love waves feel.

    They are the node's own layers if the model holds them. Otherwise they are made from its grid, down to the core.

    Parameters
    ----------
    dataset
        Any model that has `vs`. Where it has no `vsh`, Vs stands for it.
    rows, columns
        The nodes' indices in latitude and longitude. Each must have a Vs at some depth.
    """
    names = [name for name in ("vs", "vsh", "vp", "density", "moho", "elevation") if name in dataset]
    values = read_nodes(dataset, names, rows, columns)
    depth = dataset["depth"].values
    attenuation = "not corrected for attenuation" not in str(dataset["vs"].attrs.get("comment", ""))
    own = read_layers(dataset, rows, columns) if has_layers(dataset) else [None] * len(rows)
    for node, stored in enumerate(own):
        if stored is not None:
            yield restored_column(stored.values, stored.moho)
            continue
        vs = np.where(values["vs"][node] > 0, values["vs"][node], np.nan)
        here = {name: array[node] for name, array in values.items()} | {"vs": vs}
        variables = {name: (("depth",) if np.ndim(value) else (), value) for name, value in here.items()}
        layers = Layers(xr.Dataset(variables, {"depth": depth}))
        column = Column.from_stack(layers._stack(), min(layers.floor, 0), layers.moho, attenuation=attenuation)

        ratio = here.get("vsh", vs) / vs
        vsh = column.vs.copy()
        # Crust and mantle are interpolated apart. Below the model there is no anisotropy.
        for part, own_depths in ((column.in_crust, depth < column.moho), (~column.in_crust, depth >= column.moho)):
            known = own_depths & (ratio > 0)
            reached = part & (column.middles <= depth[-1])
            if known.any():
                vsh[reached] *= np.interp(column.middles[reached], depth[known], ratio[known])
        yield column, vsh


def _rock_table(rows: np.ndarray) -> pd.DataFrame:
    """Names for rows that start with depth, vp, vs and density."""
    names = ["depth", *_PROPERTIES]
    return pd.DataFrame(rows[:, : len(names)], columns=names)


def _rock_of_column(column: Column, deepest: float) -> pd.DataFrame:
    """The crust as steps, and the mantle at the middles of its layers down to `deepest` (km)."""
    crust = np.arange(column.rock, column.mantle)
    # The foot of the last step is left out: it is the Moho, which belongs to the mantle.
    steps = np.repeat(crust, 2)[:-1]
    step_depths = np.column_stack([column.edges[crust], column.edges[crust + 1]]).ravel()[:-1]
    mantle = np.flatnonzero(~column.in_crust & (column.middles <= deepest))
    layers = np.append(steps, mantle)
    depth = np.append(step_depths, column.middles[mantle])
    return _rock_table(np.column_stack([depth, column.vp[layers], column.vs[layers], column.density[layers]]))


def _rock_of(profile: xr.Dataset) -> pd.DataFrame:
    """A profile's values, with vp and density scaled from vs wherever it has none."""
    vs = profile["vs"].values.astype(float)
    crustal_vp, crustal_density = brocher(vs)
    mantle_density = np.interp(vs, list(_MANTLE_DENSITY_BY_VS), list(_MANTLE_DENSITY_BY_VS.values()))
    in_mantle = vs > _FASTEST_CRUST
    rock = {
        "depth": profile["depth"].values.astype(float),
        "vp": np.where(in_mantle, _MANTLE_VP_OVER_VS * vs, crustal_vp),
        "vs": vs,
        "density": np.where(in_mantle, mantle_density, crustal_density),
    }
    for name in ("vp", "density"):
        if name in profile:
            rock[name] = np.where(profile[name] > 0, profile[name], rock[name])
    return pd.DataFrame(rock)


def _moho_from_velocity(rock: pd.DataFrame) -> float:
    """Halfway between the depths (km) where Vs becomes that of mantle. With no such step, below the profile."""
    depth = rock["depth"].to_numpy()
    first_mantle = int(np.argmax(rock["vs"].to_numpy() >= MANTLE_VS))
    if first_mantle == 0:
        return float(max(_AK135_MOHO, depth[-1] + _THINNEST_COLUMN))
    return float(depth[first_mantle - 1] + depth[first_mantle]) / 2


def _taup_lines(shell: pd.DataFrame) -> list[str]:
    """One line for each distinct row."""
    lines = [f"{row.depth:9.3f} {row.vp:8.4f} {row.vs:8.4f} {row.density:8.4f}" for row in shell.itertuples()]
    return list(dict.fromkeys(lines))
