"""Figures of phase-velocity picks between stations, after Figure 3 of Magrini et al. (2023)."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from austomo.formats.seismic.correlations import Correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.phase_delay import PhaseDelays
from austomo.measure.phase_velocity import PickedCurves, pair_name
from austomo.plot.style import ACCENT, INK, MUTED, new_figure

_PANEL_SIZE = 4.8  # inches
_MAX_EVENTS = 60  # whose branches are drawn
_MOVEOUT_VELOCITY = 3  # km/s, of the dotted lines in the record section


def draw_noise(picked: PickedCurves, correlations: list[Correlation]) -> Figure:
    """A record section of the correlations; every branch of the best-measured pair with its curve; and all curves."""
    figure = new_figure(3 * _PANEL_SIZE, _PANEL_SIZE)
    section_axes, best_axes, all_axes = figure.subplots(1, 3)
    _draw_record_section(section_axes, correlations)
    _draw_picks(best_axes, all_axes, picked)
    return figure


def draw_two_station(picked: PickedCurves, events: Sequence[PhaseDelays]) -> Figure:
    """The branches of each event of the best-measured pair with its curve, and all the curves."""
    figure = new_figure(2 * _PANEL_SIZE, _PANEL_SIZE)
    best_axes, all_axes = figure.subplots(1, 2)
    _draw_picks(best_axes, all_axes, picked, events[:: math.ceil(len(events) / _MAX_EVENTS)])
    return figure


def _draw_picks(best_axes: Axes, all_axes: Axes, picked: PickedCurves, events: Sequence[PhaseDelays] = ()) -> None:
    """The branches are those of the best pair's `events` if there are any, and else of its zero crossings."""
    if picked.best is None:
        best_axes.set_axis_off()
        all_axes.set_axis_off()
        best_axes.text(0.5, 0.5, "No curve could be measured", ha="center", color=MUTED)
        return
    pair, rows = picked.best
    periods = np.concatenate([curve["period"] for curve in picked.curves])
    velocities = np.concatenate([curve["velocity"] for curve in picked.curves])
    span = 0.85 * velocities.min(), 1.12 * velocities.max()

    shown = events or [pair.delays]
    label, size = (f"Branches of {_counted(len(events), 'event')}", 2.5) if events else ("Zero crossings", 4)
    period, velocity = np.hstack([_branches(delays, span) for delays in shown])
    opacity = max(len(shown) ** -0.5, 0.2)
    best_axes.plot(period, velocity, ".", color=INK, ms=size, mew=0, alpha=opacity, label=label, rasterized=True)
    best_axes.errorbar(
        rows["period"], rows["velocity"], rows["error"], fmt="o-", color=ACCENT, ms=3, lw=1, label="Picked, ±1σ"
    )
    best_axes.set_title(f"{pair_name(*pair.names)}, {rows['distance'].iloc[0]:.4g} km", fontsize=10)

    for curve in picked.curves:
        all_axes.plot(curve["period"], curve["velocity"], ".-", color=INK, ms=3, lw=0.7, alpha=0.5)
    all_axes.set_title(f"{rows['wave'].iloc[0].title()} waves, {_counted(len(picked.curves), 'pair')}", fontsize=10)

    reference = picked.reference
    period = np.geomspace(periods.min() / 1.25, periods.max() * 1.25, 200)
    for axes in (best_axes, all_axes):
        axes.plot(period, reference.velocity_at(1 / period), "--", color=MUTED, label=f"Reference: {reference.origin}")
        axes.set(xscale="log", xlim=period[[0, -1]], ylim=span, xlabel="Period (s)", ylabel="Phase velocity (km/s)")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5, 7)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend(loc="lower right", fontsize=8, framealpha=0.9)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _branches(delays: PhaseDelays, span: tuple[float, float]) -> np.ndarray:
    """The period and velocity of every phase, on every branch that puts it within `span` (km/s)."""
    if not len(delays.frequency):
        return np.empty((2, 0))
    wavelengths = np.outer(delays.frequency * delays.distance, 1 / np.array(span))
    cycles = wavelengths - delays.phase[:, None] / (2 * np.pi)
    velocity = np.array([delays.velocity(count) for count in range(int(cycles.min()) - 1, int(cycles.max()) + 2)])
    period = np.broadcast_to(1 / delays.frequency, velocity.shape)
    inside = (velocity > span[0]) & (velocity < span[1])
    return np.array([period[inside], velocity[inside]])


def _draw_record_section(axes: Axes, correlations: list[Correlation]) -> None:
    distances = np.array([geodesic(*correlation.ends)[0] for correlation in correlations])
    height = max(np.ptp(distances), 0.2 * distances.max()) / max(len(distances), 3)  # km, of one trace
    for correlation, distance in zip(correlations, distances, strict=True):
        lag = correlation.start + correlation.delta * np.arange(len(correlation.data))
        axes.plot(lag, distance + height * correlation.data / abs(correlation.data).max(), color=INK, lw=0.6)

    bottom, top = axes.get_ylim()
    moveout = top / _MOVEOUT_VELOCITY
    axes.plot([-moveout, 0, moveout], [top, 0, top], ":", color=ACCENT, lw=1, label=f"{_MOVEOUT_VELOCITY} km/s")

    # The lags shown hold a wave of 4 km/s, even if the peaks are near zero lag.
    peak_lags = np.array([abs(correlation.folded()).argmax() * correlation.delta for correlation in correlations])
    last_lag = 2.5 * distances.max() * max(float(np.median(peak_lags / distances)), 1 / 4)
    axes.set(xlim=(-last_lag, last_lag), ylim=(bottom, top), xlabel="Lag (s)", ylabel="Distance (km)")
    axes.set_title(f"Correlations {correlations[0].component}", fontsize=10)
    axes.legend(loc="lower right", fontsize=8)
