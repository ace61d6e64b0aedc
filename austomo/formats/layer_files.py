"""Reading a layered model, from a table or from another program's file."""

import re
from pathlib import Path

import numpy as np

from austomo.earth.layered import LayeredModel, LayerError
from austomo.earth.rock_physics import scaled_from_vs
from austomo.earth.stacks import WATER
from austomo.formats.programs.identify import identify
from austomo.formats.text.header import ColumnSpec
from austomo.formats.text.rows import TextFile
from austomo.formats.text.table import Table, read_table
from austomo.geo.sphere import EARTH_RADIUS
from austomo.support import limits
from austomo.support.arguments import checked_call, file_name

_COLUMNS = [
    ColumnSpec("thickness", "length", "h thick thk dz layer_thickness", inf_is_empty=True),
    ColumnSpec("vp", "velocity", "alpha α a vpv p_velocity p_wave_velocity", required=False),
    ColumnSpec("vs", "velocity", "beta β b vsv s_velocity s_wave_velocity shear_velocity"),
    ColumnSpec("density", "density", "rho ρ r dens", required=False),
    ColumnSpec("qs", "number", "q q_mu qμ q_beta qb", inf_is_empty=True, required=False),
    ColumnSpec("qp", "number", "q_alpha qa", inf_is_empty=True, required=False),
    ColumnSpec("qs_inverse", "number", "1/qs 1/q qs-1 q-1 qs_inv q_inv inv_qs inv_q", required=False),
    ColumnSpec("qp_inverse", "number", "1/qp qp-1 qp_inv inv_qp", required=False),
    ColumnSpec("q_kappa", "number", "qκ qk", inf_is_empty=True, required=False),
    ColumnSpec("vsh", "velocity", required=False),
    ColumnSpec("top", "length", "z z_top top_depth depth_top depth_to_top", required=False, stands_for="thickness"),
    ColumnSpec("poisson", "number", "nu ν poissons poisson_ratio poissons_ratio", required=False, percent=True),
    ColumnSpec("vp_vs", "number", "vp_vs_ratio", required=False),
]
_SHAPE = re.compile(r"\b(flat|spherical)[\s_-]*earth\b|\b(?:earth|geometry)\s*[:=]\s*(flat|spherical)", re.IGNORECASE)


@checked_call
def read_layers(path: str | Path) -> LayeredModel:
    """Read a table of layers, one a row from the top down. The last row is the half-space.

    Parameters
    ----------
    path : str or Path
        A table of `thickness` (km), `vp` and `vs` (km/s), `density` (g/cm³), and optionally `qs` and `qp`. A heading
        may name another unit, as in ``thickness (m)``. Without a header, the first four are taken in that order.
        With one, `vp` and `density` may be left out, and are then scaled from `vs`. `poisson` or `vp/vs` may give
        `vp`, and the depth of each layer's `top` its thickness. Or a model from CPS, Geopsy, BayHunter or MASWavesPy.

    Returns
    -------
    LayeredModel
        For `dispersion`, or as the starting model of `invert_curve`. Its `spherical` is what the file says of the
        Earth's shape.

    Examples
    --------
    >>> import austomo
    >>> from pathlib import Path
    >>> _ = Path("layers.csv").write_text("thickness,vp,vs,density\\n35,6.2,3.6,2.8\\n0,8.1,4.5,3.3\\n")
    >>> austomo.read_layers("layers.csv").vs.tolist()
    [3.6, 4.5]
    """
    path = file_name("path", path)
    table = _layer_table(TextFile.read(path))
    limits.refuse_above(limits.LAYERS, len(table), "layers", 1e5, "Merge thin layers.", path)
    if "thickness" not in table:
        _thickness_from_tops(table)
    table = _above_the_core(table)
    table["thickness"][-1] = 0.0
    _vp_from_ratio(table)
    table.require_filled(*(name for name in ("thickness", "vp", "vs", "density") if name in table))
    _scale_from_vs(table)
    if "vsh" in table and (abs(table["vsh"] - table["vs"]) > 0).any():
        table.warn("vsh is not used, since layers are isotropic. For Love waves, give it as vs.")
    try:
        model = LayeredModel(table["thickness"], table["vp"], table["vs"], table["density"], **_quality_factors(table))
    except LayerError as error:
        table.fail(error.index, error.cause)

    shapes = {"".join(found).lower() for found in _SHAPE.findall("\n".join(table.title))}
    if len(shapes) == 1:
        model.spherical = shapes == {"spherical"}
    table.notes.report(path)
    return model


