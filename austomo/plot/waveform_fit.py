"""A waveform fit, before and after (Debayle & Kennett 2000, Figures 5 to 7)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from austomo.measure.waveform_inversion import STARTING_PERTURBATIONS
from austomo.measure.waveform_records import FittedRecord
from austomo.plot.style import ACCENT, INK, MUTED, new_figure

_MICROMETRES = 1e6  # in a metre


def draw_waveform_fits(fits: list[FittedRecord]) -> Figure:
    """A row for each record: at 50–130 s against the starting and the final synthetic, then the path's model."""
    figure = new_figure(13, 2.5 * len(fits) + 0.4)
    rows = figure.subplots(len(fits), 3, squeeze=False, width_ratios=[3, 3, 1.3])
    for (before_axes, after_axes, model_axes), fitted in zip(rows, fits, strict=True):
        _draw_waveforms(before_axes, fitted, fitted.starting_synthetic, "Before")
        _draw_waveforms(after_axes, fitted, fitted.fit.synthetic, "After")
        _draw_model(model_axes, fitted)
        before_axes.set_ylabel("Displacement (µm)")
    rows[0, 0].legend(fontsize=8)
    for axes, label in zip(rows[-1], ("Time (s)", "Time (s)", "Vsv ± 1σ (km/s)"), strict=True):
        axes.set_xlabel(label)
    return figure


def _draw_waveforms(axes: Axes, fitted: FittedRecord, synthetic: np.ndarray, stage: str) -> None:
    record = fitted.record
    axes.plot(record.times, _MICROMETRES * record.band_passed(record.data), color="black", lw=1, label="Record")
    axes.plot(record.times, _MICROMETRES * record.band_passed(synthetic), color=ACCENT, lw=1, label="Synthetic")
    axes.set_title(f"{fitted.label.station}. {stage}: correlation {record.correlation(synthetic):.2f}", fontsize=10)


def _draw_model(axes: Axes, fitted: FittedRecord) -> None:
    profile = fitted.profile()
    slowest = profile["vs"] - profile["vs_error"]
    fastest = profile["vs"] + profile["vs_error"]
    axes.plot(profile["vs_start"], profile["depth"], "--", color=MUTED)
    axes.plot(profile["vs"], profile["depth"], color=INK)
    axes.fill_betweenx(profile["depth"], slowest, fastest, color=INK, alpha=0.2)
    axes.set(ylim=(400, 0), xlim=(4.0, 5.1), ylabel="Depth (km)")
    axes.set_title(f"{fitted.fit.agreeing} of {len(STARTING_PERTURBATIONS)} starting models agree", fontsize=10)
