"""What a query derives from the stored Vs: its value at another period, and temperature.

Anelastic dispersion with a constant Q gives Vs(T) = Vs(T₀) [1 − ln(T / T₀) / (π Q)]. Temperature follows from Vs at
the relation's own period, by Priestley & McKenzie (2006).
"""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from austomo.earth.rock_physics import CRUST_QS, anelastic_factor, assumed_inverse_q
from austomo.earth.stacks import MANTLE_VS
from austomo.earth.temperature import CALIBRATION_PERIOD, temperature_of
from austomo.query.variables import Values
from austomo.support.arguments import one_number
from austomo.support.errors import InputError

SHEAR_VELOCITY = re.compile(r"vsh?(_error|_start|_p[\d_]+)?")  # the variables that change with period
NOT_CORRECTED = "not corrected for attenuation"  # in the comment of `vs`, as a build writes it; or else:
_PERIOD_STATEMENT = re.compile(r"at a period of ([\d.]+) s")


def stated_period(dataset: xr.Dataset) -> float | None:
    """The reference period (s) of the stored Vs, or None if the model does not say, or is not corrected to any."""
    velocities = [dataset.variables[name] for name in ("vs", "vsh") if name in dataset]
    comment = " ".join(str(velocity.attrs.get("comment", "")) for velocity in velocities)
    if statement := _PERIOD_STATEMENT.search(comment):
        return float(statement[1])
    return 1.0 if "austomo_version" in dataset.attrs and NOT_CORRECTED not in comment else None


def _stored_period(dataset: xr.Dataset) -> float:
    """The same, where a model that does not say is taken to be at a period typical of surface waves."""
    return stated_period(dataset) or CALIBRATION_PERIOD


def at_period(dataset: xr.Dataset, period: float | str | None) -> xr.Dataset:
    """The model, marked so that queries give Vs at `period` (s); or as it is stored, for None."""
    if period is not None:
        period = one_number("period", period)
        if not 0.01 <= period <= 1000:
            raise InputError(f"period: {period:g} is outside 0.01–1000 s")
        if "vs" not in dataset and "vsh" not in dataset:
            raise InputError("period: the model has no absolute Vs to give at another period")
    return dataset.assign_attrs(requested_period=period)


def requested_period(dataset: xr.Dataset) -> float | None:
    """The period (s) with which `at_period` marked a model."""
    return dataset.attrs.get("requested_period")


def dispersion_factor(dataset: xr.Dataset, period: float, moho: np.ndarray, qs: np.ndarray | None) -> np.ndarray:
    """Vs at `period` (s) over the stored Vs, on (node, depth). `qs` is the nodes' Q, if the model has it in 3-D."""
    attenuation = assumed_inverse_q(dataset["depth"].values, moho)
    if qs is None and "qs" in dataset:
        qs = dataset["qs"].values
    if qs is not None:
        is_given = np.isfinite(qs) & (qs > 0)
        attenuation = np.where(is_given, 1 / np.where(is_given, qs, 1), attenuation)
    return anelastic_factor(attenuation, _stored_period(dataset), period)


def crustal_dispersion_factor(dataset: xr.Dataset) -> float:
    """Vs at the requested period over the stored Vs, in a crustal layer."""
    stored = _stored_period(dataset)
    return float(anelastic_factor(np.array(1 / CRUST_QS), stored, requested_period(dataset) or stored))


def conversion_text(dataset: xr.Dataset, period: float) -> str:
    """How Vs is brought to `period` (s), as in "converted from 1 s with PREM's Q"."""
    stored = _stored_period(dataset)
    q = "the model's Q" if "qs" in dataset else "PREM's Q"
    if stated_period(dataset) is None:
        assumed = f"taken to be stored at {stored:g} s, since the model states no period"
        return assumed if stored == period else f"{assumed}, and converted with {q}"
    return "as stored" if stored == period else f"converted from {stored:g} s with {q}"


def comment_at_period(dataset: xr.Dataset, comment: str, period: float) -> str:
    """The comment of a shear velocity, with `period` (s) in place of the stored one."""
    statement = f"at a period of {period:g} s ({conversion_text(dataset, period)})"
    changed, count = re.subn(f"{_PERIOD_STATEMENT.pattern}|{NOT_CORRECTED}", statement, comment)
    return changed if count else f"{comment} Given {statement}.".strip()


def mantle_top(depth: np.ndarray, vs: np.ndarray, moho: np.ndarray) -> np.ndarray:
    """The Moho (km); or where the model names none, the first depth as fast as mantle, and infinity if none is."""
    is_fast = vs >= MANTLE_VS
    first_fast = np.where(is_fast.any(axis=1), depth[np.argmax(is_fast, axis=1)], np.inf)
    return np.where(np.isnan(moho), first_fast, moho)


def derived_values(dataset: xr.Dataset, names: Iterable[str], stored: Values, moho: np.ndarray) -> Values:
    """Temperature, if `names` need it, and the shear velocities at the requested period; all on (node, depth)."""
    period = requested_period(dataset)
    needs_temperature = any(name not in dataset for name in names)
    if period is None and not needs_temperature:
        return {}
    depth = dataset["depth"].values
    top = mantle_top(depth, stored["vs" if "vs" in stored else "vsh"], moho)
    values: Values = {}
    if needs_temperature:
        factor = dispersion_factor(dataset, CALIBRATION_PERIOD, top, stored.get("qs"))
        factor = np.where(depth >= top[:, None], factor, np.nan)  # the relation is of the mantle
        vs = stored["vs"] * factor
        celsius = temperature_of(depth, vs)
        values["temperature"] = np.where(celsius >= 0, celsius, np.nan)
        if "vs_error" in stored:
            error = stored["vs_error"] * factor
            half_range = (temperature_of(depth, vs - error) - temperature_of(depth, vs + error)) / 2
            values["temperature_error"] = np.where(celsius >= 0, half_range, np.nan)
    if period is not None:
        factor = dispersion_factor(dataset, period, top, stored.get("qs"))
        values |= {name: array * factor for name, array in stored.items() if SHEAR_VELOCITY.fullmatch(name)}
    return values


def temperature_method(dataset: xr.Dataset) -> str:
    """How temperature is derived, for the comment of a variable."""
    return (
        f"From Vs at {CALIBRATION_PERIOD:g} s ({conversion_text(dataset, CALIBRATION_PERIOD)}) by Priestley & McKenzie "
        "(2006), as in Magrini et al. (2023). The error is that of Vs alone."
    )
