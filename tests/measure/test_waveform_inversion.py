"""Recovery of a known mantle from synthetic seismograms."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from austomo.earth.column import Column
from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.forward.synthetics import ModeSum
from austomo.measure.waveform_inversion import fit_waveform
from austomo.measure.waveform_records import windowed_seismogram

TENSOR = 1e19 * np.array([0.9, -0.3, -0.6, 0.5, -0.4, 0.7])


def fitted(depth, overtones=True, noise=0.01, distance=3500.0):
    """A +4% lid over a −3% channel, and −2% below 280 km; gives the depths, the error and the fit."""
    stack = stack_from_layers(ak135_crust())
    start = Column.from_stack(stack.layers[:2], 0, stack.moho)
    change = np.interp(start.middles, [34, 36, 110, 140, 220, 250, 280, 400, 450], [0, 4, 4, -3, -3, 0, 2, 2, 0]) / 100
    layers = start.layers * np.stack([1 + factor * change for factor in (0, 0.55, 1, 0.15, 0, 0)], axis=1)
    times, frequency = np.arange(-1200, 3200, 4.0), np.arange(1 / 300, 1 / 26, 1 / 8800)

    def mode_sum(frequency):
        modes = ModeSum(frequency, distance, 70.0, depth, TENSOR, start.layers, start.layers)
        modes.source[1:] *= overtones
        return modes

    spectrum = mode_sum(frequency).spectra(layers).sum(axis=0) * np.interp(
        frequency, [1 / 300, 1 / 260, 1 / 29, 1 / 26], [0, 1, 1, 0]
    )
    data = 2 / 8800 * (np.exp(-2j * np.pi * times[:, None] * frequency) @ spectrum).real
    record = windowed_seismogram(
        times, data + noise * abs(data).max() * np.random.default_rng(0).standard_normal(len(data)), distance
    )
    fit, levels = fit_waveform(record, mode_sum(record.frequency), start), np.arange(50.0, 401, 10)
    vs, error, before = fit.profile(levels)
    return pd.DataFrame(
        {"found": vs / before - 1, "true": start.sampler(levels) @ change, "error": error / vs}, levels
    ), fit


def test_recovers_a_lid_over_a_channel():
    profile, fit = fitted(20.0)
    assert profile.found.loc[60:100].mean() == pytest.approx(0.04, abs=0.01)
    assert profile.found.loc[150:210].mean() == pytest.approx(-0.03, abs=0.01)
    assert fit.correlation > 0.98 and fit.agreeing >= 5


@pytest.mark.slow
def test_overtones_of_a_deep_source_cut_the_error_at_depth():
    deep = [fitted(200.0, overtones)[0].loc[250:] for overtones in (True, False)]
    misfits = [linalg.norm(profile.found - profile.true) / np.sqrt(len(profile)) for profile in deep]
    print(f"RMS misfit below 250 km: {misfits[0]:.2%} with overtones, {misfits[1]:.2%} without")
    assert misfits[0] < 0.7 * misfits[1] and deep[0].error.mean() < 0.7 * deep[1].error.mean()
