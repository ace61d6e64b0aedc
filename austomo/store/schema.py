"""The names, units and attributes of the model file."""

from enum import IntEnum
from typing import Any

import numpy as np

from austomo.earth.boundaries import SurfaceFlag

FORMAT_VERSION = 2
DIMENSIONS = ("depth", "latitude", "longitude")
PERCENTILES = {"vs_p2_5": 2.5, "vs_p16": 16, "vs_p50": 50, "vs_p84": 84, "vs_p97_5": 97.5}
SURFACES = ("moho", "lab", "asthenosphere_base")
FLAGS = ("status", *(f"{name}_flag" for name in SURFACES))
POOR_FIT = 4.0  # reduced χ²
UNKNOWN_GROUND = "The height of the ground is unknown"  # stored in the `comment` of such a model, and searched for


class Status(IntEnum):
    """The outcome of a column's inversion. With `no_data` it holds the starting model; with `failed`, nothing."""

    ok = 0
    poor_fit = 1
    not_converged = 2
    no_data = 3
    failed = 4

    @classmethod
    def of(cls, converged: bool, misfit: float) -> "Status":
        """The status of an inverted column, whose reduced χ² is `misfit`."""
        if not converged:
            return cls.not_converged
        return cls.poor_fit if misfit > POOR_FIT else cls.ok


AXES: dict[str, dict[str, Any]] = {
    "depth": {
        "standard_name": "depth",
        "long_name": "depth below sea level",
        "units": "km",
        "positive": "down",
        "axis": "Z",
    },
    "latitude": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "longitude": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east", "axis": "X"},
}
PROJECTED_AXES = {
    "y": {"standard_name": "projection_y_coordinate", "long_name": "northing", "units": "m", "axis": "Y"},
    "x": {"standard_name": "projection_x_coordinate", "long_name": "easting", "units": "m", "axis": "X"},
}
# Global attributes that say who published a model, under EMC's names. They are the keys of a recipe's [publication].
PUBLICATION = (
    "author_name",
    "author_institution",
    "author_email",
    "author_url",
    "reference",
    "reference_pid",
    "year",
    "data_revision",
    "repository_pid",
)
CRS: dict[str, Any] = {
    "grid_mapping_name": "latitude_longitude",
    "long_name": "WGS 84",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
        'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
    ),
}

# Name: units, decimals kept, long name. A variable is 2-D or 3-D as its values are.
_ESTIMATED = {
    "vs": ("km s-1", 4, "S-wave velocity"),
    "vsh": ("km s-1", 4, "velocity of horizontally polarised S waves"),
    "anisotropy": ("percent", 3, "peak-to-peak azimuthal anisotropy of vs"),
    "fast_azimuth": ("degree", 1, "direction of fastest propagation, clockwise from north, 0 to 180"),
    "moho": ("km", 2, "depth of the Moho"),
    "lab": ("km", 1, "depth of the lithosphere-asthenosphere boundary, the 1300 °C isotherm"),
    "asthenosphere_base": ("km", 1, "depth of the base of the asthenosphere, where Vs recovers from its minimum"),
}
VARIABLES = (
    _ESTIMATED
    | {
        f"{name}_error": (units, digits, f"standard deviation of {name}")
        for name, (units, digits, _) in _ESTIMATED.items()
    }
    | {name: ("km s-1", 4, f"percentile {level:g} of vs in the ensemble") for name, level in PERCENTILES.items()}
    | {
        "vs_start": ("km s-1", 4, "S-wave velocity of the starting model"),
        "data_share": ("1", 2, "recovered fraction of the variance of the true vs about the starting model"),
        "resolution_length": ("km", 0, "lateral resolution length of vs"),
        "vp": ("km s-1", 3, "P-wave velocity"),
        "density": ("g cm-3", 3, "density"),
        "elevation": ("km", 3, "height of the land surface or sea floor, from the starting model"),
        "moho_start": ("km", 2, "depth of the Moho in the starting model"),
        "misfit": ("1", 3, "reduced chi-squared of the dispersion data"),
        "data_count": ("1", 0, "number of dispersion data at the node"),
        "path_count": ("1", 0, "paths through the cell that holds the node, in the best covered map"),
        "vp_start": ("km s-1", 4, "P-wave velocity of the starting model"),
        "vp_perturbation": ("percent", 3, "P-wave velocity relative to the starting model"),
        "coverage": ("1", 2, "rays that sample the node"),
        "interface_probability": ("km-1", 4, "posterior mean number of interfaces per km of depth"),
        "r_hat": ("1", 3, "split R-hat of vs between chains, the largest over depth"),
        "effective_samples": ("1", 0, "effective sample size of vs, the median over depth"),
        "piled_share": ("1", 2, "fraction of depths at which the samples of vs crowd a bound of the prior"),
        "status": ("1", 0, "outcome of the inversion of the column"),
        "qs": ("1", 0, "assumed quality factor of S waves"),
        "sediment_thickness": ("km", 3, "thickness of the sediments"),
        "ice_thickness": ("km", 3, "thickness of the ice; missing where there is none"),
        "temperature": ("degC", 0, "temperature of the mantle, from vs"),
        "temperature_error": ("degC", 0, "standard deviation of temperature, from that of vs"),
    }
    | {f"{name}_flag": ("1", 0, f"whether {name} was found, and if not, why") for name in SURFACES}
)

