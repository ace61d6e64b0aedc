"""How phase velocities between stations were picked, after Figure 3 of Magrini et al. (2023)."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from austomo.formats.seismic.correlations import Correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.phase.curves import Evidence, Measured
from austomo.measure.phase.phases import Phases
from austomo.plot.style import ACCENT, INK, MUTED, new_figure

PANEL_SIZE = 4.8  # inches
_MOST_EVENTS = 60  # whose branches are drawn


def draw_picks(best_axes: Axes, all_axes: Axes, evidence: Evidence, events: Sequence[Phases] = ()) -> None:
    """Draw every branch of the best-measured pair with its curve, and beside it all the curves.

    The branches are those of each of the pair's `events` if there are any, and else of its zero crossings.
    """
    best = evidence.best
    reference = evidence.reference
    if best is None or reference is None:
        best_axes.set_axis_off()
        all_axes.set_axis_off()
        best_axes.text(0.5, 0.5, "No curve could be measured", ha="center", color=MUTED)
        return

    periods = np.concatenate([curve["period"] for curve in evidence.curves])
    velocities = np.concatenate([curve["velocity"] for curve in evidence.curves])
    period = np.geomspace(periods.min() / 1.25, periods.max() * 1.25, 200)
    span = 0.85 * velocities.min(), 1.12 * velocities.max()

    _draw_best(best_axes, best, events, span)
    for curve in evidence.curves:
        all_axes.plot(curve["period"], curve["velocity"], ".-", color=INK, ms=3, lw=0.7, alpha=0.5)
    wave = best.rows["wave"].iloc[0].title()
    all_axes.set_title(f"{wave} waves, {_counted(len(evidence.curves), 'pair')}", fontsize=10)

    for axes in (best_axes, all_axes):
        axes.plot(period, reference.velocity_at(1 / period), "--", color=MUTED, label=f"Reference: {reference.origin}")
        axes.set(xscale="log", xlim=period[[0, -1]], ylim=span, xlabel="Period (s)", ylabel="Phase velocity (km/s)")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5, 7)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend(loc="lower right", fontsize=8, framealpha=0.9)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _draw_best(axes: Axes, best: Measured, events: Sequence[Phases], span: tuple[float, float]) -> None:
    if events:
        shown = events[:: math.ceil(len(events) / _MOST_EVENTS)]
        label = f"Branches of {_counted(len(shown), 'event')}"
        marker_size = 2.5
    else:
        shown = [best.pair.phases]
        label = "Zero crossings"
        marker_size = 4
    period, velocity = np.hstack([_branches(phases, span) for phases in shown])
    opacity = max(len(shown) ** -0.5, 0.2)
    axes.plot(period, velocity, ".", color=INK, ms=marker_size, mew=0, alpha=opacity, label=label, rasterized=True)

    rows = best.rows
    axes.errorbar(
        rows["period"], rows["velocity"], rows["error"], fmt="o-", color=ACCENT, ms=3, lw=1, label="Picked, ±1σ"
    )
    axes.set_title(f"{best.pair.name}, {rows['distance'].iloc[0]:.4g} km", fontsize=10)


def _branches(phases: Phases, span: tuple[float, float]) -> np.ndarray:
    """The period and velocity of every phase, for every number of cycles that puts it within `span` (km/s)."""
    if not len(phases.frequency):
        return np.empty((2, 0))
    wavelengths = np.outer(phases.frequency * phases.distance, 1 / np.array(span))
    cycles = wavelengths - phases.phase[:, None] / (2 * np.pi)
    velocity = np.array([phases.velocity(count) for count in range(int(cycles.min()) - 1, int(cycles.max()) + 2)])
    period = np.broadcast_to(1 / phases.frequency, velocity.shape)
    inside = (velocity > span[0]) & (velocity < span[1])
    return np.array([period[inside], velocity[inside]])


_GUIDE_VELOCITY = 3  # km/s, of the dotted lines
_LEAST_SLOWNESS = 0.25  # s/km: the lags shown hold a wave this slow, even if the peaks are near zero lag


def draw_noise(evidence: Evidence, correlations: list[Correlation]) -> Figure:
    """The correlations; every branch of the best-measured pair with its curve; and all the curves."""
    figure = new_figure(3 * PANEL_SIZE, PANEL_SIZE)
    section_axes, best_axes, all_axes = figure.subplots(1, 3)
    _draw_section(section_axes, correlations)
    draw_picks(best_axes, all_axes, evidence)
    return figure


def _draw_section(axes: Axes, correlations: list[Correlation]) -> None:
    distances = np.array([geodesic(*correlation.ends)[0] for correlation in correlations])
    height = max(np.ptp(distances), 0.2 * distances.max()) / max(len(distances), 3)  # km, of one trace
    for correlation, distance in zip(correlations, distances, strict=True):
        lag = correlation.start + correlation.delta * np.arange(len(correlation.data))
        axes.plot(lag, distance + height * correlation.data / abs(correlation.data).max(), color=INK, lw=0.6)

    bottom, top = axes.get_ylim()
    guide_lag = top / _GUIDE_VELOCITY
    axes.plot([-guide_lag, 0, guide_lag], [top, 0, top], ":", color=ACCENT, lw=1, label=f"{_GUIDE_VELOCITY} km/s")

    peak_lags = np.array([abs(correlation.folded()).argmax() * correlation.delta for correlation in correlations])
    slowness = max(float(np.median(peak_lags / distances)), _LEAST_SLOWNESS)
    reach = 2.5 * distances.max() * slowness
    axes.set(xlim=(-reach, reach), ylim=(bottom, top), xlabel="Lag (s)", ylabel="Distance (km)")
    axes.set_title(f"Correlations {correlations[0].component}", fontsize=10)
    axes.legend(loc="lower right", fontsize=8)


def draw_two_station(evidence: Evidence, events: Sequence[Phases]) -> Figure:
    """The branches of each event of the best-measured pair with its curve, and all the curves."""
    figure = new_figure(2 * PANEL_SIZE, PANEL_SIZE)
    best_axes, all_axes = figure.subplots(1, 2)
    draw_picks(best_axes, all_axes, evidence, events)
    return figure
