"""The curve against which branches are chosen: ak135's, or the user's."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from austomo.formats.paths.curve_files import curve_table, may_be_in_hertz, one_curve
from austomo.measure.phase.ladder import log_separation
from austomo.support.errors import InputError

# How far the Earth's paths stray from ak135. Period (s): 1σ, as a share of slowness.
_SPREAD_BY_PERIOD = {1: 0.25, 3: 0.14, 10: 0.08, 20: 0.06, 50: 0.04, 100: 0.025}
REGIONAL_SPREAD = 0.6  # the share of that spread which is left about a curve for the paths' own region

_AK135_PERIODS = np.geomspace(500, 1, 200)  # s
_AK135_DEPTH = 1500  # km, enough for the longest of them


class Reference(NamedTuple):
    """A rough phase-velocity curve.

    Attributes
    ----------
    frequency
        Ascending (Hz).
    velocity
        km/s.
    spread
        How far paths stray from the curve: 1σ, as a share of slowness.
    origin
        Where it came from, in a few words.
    smoothness
        The correlation length of a path's departure from the curve, in the logarithm of frequency.
    """

    frequency: np.ndarray
    velocity: np.ndarray
    spread: np.ndarray
    origin: str
    smoothness: float = 1.5

    def velocity_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(np.log(frequency), np.log(self.frequency), self.velocity)

    def spread_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(np.log(frequency), np.log(self.frequency), self.spread)

    def covariance(self, frequency: np.ndarray) -> np.ndarray:
        """Of a path's departures from the curve at each `frequency` (Hz): Matérn 3/2."""
        spread = self.spread_at(frequency)
        lag = np.sqrt(3) * log_separation(frequency, frequency) / self.smoothness
        return np.outer(spread, spread) * (1 + lag) * np.exp(-lag)


@functools.cache
def continental(wave: str) -> Reference:
    """The curve of ak135's crust and mantle for a `wave`, with the spread of the Earth's paths about it."""
    # Imported here, so that workers which only correlate start without numba and xarray.
    from austomo.earth import column, start
    from austomo.earth.layered import LayeredModel
    from austomo.forward.curves import dispersion

    stack = start.stack_from_layers(start.plain_crust())
    earth = column.Column.from_stack(*stack, deepest=_AK135_DEPTH)
    elastic = LayeredModel(earth.thickness, earth.vp, earth.vs, earth.density)
    velocity = dispersion(elastic, _AK135_PERIODS, "love" if wave == "love" else "rayleigh")
    spread = np.interp(np.log(_AK135_PERIODS), np.log(list(_SPREAD_BY_PERIOD)), list(_SPREAD_BY_PERIOD.values()))
    return Reference(1 / _AK135_PERIODS, velocity, spread, "ak135")


def read_reference(path: Path, wave: str) -> Reference:
    """The fundamental phase velocities of `wave` in a table by period or frequency, continued parallel to ak135's."""
    table = curve_table(path, wave)
    if may_be_in_hertz(table):
        table.require(table["period"] > 0, "a period or frequency must be above zero, not {:g}", table["period"])
        table.columns["frequency"] = table["period"]
        table.columns["period"] = 1 / table["frequency"]
    table.columns.pop("error", None)
    curve = one_curve(table)
    table.notes.tell(path)
    of_this_wave = curve.love if wave == "love" else ~curve.love
    curve = curve.take(of_this_wave & ~curve.group & (curve.mode == 0))
    if len(curve) < 2:
        raise InputError(
            f"{path}: a reference needs fundamental {wave.title()} phase velocities at two periods or more"
        )
    origin = f"{path.name}, in Hz" if "frequency" in table else path.name
    return _continued(1 / curve.period[::-1], curve.velocity[::-1], continental(wave), origin)


def _continued(given: np.ndarray, velocity: np.ndarray, usual: Reference, origin: str) -> Reference:
    """A curve of `velocity` at the `given` frequencies. Beyond them it keeps its last ratio to the `usual` curve."""
    frequency = np.union1d(given, usual.frequency)
    ratio = np.interp(np.log(frequency), np.log(given), velocity / usual.velocity_at(given))
    # The spread returns to the whole Earth's within an octave of each end.
    corners = [given[0] / 2, given[0], given[-1], 2 * given[-1]]
    narrowing = np.interp(np.log(frequency), np.log(corners), [1, REGIONAL_SPREAD, REGIONAL_SPREAD, 1])
    return Reference(frequency, usual.velocity_at(frequency) * ratio, usual.spread_at(frequency) * narrowing, origin)
