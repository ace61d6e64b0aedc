"""Instrument responses, tabulated against frequency so that they are cheap to keep and to send to workers."""

import contextlib
import copy
import itertools
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy.core.inventory.response import FIRResponseStage, ResponseStage

from austomo.formats.seismic.reading import one_line
from austomo.support.errors import UnusableError

_PER_METRE = {"M": 1.0, "CM": 1e2, "MM": 1e3, "UM": 1e6, "NM": 1e9}
_ORDERS = {"": 0, "S": 1, "SEC": 1, "S**2": 2, "S^2": 2, "S2": 2, "S/S": 2, "(S**2)": 2, "SEC**2": 2, "(SEC**2)": 2}
_FREQUENCIES = np.geomspace(1e-4, 100, 601)  # Hz
_UNUSABLE = "the response cannot be used: "


@dataclass(frozen=True, eq=False)
class Response:
    """The complex response to displacement, in counts per metre. Its logarithm is interpolated in log frequency.

    `gain_only` says that only the sensitivity is known, and is taken as flat. `conflict` says how the metadata
    contradict themselves, if they do: a fixed phrase, ": " and details.
    """

    frequency: np.ndarray
    logarithm: np.ndarray
    gain_only: bool = False
    conflict: str = ""

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(np.log(frequency), np.log(self.frequency), self.logarithm))


def _tabulated(frequency: np.ndarray, values: np.ndarray, gain_only: bool = False) -> Response:
    if not (np.isfinite(values).all() and values.any()):
        raise UnusableError(f"{_UNUSABLE}it is zero or not a number")
    log_amplitude = np.log(np.maximum(abs(values), 1e-300))
    return Response(frequency, log_amplitude + 1j * np.unwrap(np.angle(values)), gain_only)


def response_from_poles(zeros: list[complex], poles: list[complex], constant: float, units: str) -> Response:
    """H(s) = constant · Π(s − zᵢ) / Π(s − pᵢ), with s = iω in rad/s, for ground motion in `units`."""
    scale, order = _ground_units(units)
    s = 2j * np.pi * _FREQUENCIES[:, None]
    numerator = constant * scale * np.prod(s - np.array(zeros + [0j] * order), axis=1)
    return _tabulated(_FREQUENCIES, numerator / np.prod(s - np.array(poles), axis=1), gain_only=not poles)


def response_from_gain(gain: float, units: str = "M/S") -> Response:
    """A flat response of `gain` counts per unit of ground motion."""
    return response_from_poles([], [], gain, units)


def _ground_units(units: str | None) -> tuple[float, int]:
    """How many of these units make the SI one, and which time derivative of displacement they measure."""
    length, _, time = (units or "M/S").upper().replace(" ", "").partition("/")
    if length not in _PER_METRE or time not in _ORDERS:
        raise UnusableError(f"the sensor does not record ground motion: its unit is {units}")
    return _PER_METRE[length], _ORDERS[time]


def _is_ground_motion(units: str | None) -> bool:
    with contextlib.suppress(UnusableError):
        return bool(units and _ground_units(units))
    return False


def response_from_obspy(response: Any, sample_rate: float | None) -> Response | None:
    """All stages of an ObsPy response, or its sensitivity if it describes no sensor. An error names the stage."""
    overall, stages = response.instrument_sensitivity, response.response_stages
    if not any(getattr(stage, "poles", None) or hasattr(stage, "response_list_elements") for stage in stages):
        return response_from_gain(overall.value, overall.input_units) if overall and overall.value else None
    units, overall_units = stages[0].input_units, overall.input_units if overall else None
    scale, order = _ground_units(units or overall_units)
    frequency = _FREQUENCIES[: np.searchsorted(_FREQUENCIES, 0.46 * (sample_rate or np.inf))]  # short of Nyquist

    response = copy.copy(response)
    response.response_stages = stages = [copy.copy(stage) for stage in stages]
    stages[0].input_units = ("M", "M/S", "M/S**2")[order]  # ObsPy rescales some units and not others
    conflict = _match_stage_units(stages)
    units_agree = _is_ground_motion(overall_units) and _ground_units(overall_units) == (scale, order)
    if units and overall_units and not units_agree:
        details = f"{units} against {overall_units}"
        conflict = f"a response's first stage, which is used, has other units than its sensitivity: {details}"
    _supply_decimation(stages)
    try:
        return replace(_evalresp(response, frequency, scale), conflict=conflict)
    except UnusableError:
        for number in sorted(stage.stage_sequence_number for stage in stages):
            try:
                _evalresp(response, frequency, scale, last_stage=number)
            except UnusableError as error:
                cause = f"stage {number} is faulty ({str(error).removeprefix(_UNUSABLE)})"
                raise UnusableError(f"{_UNUSABLE}{cause}. Check its units, gain and decimation") from None
        raise


def _evalresp(response: Any, frequency: np.ndarray, scale: float, last_stage: int | None = None) -> Response:
    try:
        with warnings.catch_warnings(action="ignore"):
            values = response.get_evalresp_response_for_frequencies(
                frequency, "DISP", end_stage=last_stage, hide_sensitivity_mismatch_warning=True
            )
    except Exception as error:
        raise UnusableError(_UNUSABLE + one_line(error)) from None
    return _tabulated(frequency, values * scale)


def _match_stage_units(stages: list[Any]) -> str:
    """Make each filter take the units that the one before gives, as evalresp demands. Returns the first mismatch.

    Volts or counts are only labels. Ground motion is left as it is, since a sensor may be missing or listed twice.
    """
    conflict = ""
    filters = [stage for stage in stages if type(stage) is not ResponseStage]  # the others are pure gains
    for before, stage in itertools.pairwise(filters):
        given, taken = before.output_units, stage.input_units
        if not (_is_ground_motion(given) or _is_ground_motion(taken)):
            before.output_units = stage.input_units = "V"
            if given and taken and given[0].upper() != taken[0].upper():  # V is VOLTS, and COUNT is COUNTS
                details = f"stage {stage.stage_sequence_number} takes {taken} and is given {given}"
                conflict = conflict or f"a response's stages are used, though their units do not match: {details}"
    return conflict


def _supply_decimation(stages: list[Any]) -> None:
    """evalresp demands a sample rate of every digital stage, even of a single coefficient, which is only a gain."""
    for stage in stages:
        coefficients = stage.coefficients if isinstance(stage, FIRResponseStage) else getattr(stage, "numerator", None)
        if coefficients is None or stage.decimation_input_sample_rate is not None:
            continue
        if len(coefficients) > 1 or getattr(stage, "denominator", None) or getattr(stage, "symmetry", "") == "EVEN":
            raise UnusableError(f"{_UNUSABLE}stage {stage.stage_sequence_number} is a filter with no sample rate")
        stage.decimation_input_sample_rate, stage.decimation_factor = 1.0, 1
        stage.decimation_offset, stage.decimation_delay, stage.decimation_correction = 0, 0.0, 0.0
