"""The layer table: one row a layer, from the top down."""

import re
from pathlib import Path

import numpy as np

from austomo.earth.layered import LayeredModel, LayerError
from austomo.earth.start import WATER, scaled_from_vs
from austomo.formats.programs.forms import form_of
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.header import Column
from austomo.formats.text.table import Table, read_table
from austomo.geo.sphere import EARTH_RADIUS
from austomo.support import limits
from austomo.support.arguments import checked_call, file_name

_COLUMNS = [
    Column("thickness", "length", "h thick thk dz layer_thickness", endless=True),
    Column("vp", "velocity", "alpha α a vpv p_velocity p_wave_velocity", required=False),
    Column("vs", "velocity", "beta β b vsv s_velocity s_wave_velocity shear_velocity"),
    Column("density", "density", "rho ρ r dens", required=False),
    Column("qs", "number", "q q_mu qμ q_beta qb", endless=True, required=False),
    Column("qp", "number", "q_alpha qa", endless=True, required=False),
    Column("qs_inverse", "number", "1/qs 1/q qs-1 q-1 qs_inv q_inv inv_qs inv_q", required=False),
    Column("qp_inverse", "number", "1/qp qp-1 qp_inv inv_qp", required=False),
    Column("q_kappa", "number", "qκ qk", endless=True, required=False),
    Column("vsh", "velocity", required=False),
    Column("top", "length", "z z_top top_depth depth_top depth_to_top", required=False, stands_for="thickness"),
    Column("poisson", "number", "nu ν poissons poisson_ratio poissons_ratio", required=False, percent=True),
    Column("vp_vs", "number", "vp_vs_ratio", required=False),
]
_FASTEST_VS = 12.0  # km/s
_LIQUID_VS = 0.01  # km/s; below it a layer is liquid
_CORE_TOP = 2800.0  # km; a liquid that starts deeper is the outer core
_SAME_VP = 0.01  # share by which two ways of giving Vp may differ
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
        For `dispersion`, or as the start of `invert_curve`. Its `spherical` is what the file says of the Earth's shape.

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
    _scale_what_is_missing(table)
    if "vsh" in table and (abs(table["vsh"] - table["vs"]) > 0).any():
        table.notes.doubts.append("vsh is not used, since layers are isotropic. For Love waves, give it as vs.")
    try:
        model = LayeredModel(table["thickness"], table["vp"], table["vs"], table["density"], **_qualities(table))
    except LayerError as error:
        table.fail(error.index, error.cause)

    shapes = {"".join(found).lower() for found in _SHAPE.findall("\n".join(table.title))}
    if len(shapes) == 1:
        model.spherical = shapes == {"spherical"}
    table.notes.tell(path)
    return model


def _layer_table(file: TextFile) -> Table:
    form = form_of(file)
    if form and form.layers:
        return form.layers(file)
    if form:
        raise form.refusal(file.path, "layers")
    table = read_table(file.path, _COLUMNS, order=[column.name for column in _COLUMNS[:4]], text=file.text)
    if not table.has_header and "density" not in table:
        table.fail(0, f"{len(table.columns)} columns and no header; name them, as in: thickness, vs")
    has_vp = bool({"vp", "poisson", "vp_vs"} & set(table.columns))
    if not table.has_header and _may_be_depths(table["thickness"]):
        table.notes.doubts.append("its first column is read as thicknesses. If it is the layers' tops, head it top.")
    if table.has_header and table.unread and not (has_vp and "density" in table):
        missing = "density" if has_vp else "vp"
        table.notes.doubts.append(f"no column is named {missing}, and '{table.unread[0]}' is not understood")
    return table


def _may_be_depths(values: np.ndarray) -> bool:
    return bool(values[0] == 0 < values[-1] and (np.diff(values) >= 0).all())


def _thickness_from_tops(table: Table) -> None:
    top = table["top"]
    heading = table.headings["top"]
    table.require_filled("top")
    table.require(top[:1] == 0, f"{heading} is {{:g}}, but the first layer's top must be 0. Give thickness.", top)
    table.require(np.diff(top, prepend=0) >= 0, f"{heading} {{:g}} is above the row before it", top)
    table.columns["thickness"] = np.diff(top, append=top[-1])
    table.notes.remarks.append(f"{heading} is read as the depth of each uniform layer's top")


def _above_the_core(table: Table) -> Table:
    """Surface waves do not feel the core, so the last layer of the mantle becomes the half-space."""
    top = np.cumsum(np.append(0, table["thickness"][:-1]))
    in_core = np.maximum.accumulate((table["vs"] < _LIQUID_VS) & (top > _CORE_TOP) & (top < EARTH_RADIUS))
    return table.without(in_core, "in the core, so that the mantle's last layer is the half-space")


def _vp_from_ratio(table: Table) -> None:
    """Where a row has no Vp, take it from Vp/Vs or Poisson's ratio."""
    name = next((name for name in ("vp_vs", "poisson") if name in table), None)
    if name is None:
        return
    given, vp = table[name], table.get("vp", np.nan)
    if np.isnan(given).all():
        return
    is_missing = np.isnan(vp)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = given if name == "vp_vs" else np.sqrt((2 - 2 * given) / (1 - 2 * given))
        implied = np.where(table["vs"] == 0, WATER[0], ratio * table["vs"])
    if name == "poisson":
        table.require(
            ~(is_missing & (table["vs"] > 0) & (given >= 0.5)), "Poisson's ratio {:g} is not below 0.5", given
        )
    table.columns["vp"] = np.where(is_missing, implied, vp)
    if is_missing.any():
        table.notes.remarks.append(f"where it is not given, vp is from vs and {table.headings[name]}")
    if ((abs(implied / vp - 1) > _SAME_VP) & (table["vs"] > 0)).any():
        table.notes.doubts.append(f"vp and {table.headings[name]} disagree; vp is followed")


def _scale_what_is_missing(table: Table) -> None:
    missing = [name for name in ("vp", "density") if name not in table]
    if not missing:
        return
    vs = table["vs"]
    table.require(vs <= _FASTEST_VS, "vs {:g} is too large for km/s; if it is in m/s, write (m/s) in the header", vs)
    vp, density = scaled_from_vs(vs)
    water_vp, _, water_density = WATER
    table.columns.setdefault("vp", np.where(vs > 0, vp, water_vp))
    table.columns.setdefault("density", np.where(vs > 0, density, water_density))
    table.notes.remarks.append(f"{' and '.join(missing)} scaled from vs, in the crust by Brocher (2005)")


def _qualities(table: Table) -> dict[str, np.ndarray]:
    """`qs` and `qp`, as far as the table gives them. 0 is no loss."""
    with np.errstate(divide="ignore"):
        given = {name: 1 / table[f"{name}_inverse"] for name in ("qs", "qp") if f"{name}_inverse" in table}
        given |= {name: table[name] for name in ("qs", "qp") if name in table}
        if "q_kappa" in table and "qs" in given and "qp" not in given:
            shear_share = 4 / 3 * (table["vs"] / table["vp"]) ** 2
            shear_loss, bulk_loss = (np.where(q > 0, 1 / q, 0) for q in (given["qs"], table["q_kappa"]))
            given["qp"] = 1 / (shear_share * shear_loss + (1 - shear_share) * bulk_loss)
    return {name: np.nan_to_num(values, posinf=0.0) for name, values in given.items()}
