"""A profile as a 1-D model for other programs: a layer table, a SURF96 file or a TauP file."""

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import Column
from austomo.earth.reference import reference_at, reference_table
from austomo.earth.start import MANTLE_VS, brocher
from austomo.errors import InputError

_WATER = (1.5, 0.0, 1.02)  # vp, vs, density
_DEEPEST_SEA = 11.0
_AK135_CRUST = np.array([0.0, 19.0, 21.0, 34.0])  # depths that outline it
_AK135_MOHO = 35.0
_DEEPEST_TAUP = 2700.0


class Layers:
    """The rock beneath one point as `rows` of vp, vs and density at each `depth`, with its `floor` and `moho`.

    `remark` says what had to be assumed.
    """

    def __init__(self, profile: xr.Dataset):
        if "vs" not in profile or not profile["vs"].notnull().any():
            raise InputError(f"{profile.attrs['source']}: has no vs here to make a 1-D model of")
        profile = profile.dropna("depth", subset=["vs"])
        depth, vs = profile["depth"].values, profile["vs"].values.astype(float)
        scaled = np.where(vs > 4.3, [1.8 * vs, np.interp(vs, [4.6, 7.3], [3.38, 5.5])], brocher(vs))
        vp, density = (
            np.where(profile[name] > 0, profile[name], rule) if name in profile else rule
            for name, rule in zip(("vp", "density"), scaled, strict=True)
        )
        rows, moho = np.column_stack([vp, vs, density]), float(profile.get("moho", np.nan))
        notes = [f"The model ends at {depth[-1]:g} km; ak135 continues it."]
        notes += [f"{name} is scaled from vs." for name in ("vp", "density") if name not in profile]
        self.floor = float(np.fmin(-profile.get("elevation", np.nan), depth[0]))
        if depth[0] > _DEEPEST_SEA:
            above = _AK135_CRUST[depth[0] > _AK135_CRUST]
            notes.append(f"The model starts at {depth[0]:g} km; the crust of ak135 lies above it.")
            moho = min(depth[0], _AK135_MOHO) if np.isnan(moho) and vs[0] >= MANTLE_VS else moho
            depth, rows = np.append(above, depth), np.vstack([reference_at("ak135", above)[:, :3], rows])
            self.floor = 0.0
        elif "elevation" not in profile and depth[0] > 0:
            notes.append(f"What lies above {depth[0]:g} km is taken to be water.")
        if np.isnan(moho):
            first = int(np.argmax(rows[:, 1] >= MANTLE_VS))
            moho = depth[first - 1 : first + 1].mean() if first else max(_AK135_MOHO, depth[-1] + 1)
        self.depth, self.rows, self.moho, self.remark = depth, rows, float(moho), " ".join(notes)
        self.synthetic = profile.attrs.get("data_origin") == "synthetic"
        self.title = "SYNTHETIC DATA: " * self.synthetic + (
            f"austomo profile at latitude {float(profile['latitude']):g}, longitude {float(profile['longitude']):g}"
        )

    def _column(self) -> np.ndarray:
        """Rows of thickness, vp, vs, density, Qp and Qs, layered as a build would. A Q of 0 is no loss."""
        depth = self.depth
        inner = (depth[1:] + depth[:-1]) / 2
        inner = np.where((depth[:-1] < self.moho) & (self.moho <= depth[1:]), self.moho, inner)
        edges = np.concatenate([[self.floor], inner, [max(depth[-1], self.floor + 1)]])
        new = np.append(True, np.diff(self.rows, axis=0).any(axis=1))
        stack = np.column_stack([np.diff(edges[np.append(new, True)]), self.rows[new]])
        stack = np.vstack([[max(self.floor, 0), *_WATER], stack])
        layers = Column.from_stack(stack, min(self.floor, 0), self.moho).layers
        np.divide(1, layers[:, 4:], out=layers[:, 4:], where=layers[:, 4:] > 0)
        return layers

    def table(self) -> pd.DataFrame:
        """The layer table, from the land or sea surface to the core, with the Q that a build assumes."""
        frame = pd.DataFrame(self._column().round(4), columns=["thickness", "vp", "vs", "density", "qp", "qs"])
        frame = frame[["thickness", "vp", "vs", "density", "qs", "qp"]].round({"qs": 1, "qp": 1})
        return frame.assign(data_origin="synthetic") if self.synthetic else frame

    def surf96(self) -> str:
        """The same layers in the model96 format of Computer Programs in Seismology, with velocities at 1 Hz."""
        lines = ["MODEL.01", self.title[:80], "ISOTROPIC", "KGS", "SPHERICAL EARTH", "1-D", "CONSTANT VELOCITY"]
        lines += [f"LINE{number:02}" for number in range(8, 12)]
        headings = "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS"
        lines.append("".join(f"{heading:>11}" for heading in headings.split()))
        lines += ["".join(f"{value:11.4f}" for value in (*layer, 0, 0, 1, 1)) for layer in self._column()]
        return "\n".join(lines) + "\n"

    def taup(self) -> str:
        """A named-discontinuity file from sea level to the Earth's centre. The top rock stands in for any water."""
        knots = np.column_stack([self.depth, self.rows])[(self.depth >= 0) & (self.depth < _DEEPEST_TAUP)]
        if not len(knots):
            raise InputError("the model has no vs below sea level here")
        below = reference_table("ak135")[:, :4]
        knots = np.vstack([knots, below[below[:, 0] > max(knots[-1, 0], self.moho)]])
        crust, rest = knots[knots[:, 0] < self.moho], knots[knots[:, 0] >= self.moho]
        crust = crust if len(crust) else below[:1]
        liquid = np.flatnonzero(rest[:, 2] == 0)
        parts = {
            f"# {self.title}. {self.remark}": [[0, *crust[0, 1:]], *crust, [self.moho, *crust[-1, 1:]]],
            "mantle": [[self.moho, *rest[0, 1:]], *rest[: liquid[0]]],
            "outer-core": list(rest[liquid]),
            "inner-core": list(rest[liquid[-1] + 1 :]),
        }
        lines: list[str] = []
        for name, rows in parts.items():
            lines += [name, *dict.fromkeys("{:9.3f} {:8.4f} {:8.4f} {:8.4f}".format(*row) for row in rows)]
        return "\n".join(lines) + "\n"