# Each column's own layers, on (layer, latitude, longitude), in the same form.
LAYER_VARIABLES = {
    "layer_top": ("km", 4, "depth below sea level of the top of the layer"),
    "layer_vp": ("km s-1", 3, "P-wave velocity of the layer"),
    "layer_vs": ("km s-1", 4, "S-wave velocity of the layer; 0 in water"),
    "layer_vsh": ("km s-1", 4, "velocity of horizontally polarised S waves in the layer"),
    "layer_density": ("g cm-3", 3, "density of the layer"),
    "layer_qp": ("1", 0, "quality factor of P waves in the layer"),
    "layer_qs": ("1", 0, "quality factor of S waves in the layer"),
    "layer_vs_start": ("km s-1", 3, "S-wave velocity of the starting model, for layers of the crust"),
}
LAYER_CHECK = "layer_check"  # on (latitude, longitude)
ENSEMBLE_CHECK = "layer_check_ensemble"  # likewise
LAYERS_AND_CHECKS = LAYER_VARIABLES | {
    LAYER_CHECK: ("km s-1", 5, "checksum of vs when the layers were stored"),
    ENSEMBLE_CHECK: ("1", 5, "checksum of an ensemble's other variables when the layers were stored"),
}
LAYER_AXIS = {"long_name": "number of the layer, from the top", "units": "1"}

# Comments that hold in every model, unless a build gives its own.
COMMENTS = {
    "qs": "Assumed, not measured: 600 in the crust and PREM's, smoothed, in the mantle, at every period.",
    "sediment_thickness": (
        "From the starting model: the data change the layers' velocities, not their boundaries. If the starting model "
        "does not name its layers, sediment is the rock above the first layer with vs of 3 km/s or more."
    ),
    "layer_top": (
        "Uniform layers in a spherical Earth, from the land or sea surface to the core. The last that has a top is the "
        "half-space. They give the velocities that the model predicts."
    ),
    "layer_vs": "Vsv, which governs Rayleigh waves. Where there is a Q, velocities are those at a period of 1 s.",
    "layer_vsh": "Vsh, which governs Love waves. Where it is missing, the layer is isotropic.",
    "layer_qp": "Missing where there is no attenuation.",
    "layer_qs": "Missing where there is no attenuation.",
    LAYER_CHECK: "The plain mean of vs over depth. Where vs has another mean, austomo ignores the layers.",
    ENSEMBLE_CHECK: "The sum of the plain means of vsh, vp and density, plus moho / 10. It is used as layer_check is.",
}
STORED_METHODS = {"lab": "thermal", "asthenosphere_base": "recovery"}  # how a build defines these surfaces


def meaning_attributes(name: str, dtype: Any) -> dict[str, Any]:
    """The attributes that say what the numbers of a flag of this `dtype` mean, or which definition a surface is."""
    if name in STORED_METHODS:
        return {"method": STORED_METHODS[name]}
    if name not in FLAGS:
        return {}
    codes = Status if name == "status" else SurfaceFlag
    return {"flag_values": np.array(list(codes), dtype), "flag_meanings": " ".join(codes.__members__)}
