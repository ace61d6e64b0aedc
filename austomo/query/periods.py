"""The period at which a model gives Vs, and the one at which a question wants it."""

import re

import numpy as np
import xarray as xr

from austomo.earth.anelasticity import CRUST_QS, period_factor, usual_loss
from austomo.earth.temperature import CALIBRATION_PERIOD
from austomo.support.arguments import one_number
from austomo.support.errors import InputError

SHEAR = re.compile(r"vsh?(_error|_start|_p[\d_]+)?")  # the variables that change with period
_STATED = re.compile(r"at a period of ([\d.]+) s")  # in the comment of `vs`, as a build writes it
_UNCORRECTED = "not corrected for attenuation"
_WANTED = "wanted_period"  # the attribute by which a dataset asks its readers for another period
_PERIOD_LIMITS = (0.01, 1000.0)  # s


def _comment(dataset: xr.Dataset) -> str:
    return " ".join(str(dataset.variables[name].attrs.get("comment", "")) for name in ("vs", "vsh") if name in dataset)


def stated_period(dataset: xr.Dataset) -> float | None:
    """The period (s) of the stored Vs, or None if the model does not say, or is not corrected to any."""
    comment = _comment(dataset)
    stated = _STATED.search(comment)
    if stated:
        return float(stated[1])
    return 1.0 if "austomo_version" in dataset.attrs and _UNCORRECTED not in comment else None


def stored_period(dataset: xr.Dataset) -> float:
    """The same, where a model that does not say is taken to be at a period typical of surface waves."""
    return stated_period(dataset) or CALIBRATION_PERIOD


def wanted_period(dataset: xr.Dataset) -> float | None:
    return dataset.attrs.get(_WANTED)


def at_period(dataset: xr.Dataset, period: float | str | None) -> xr.Dataset:
    """The model, marked so that its columns are read at `period` (s); or as they are stored, for None."""
    dataset = dataset.copy()
    dataset.attrs.pop(_WANTED, None)
    if period is None:
        return dataset
    seconds = one_number("period", period)
    least, most = _PERIOD_LIMITS
    if not least <= seconds <= most:
        raise InputError(f"period: {seconds:g} is outside {least:g}–{most:g} s")
    if "vs" not in dataset and "vsh" not in dataset:
        raise InputError("period: the model has no absolute Vs to give at another period")
    return dataset.assign_attrs({_WANTED: seconds})


def factor_to(dataset: xr.Dataset, period: float, moho: np.ndarray, qs: np.ndarray | None) -> np.ndarray:
    """On (node, depth): what turns stored Vs into Vs at `period` (s). `qs` is the nodes' Q, if that is on the grid."""
    loss = usual_loss(dataset["depth"].values, moho)
    if qs is None and "qs" in dataset:
        qs = dataset["qs"].values
    if qs is not None:
        is_given = np.isfinite(qs) & (qs > 0)
        loss = np.where(is_given, 1 / np.where(is_given, qs, 1), loss)
    return period_factor(loss, stored_period(dataset), period)


def crust_factor(dataset: xr.Dataset) -> float:
    """What turns the stored Vs of a crustal layer into Vs at the wanted period."""
    stored = stored_period(dataset)
    return float(period_factor(np.array(1 / CRUST_QS), stored, wanted_period(dataset) or stored))


def _which_q(dataset: xr.Dataset) -> str:
    return "the model's Q" if "qs" in dataset else "PREM's Q"


def conversion_text(dataset: xr.Dataset, period: float) -> str:
    """How Vs is brought to `period` (s), as in "converted from 1 s with PREM's Q"."""
    stored = stored_period(dataset)
    if stated_period(dataset) is None:
        assumed = f"taken to be stored at {stored:g} s, since the model states no period"
        return assumed if stored == period else f"{assumed}, and converted with {_which_q(dataset)}"
    return "as stored" if stored == period else f"converted from {stored:g} s with {_which_q(dataset)}"


def comment_at_period(dataset: xr.Dataset, comment: str) -> str:
    """The comment of a shear velocity, with the wanted period in place of the stored one."""
    period = dataset.attrs[_WANTED]
    statement = f"at a period of {period:g} s ({conversion_text(dataset, period)})"
    changed, count = re.subn(f"{_STATED.pattern}|{_UNCORRECTED}", statement, comment)
    return changed if count else f"{comment} Given {statement}.".strip()
