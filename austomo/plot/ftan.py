"""The frequency–time analysis of one record, as in Figures 3–5 of Corchete (2014)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from austomo.measure.ftan import FrequencyTimeAnalysis, Picks
from austomo.measure.group_velocity import AnalysedRecord
from austomo.measure.method import SYNTHETIC_NETWORK
from austomo.plot.colour_scales import AMOUNT
from austomo.plot.style import ACCENT, INK, MUTED, label_synthetic, new_figure


def draw_filtering(record: AnalysedRecord, periods: np.ndarray) -> Figure:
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


def _sample_times(analysis: FrequencyTimeAnalysis) -> np.ndarray:
    return analysis.start + analysis.filters.delta * np.arange(analysis.count)


def _times_shown(analysis: FrequencyTimeAnalysis) -> np.ndarray:
    """Seconds after the source, from before the fastest arrival to after the last pick, and at least to 2.2 km/s."""
    slowest, fastest = analysis.criteria.velocities(analysis.filters.period)
    picked = analysis.final.time[analysis.final.kept]
    early = 0.7 * analysis.distance / fastest.max()
    late = max(1.3 * picked.max(), analysis.distance / 2.2) if len(picked) else analysis.distance / slowest.min()
    recorded = _sample_times(analysis)
    return np.linspace(max(early, recorded[0]), min(late, recorded[-1]), 400)


def _period_axis(axes: Axes, period: np.ndarray) -> None:
    axes.set(xscale="log", xlabel="Period (s)")
    axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500])
    axes.set_xlim(period[0], period[-1])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_waveform(
    axes: Axes, analysis: FrequencyTimeAnalysis, spectrum: np.ndarray, time: np.ndarray, title: str
) -> None:
    recorded = _sample_times(analysis)
    samples = np.fft.irfft(spectrum)[: analysis.count]
    shown = (recorded >= time[0]) & (recorded <= time[-1])
    axes.plot(recorded[shown], samples[shown], color=INK, lw=0.6)
    axes.set(title=title, xlabel="Time after the source (s)", xlim=time[[0, -1]], ylim=(-1.1, 1.1), yticks=[])


def _envelopes(analysis: FrequencyTimeAnalysis, spectrum: np.ndarray, time: np.ndarray) -> np.ndarray:
    """A row for each filter, at each `time` after the source."""
    return np.array(
        [
            np.interp(time, analysis.start + interval * np.arange(len(signal)), abs(signal))
            for _, interval, block in analysis.filters.apply(spectrum)
            for signal in block
        ]
    )


def _draw_energy(
    axes: Axes, analysis: FrequencyTimeAnalysis, spectrum: np.ndarray, picks: Picks, time: np.ndarray
) -> ScalarMappable:
    envelopes = _envelopes(analysis, spectrum, time) + 1e-30  # a record of which nothing is kept is filtered to zero
    decibels = 20 * np.log10(envelopes / envelopes.max(axis=1, keepdims=True))
    levels = np.linspace(-40, 0, 21)
    image = axes.contourf(analysis.filters.period, time, decibels.T, levels, cmap=AMOUNT, extend="min")
    kept = picks.kept
    axes.plot(picks.period[kept], picks.time[kept], "o", ms=3.5, mfc="white", mec="black", mew=0.4, label="kept")
    axes.plot(picks.period[~kept], picks.time[~kept], "x", ms=3, color="black", mew=0.6, label="rejected")
    axes.set(ylabel="Group time (s)", ylim=time[[0, -1]])
    _period_axis(axes, analysis.filters.period)
    return image


def _draw_curves(axes: Axes, analysis: FrequencyTimeAnalysis, periods: np.ndarray) -> None:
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
