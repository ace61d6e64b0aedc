"""What a query adds to the stored columns: temperature, and Vs at another period."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from austomo.earth.start import MANTLE_VS
from austomo.earth.temperature import CALIBRATION_PERIOD, DEEPEST, INSENSITIVE_BELOW, temperature_of
from austomo.query.periods import SHEAR, conversion_text, factor_to, wanted_period
from austomo.query.variables import DERIVED_FROM, Values


def stored_names(dataset: xr.Dataset, names: Iterable[str]) -> list[str]:
    """What must be read from the grid to give `names`."""
    stored = [source for name in names for source in ((name,) if name in dataset else DERIVED_FROM[name])]
    if "qs" in dataset and "latitude" in dataset.variables["qs"].dims:
        stored.append("qs")
    return list(dict.fromkeys(stored))


def mantle_top(depth: np.ndarray, vs: np.ndarray, moho: np.ndarray) -> np.ndarray:
    """The Moho (km); or where the model names none, the first depth as fast as mantle, and infinity if none is."""
    is_fast = vs >= MANTLE_VS
    first_fast = np.where(is_fast.any(axis=1), depth[np.argmax(is_fast, axis=1)], np.inf)
    return np.where(np.isnan(moho), first_fast, moho)


def derived_values(dataset: xr.Dataset, names: Iterable[str], stored: Values, moho: np.ndarray) -> Values:
    """Those of `names` that are derived, and the shear velocities at the wanted period, all on (node, depth)."""
    period = wanted_period(dataset)
    needs_temperature = any(name not in dataset for name in names)
    if period is None and not needs_temperature:
        return {}
    depth = dataset["depth"].values
    top = mantle_top(depth, stored["vs" if "vs" in stored else "vsh"], moho)
    values: Values = {}
    if needs_temperature:
        factor = factor_to(dataset, CALIBRATION_PERIOD, top, stored.get("qs"))
        values |= _temperature(depth, stored, np.where(depth >= top[:, None], factor, np.nan))
    if period is not None:
        factor = factor_to(dataset, period, top, stored.get("qs"))
        values |= {name: array * factor for name, array in stored.items() if SHEAR.fullmatch(name)}
    return values


def _temperature(depth: np.ndarray, stored: Values, factor: np.ndarray) -> Values:
    """`factor` brings Vs to the relation's period, and is NaN in the crust."""
    vs = stored["vs"] * factor
    celsius = temperature_of(depth, vs)
    is_possible = celsius >= 0
    values = {"temperature": np.where(is_possible, celsius, np.nan)}
    if "vs_error" in stored:
        error = stored["vs_error"] * factor
        half_range = (temperature_of(depth, vs - error) - temperature_of(depth, vs + error)) / 2
        values["temperature_error"] = np.where(is_possible, half_range, np.nan)
    return values


def temperature_source(dataset: xr.Dataset) -> str:
    return (
        f"From Vs at {CALIBRATION_PERIOD:g} s ({conversion_text(dataset, CALIBRATION_PERIOD)}) by Priestley & McKenzie "
        "(2006), as in Magrini et al. (2023). The error is that of Vs alone."
    )


def temperature_comment(dataset: xr.Dataset) -> str:
    return (
        f"{temperature_source(dataset)} Mantle only, down to {DEEPEST:g} km. Below {INSENSITIVE_BELOW:g} °C Vs is "
        "insensitive to temperature (36 °C for 0.01 km/s), and composition matters as much; where Vs is too fast for "
        "0 °C there is no value."
    )
