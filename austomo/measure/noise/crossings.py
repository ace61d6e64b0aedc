"""Phases from the zero crossings of a cross-spectrum (Aki 1957; Ekström et al. 2009).

In a diffuse field the real part of the cross-spectrum follows J0(ωΔ/c) on verticals and J0 − J2 on horizontals, so at
each crossing ωΔ/c is one of that function's zeros: step (d) of Magrini et al. (2023), section 3.1.

The real part belongs to the sum of both sides of the correlation. It is zero where the phase of that sum is an odd
multiple of π/2, and the phase counts the crossings, so that noise can neither add nor hide a pair of them.
"""

import math

import numpy as np

from austomo.formats.paths.columns import ELEVATION_COLUMNS
from austomo.formats.seismic.correlations import Correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.method import LOCAL_PATH
from austomo.measure.noise.stacks import Stack, distance_fault, useful_lags
from austomo.measure.phase.arrival import Arrival, isolate
from austomo.measure.phase.ladder import HIGHEST_USABLE, STEP, filter_width, number_pieces
from austomo.measure.phase.pairs import Limits, Pair, first_fault
from austomo.measure.phase.phases import Form, Phases
from austomo.measure.phase.smoothing import screened
from austomo.measure.records.lags import tapered
from austomo.support.errors import UnusableError

ELEVATIONS = [column.name for column in ELEVATION_COLUMNS]

_SHORTEST_LAGS = 1.5  # times the fastest wave's travel time: a correlation that ends sooner is refused
_FEWEST_SAMPLES = 32
_FLAT = 1e-6  # of the largest sample: a smaller range is rounding

_LEAST_ERROR = 0.1  # rad, of one crossing
_LEAST_SNR = 0.1  # keeps that error finite
_CLOSEST_CROSSINGS = 1.5 * STEP  # in the logarithm of frequency; closer ones say the same

# Uneven sources shift whole stretches of a curve, so its scatter cannot show them. These sizes make the travel times
# along three stations in a line add up within their errors.
_UNEVEN_PHASE = 0.15  # rad, from Sweden
_LOCAL_UNEVEN_PHASE = 0.35  # rad, from Feidong
_UNEVEN_VELOCITY = 0.002  # as a share of velocity


def zero_crossings(stack: Stack, limits: Limits) -> Pair:
    """Where the real part of a correlation's spectrum is zero, once the surface wave is isolated.

    Raises UnusableError if the correlation is too short or empty, or its stations are too far apart.
    """
    correlation = stack.correlation
    distance, _, _ = geodesic(*correlation.ends)
    fault = distance_fault(distance, limits.max_distance)
    if fault:
        raise UnusableError(fault)
    arrival = _surface_wave(correlation, distance, limits)
    horizontal = correlation.component in ("TT", "RR") or limits.wave == "love"
    phases = screened(_crossings(arrival, distance, "horizontal" if horizontal else "vertical", limits))

    snr = limits.at_periods(arrival.snr)
    faults = first_fault(
        {
            "sampled too slowly for this period": limits.periods * HIGHEST_USABLE <= correlation.delta,
            "low signal-to-noise ratio": snr < limits.min_snr,
        }
    )
    travelled = 2 * np.pi * limits.at_periods(arrival.time) / limits.periods  # roughly kr
    uneven_phase = _LOCAL_UNEVEN_PHASE if distance < LOCAL_PATH else _UNEVEN_PHASE
    bias = np.hypot(uneven_phase / travelled, _UNEVEN_VELOCITY)
    columns: dict[str, np.ndarray | float] = {"snr": snr.round(1), "days": stack.days}
    columns.update(zip(ELEVATIONS, correlation.elevations, strict=True))
    return Pair(correlation.names, correlation.ends, phases, faults, columns, bias)


def _surface_wave(correlation: Correlation, distance: float, limits: Limits) -> Arrival:
    """The arrival in the sum of a correlation's two sides."""
    earliest, latest = limits.travel_times(distance)
    samples = math.ceil(useful_lags(latest, 1 / limits.frequency[0]) / correlation.delta)
    data = correlation.folded()[:samples].astype(float)
    last_lag = (len(data) - 1) * correlation.delta
    if last_lag < _SHORTEST_LAGS * earliest or len(data) < _FEWEST_SAMPLES:
        raise UnusableError(f"the correlation is too short: it ends at {last_lag:g} s, for {distance:.4g} km")
    if np.ptp(data) <= _FLAT * abs(correlation.data).max():
        raise UnusableError("no signal: the samples are constant, or the two sides cancel")

    window = earliest, min(latest, last_lag)
    return isolate(tapered(data), 0.0, correlation.delta, limits.frequency, window, _filter_time(distance, limits))


def _filter_time(distance: float, limits: Limits) -> float:
    """The travel time (s) in the middle of the velocity range, to the nearest octave so that paths share filters.

    It is infinite for a path that is not local, which has enough signal for the narrowest filters.
    """
    if distance >= LOCAL_PATH:
        return math.inf
    earliest, latest = limits.travel_times(distance)
    return 2.0 ** round(math.log2(earliest * latest) / 2)


def _crossings(arrival: Arrival, distance: float, form: Form, limits: Limits) -> Phases:
    """The frequencies at which the phase of a clear arrival is (n + ½)π.

    On a local path the crossings are far apart, so the ends of each clear stretch are taken too.
    """
    ladder = limits.frequency
    variance = 1 / np.maximum(arrival.snr, _LEAST_SNR) ** 2 + _LEAST_ERROR**2
    if form == "horizontal":  # these hold the other wave too, which fades as 1 / kr
        variance = variance + (1 / (2 * np.pi * ladder * arrival.time)) ** 2

    frequency: list[float] = []
    phase: list[float] = []
    piece: list[int] = []
    filter_time = _filter_time(distance, limits)
    piece_on_ladder = number_pieces(arrival.steady & (arrival.snr >= limits.min_snr), filter_width(ladder, filter_time))
    for number in range(1, piece_on_ladder.max() + 1):
        own = piece_on_ladder == number
        rising = np.maximum.accumulate(arrival.phase[own])
        first = math.ceil(rising[0] / np.pi - 0.5)
        last = math.floor(rising[-1] / np.pi - 0.5)
        if last < first:
            continue
        levels = np.pi * (np.arange(first, last + 1) + 0.5)
        crossings = np.interp(levels, rising, ladder[own])
        if distance < LOCAL_PATH:
            levels = np.concatenate([rising[:1], levels, rising[-1:]])
            crossings = np.concatenate([ladder[own][:1], crossings, ladder[own][-1:]])
        _, distinct = np.unique(np.log(crossings) // _CLOSEST_CROSSINGS, return_index=True)
        frequency.extend(crossings[distinct])
        phase.extend(levels[distinct])
        piece.extend([number] * len(distinct))
    error = np.interp(frequency, ladder, np.sqrt(variance))
    return Phases(distance, form, np.array(frequency), np.array(phase), error, np.array(piece, int), filter_time)
