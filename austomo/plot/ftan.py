"""One record through the filters, as in Figures 3–5 of Corchete (2014)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from austomo.measure.group.analysis import Analysis, Picks
from austomo.measure.group.record import Examined
from austomo.measure.method import SYNTHETIC_NETWORK
from austomo.plot.style import ACCENT, INK, MUTED, label_synthetic, new_figure
from austomo.query.scales import AMOUNT

_ENERGY_LEVELS = np.linspace(-40, 0, 21)  # dB
_PERIOD_TICKS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)  # s

# The times shown run from a share of the earliest possible arrival to a multiple of the latest pick.
_BEFORE_FASTEST = 0.7
_AFTER_LATEST = 1.3
_ALWAYS_SHOWN = 2.2  # km/s: they reach at least to a wave as slow as this
_TIMES = 400


def draw_filtering(record: Examined, periods: np.ndarray) -> Figure:
    """The record and its energy before and after the time-variable filter, and its curve at `periods` (s)."""
    analysis = record.analysis
    figure = new_figure(12, 7)
    axes = figure.subplot_mosaic(
        [["record", "filtered", "curve"], ["energy", "filtered energy", "curve"]], height_ratios=[1, 2.6]
    )
    time = _times_shown(analysis)
    _draw_waveform(axes["record"], analysis, analysis.spectrum, time, "Corrected record")
    _draw_waveform(axes["filtered"], analysis, analysis.filtered, time, "After the time-variable filter")
    _draw_energy(axes["energy"], analysis, analysis.spectrum, analysis.first, time)
    image = _draw_energy(axes["filtered energy"], analysis, analysis.filtered, analysis.final, time)
    axes["energy"].legend(loc="upper right", fontsize=8)
    figure.colorbar(
        image,
        ax=[axes["energy"], axes["filtered energy"]],
        location="bottom",
        shrink=0.6,
        aspect=40,
        label="Energy, relative to the greatest at each period (dB)",
    )
    _draw_curves(axes["curve"], analysis, periods[periods <= record.longest])

    label = record.label
    figure.suptitle(
        f"{label.event} to {label.station}, {analysis.distance:,.0f} km, {analysis.criteria.wave.title()} wave"
    )
    if label.station.startswith(f"{SYNTHETIC_NETWORK}."):
        label_synthetic(figure, {"data_origin": "synthetic"})
    return figure


def _sample_times(analysis: Analysis) -> np.ndarray:
    return analysis.start + analysis.filters.delta * np.arange(analysis.count)


def _times_shown(analysis: Analysis) -> np.ndarray:
    """Seconds after the source, about the wave."""
    slowest, fastest = analysis.criteria.velocities(analysis.filters.period)
    picked = analysis.final.time[analysis.final.kept]
    early = _BEFORE_FASTEST * analysis.distance / fastest.max()
    if len(picked):
        late = max(_AFTER_LATEST * picked.max(), analysis.distance / _ALWAYS_SHOWN)
    else:
        late = analysis.distance / slowest.min()
    recorded = _sample_times(analysis)
    return np.linspace(max(early, recorded[0]), min(late, recorded[-1]), _TIMES)


def _period_axis(axes: Axes, period: np.ndarray) -> None:
    axes.set(xscale="log", xlabel="Period (s)")
    axes.set_xticks(_PERIOD_TICKS)
    axes.set_xlim(period[0], period[-1])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_waveform(axes: Axes, analysis: Analysis, spectrum: np.ndarray, time: np.ndarray, title: str) -> None:
    recorded = _sample_times(analysis)
    samples = np.fft.irfft(spectrum)[: analysis.count]
    shown = (recorded >= time[0]) & (recorded <= time[-1])
    axes.plot(recorded[shown], samples[shown], color=INK, lw=0.6)
    axes.set(title=title, xlabel="Time after the source (s)", xlim=time[[0, -1]], ylim=(-1.1, 1.1), yticks=[])


def _envelopes(analysis: Analysis, spectrum: np.ndarray, time: np.ndarray) -> np.ndarray:
    """A row for each filter, at each `time` after the source."""
    return np.array(
        [
            np.interp(time, analysis.start + interval * np.arange(len(signal)), abs(signal))
            for _, interval, block in analysis.filters.signals(spectrum)
            for signal in block
        ]
    )


def _draw_energy(
    axes: Axes, analysis: Analysis, spectrum: np.ndarray, picks: Picks, time: np.ndarray
) -> ScalarMappable:
    envelopes = _envelopes(analysis, spectrum, time) + 1e-30  # a record of which nothing is kept is filtered to zero
    decibels = 20 * np.log10(envelopes / envelopes.max(axis=1, keepdims=True))
    image = axes.contourf(analysis.filters.period, time, decibels.T, _ENERGY_LEVELS, cmap=AMOUNT, extend="min")
    kept = picks.kept
    axes.plot(picks.period[kept], picks.time[kept], "o", ms=3.5, mfc="white", mec="black", mew=0.4, label="kept")
    axes.plot(picks.period[~kept], picks.time[~kept], "x", ms=3, color="black", mew=0.6, label="rejected")
    axes.set(ylabel="Group time (s)", ylim=time[[0, -1]])
    _period_axis(axes, analysis.filters.period)
    return image


def _draw_curves(axes: Axes, analysis: Analysis, periods: np.ndarray) -> None:
    for picks, colour, line, name in ((analysis.first, MUTED, "--", "first"), (analysis.final, INK, "-", "final")):
        velocity = analysis.distance / np.where(picks.kept, picks.time, np.nan)
        axes.plot(picks.period, velocity, color=colour, linestyle=line, label=f"{name} multiple filter")
    curve = analysis.curve(periods)
    axes.errorbar(
        curve.period, curve.velocity, curve.error, fmt="o", ms=4, color=ACCENT, label="kept, with noise error"
    )
    axes.set(ylabel="Group velocity (km/s)", title="Dispersion" if analysis.final.kept.any() else "Nothing is kept")
    _period_axis(axes, analysis.filters.period)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
