"""Instrument responses, reduced to a short table that is cheap to keep and to send to workers."""

import contextlib
import copy
import itertools
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy.core.inventory.response import FIRResponseStage, ResponseStage

from austomo.formats.seismic.plugins import brief
from austomo.support.errors import UnusableError

_LENGTHS = {"M": 1.0, "CM": 1e2, "MM": 1e3, "UM": 1e6, "NM": 1e9}
_RATES = {"": 0, "S": 1, "SEC": 1, "S**2": 2, "S^2": 2, "S2": 2, "S/S": 2, "(S**2)": 2, "SEC**2": 2, "(SEC**2)": 2}
_FREQUENCIES = np.geomspace(1e-4, 100, 601)
_FAULTY = "the response cannot be used: "


@dataclass(frozen=True, eq=False)
class Response:
    """Counts for each metre of displacement.

    `gain_only` says that it is a bare gain, taken as flat. `conflict` says how its file contradicts itself, if it does:
    a fixed phrase, ": " and details.
    """

    frequency: np.ndarray
    logarithm: np.ndarray
    gain_only: bool = False
    conflict: str = ""

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(np.log(frequency), np.log(self.frequency), self.logarithm))


def _tabulated(frequency: np.ndarray, values: np.ndarray, gain_only: bool = False) -> Response:
    if not (np.isfinite(values).all() and values.any()):
        raise UnusableError(f"{_FAULTY}it is zero or not a number")
    size = np.log(np.maximum(abs(values), 1e-300))
    return Response(frequency, size + 1j * np.unwrap(np.angle(values)), gain_only)


def from_poles(zeros: list[complex], poles: list[complex], constant: float) -> Response:
    """From poles and zeros in rad/s."""
    s = 2j * np.pi * _FREQUENCIES[:, None]
    values = constant * np.prod(s - np.array(zeros), axis=1) / np.prod(s - np.array(poles), axis=1)
    return _tabulated(_FREQUENCIES, values, not poles)


def from_gain(gain: float, units: str = "M/S") -> Response:
    """For a sensor of which only the gain is known, in counts for each of `units`."""
    scale, order = ground_units(units)
    return from_poles([0] * order, [], gain * scale)


def ground_units(units: str | None) -> tuple[float, int]:
    """How many of these units make the SI one, and which time derivative of displacement they measure."""
    length, _, rate = (units or "M/S").upper().replace(" ", "").partition("/")
    if length not in _LENGTHS or rate not in _RATES:
        raise UnusableError(f"the sensor does not record ground motion: its unit is {units}")
    return _LENGTHS[length], _RATES[rate]


def from_obspy(response: Any, sample_rate: float | None) -> Response | None:
    """All stages of an ObsPy response, or its overall gain if it describes no sensor. An error names the stage."""
    overall, stages = response.instrument_sensitivity, response.response_stages
    if not any(getattr(stage, "poles", None) or hasattr(stage, "response_list_elements") for stage in stages):
        return from_gain(overall.value, overall.input_units) if overall and overall.value else None
    scale, order = ground_units(stages[0].input_units or (overall.input_units if overall else None))
    conflict = _units_conflict(stages[0].input_units, overall.input_units if overall else None)
    frequency = _FREQUENCIES[: np.searchsorted(_FREQUENCIES, 0.46 * (sample_rate or np.inf))]

    response = copy.copy(response)
    response.response_stages = stages = [copy.copy(stage) for stage in stages]
    stages[0].input_units = ("M", "M/S", "M/S**2")[order]  # ObsPy rescales some units and not others
    relabelled = _match_unit_labels(stages)
    _supply_decimation(stages)
    try:
        return replace(_evaluated(response, frequency, scale), conflict=conflict or relabelled)
    except UnusableError:
        for number in sorted(stage.stage_sequence_number for stage in stages):
            try:
                _evaluated(response, frequency, scale, last_stage=number)
            except UnusableError as error:
                cause = str(error).removeprefix(_FAULTY)
                cure = "Check its units, gain and decimation"
                raise UnusableError(f"{_FAULTY}stage {number} is faulty ({cause}). {cure}") from None
        raise


def _evaluated(response: Any, frequency: np.ndarray, scale: float, last_stage: int | None = None) -> Response:
    try:
        with warnings.catch_warnings(action="ignore"):
            values = response.get_evalresp_response_for_frequencies(
                frequency, "DISP", end_stage=last_stage, hide_sensitivity_mismatch_warning=True
            )
    except Exception as error:
        raise UnusableError(_FAULTY + brief(error)) from None
    return _tabulated(frequency, values * scale)


def _is_ground_motion(units: str | None) -> bool:
    with contextlib.suppress(UnusableError):
        return bool(units and ground_units(units))
    return False


def _match_unit_labels(stages: list[Any]) -> str:
    """Make each filter take the units that the one before gives, as evalresp demands. Say where they differed.

    Volts or counts are only labels. Ground motion is left as it is, since a sensor may be missing or listed twice.
    """
    remark = ""
    filters = [stage for stage in stages if type(stage) is not ResponseStage]  # the others are bare gains
    for before, stage in itertools.pairwise(filters):
        given, taken = before.output_units, stage.input_units
        if not (_is_ground_motion(given) or _is_ground_motion(taken)):
            before.output_units = stage.input_units = "V"
            if given and taken and given[0].upper() != taken[0].upper():  # V is VOLTS, and COUNT is COUNTS
                details = f"stage {stage.stage_sequence_number} takes {taken} and is given {given}"
                remark = remark or f"a response's stages are used, though their units do not match: {details}"
    return remark


def _supply_decimation(stages: list[Any]) -> None:
    """evalresp demands a sample rate of every digital stage, even of a single coefficient, which is only a gain."""
    for stage in stages:
        coefficients = stage.coefficients if isinstance(stage, FIRResponseStage) else getattr(stage, "numerator", None)
        if coefficients is None or stage.decimation_input_sample_rate is not None:
            continue
        if len(coefficients) > 1 or getattr(stage, "denominator", None) or getattr(stage, "symmetry", "") == "EVEN":
            raise UnusableError(f"{_FAULTY}stage {stage.stage_sequence_number} is a filter with no sample rate")
        stage.decimation_input_sample_rate, stage.decimation_factor = 1.0, 1
        stage.decimation_offset, stage.decimation_delay, stage.decimation_correction = 0, 0.0, 0.0


def _units_conflict(of_sensor: str | None, overall: str | None) -> str:
    """How the units of the first stage and of the overall sensitivity differ; empty if they do not."""
    if not (of_sensor and overall) or (_is_ground_motion(overall) and ground_units(of_sensor) == ground_units(overall)):
        return ""
    details = f"{of_sensor} against {overall}"
    return f"a response's first stage, which is used, has other units than its sensitivity: {details}"