def _layer_table(file: TextFile) -> Table:
    if program := identify(file):
        if not program.layers:
            raise program.refusal(file.path, "layers")
        return program.layers(file)
    table = read_table(file.path, _COLUMNS, order=[column.name for column in _COLUMNS[:4]], text=file.text)
    if not table.has_header and "density" not in table:
        table.fail(0, f"{len(table.columns)} columns and no header; name them, as in: thickness, vs")
    has_vp = bool({"vp", "poisson", "vp_vs"} & set(table.columns))
    if not table.has_header and (first := table["thickness"])[0] == 0 < first[-1] and (np.diff(first) >= 0).all():
        table.warn("its first column is read as thicknesses. If it is the layers' tops, head it top.")
    if table.has_header and table.unread and not (has_vp and "density" in table):
        missing = "density" if has_vp else "vp"
        table.warn(f"no column is named {missing}, and '{table.unread[0]}' is not understood")
    return table


def _thickness_from_tops(table: Table) -> None:
    top = table["top"]
    heading = table.headings["top"]
    table.require_filled("top")
    table.require(top[:1] == 0, f"{heading} is {{:g}}, but the first layer's top must be 0. Give thickness.", top)
    table.require(np.diff(top, prepend=0) >= 0, f"{heading} {{:g}} is above the row before it", top)
    table["thickness"] = np.diff(top, append=top[-1])
    table.remark(f"{heading} is read as the depth of each uniform layer's top")


def _above_the_core(table: Table) -> Table:
    """Surface waves are insensitive to the core, so a liquid layer below 2800 km ends the model."""
    top = np.cumsum(np.append(0, table["thickness"][:-1]))
    in_core = np.maximum.accumulate((table["vs"] < 0.01) & (top > 2800) & (top < EARTH_RADIUS))
    return table.without(in_core, "in the core, so that the mantle's last layer is the half-space")


def _vp_from_ratio(table: Table) -> None:
    """Where a row has no Vp, take it from Vp/Vs, or from Poisson's ratio ν by (Vp/Vs)² = (2 − 2ν) / (1 − 2ν)."""
    name = "vp_vs" if "vp_vs" in table else "poisson"
    given, vp = table.get(name, np.nan), table.get("vp", np.nan)
    if np.isnan(given).all():
        return
    is_missing = np.isnan(vp)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = given if name == "vp_vs" else np.sqrt((2 - 2 * given) / (1 - 2 * given))
        implied = np.where(table["vs"] == 0, WATER[0], ratio * table["vs"])
    if name == "poisson":
        is_impossible = is_missing & (table["vs"] > 0) & (given >= 0.5)
        table.require(~is_impossible, "Poisson's ratio {:g} is not below 0.5", given)
    table["vp"] = np.where(is_missing, implied, vp)
    if is_missing.any():
        table.remark(f"where it is not given, vp is from vs and {table.headings[name]}")
    if ((abs(implied / vp - 1) > 0.01) & (table["vs"] > 0)).any():
        table.warn(f"vp and {table.headings[name]} disagree; vp is followed")


def _scale_from_vs(table: Table) -> None:
    missing = [name for name in ("vp", "density") if name not in table]
    if not missing:
        return
    vs = table["vs"]
    table.require(vs <= 12, "vs {:g} is too large for km/s; if it is in m/s, write (m/s) in the header", vs)
    vp, density = scaled_from_vs(vs)
    water_vp, _, water_density = WATER
    table.columns.setdefault("vp", np.where(vs > 0, vp, water_vp))
    table.columns.setdefault("density", np.where(vs > 0, density, water_density))
    table.remark(f"{' and '.join(missing)} scaled from vs, in the crust by Brocher (2005)")


def _quality_factors(table: Table) -> dict[str, np.ndarray]:
    """`qs` and `qp`, as far as the table gives them, with 0 for no attenuation.

    From Qκ, 1/Qp = L/Qs + (1 − L)/Qκ, where L = (4/3) (Vs/Vp)².
    """
    with np.errstate(divide="ignore"):
        given = {name: 1 / table[f"{name}_inverse"] for name in ("qs", "qp") if f"{name}_inverse" in table}
        given |= {name: table[name] for name in ("qs", "qp") if name in table}
        if "q_kappa" in table and "qs" in given and "qp" not in given:
            fraction = 4 / 3 * (table["vs"] / table["vp"]) ** 2
            shear, bulk = (np.where(q > 0, 1 / q, 0) for q in (given["qs"], table["q_kappa"]))
            given["qp"] = 1 / (fraction * shear + (1 - fraction) * bulk)
    return {name: np.nan_to_num(values, posinf=0.0) for name, values in given.items()}
