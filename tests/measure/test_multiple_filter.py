"""The bank of Gaussian filters, and the ridge through their peaks."""

import numpy as np
import pytest
from seismograms import wave

from austomo.measure.multiple_filter import FilterBank, ridge_peaks

FREQUENCY = np.fft.rfftfreq(8192)


def test_short_transforms_give_the_envelope_of_a_full_one():
    spectrum, filters = wave(FREQUENCY, 3000), FilterBank(8192, 1.0, 40, 110, 25.0)
    peaks, _ = filters.peaks(spectrum, np.full(71, 500.0), np.full(71, 1500.0))
    for row in (5, 30, 65):
        full = np.fft.ifft(2 * spectrum * np.exp(-25 * (FREQUENCY * filters.period[row] - 1) ** 2), 8192)
        top = np.argmax(abs(full))
        assert peaks.time[row, 0] == pytest.approx(top, abs=1)
        assert peaks.height[row, 0] == pytest.approx(abs(full[top]), rel=0.01)
        assert peaks.period[row, 0] == pytest.approx(4 * np.pi / np.angle(full[top + 1] / full[top - 1]), rel=0.005)


def test_the_ridge_ignores_a_brief_higher_arrival_and_crosses_a_filter_with_no_peak():
    time = np.column_stack([np.linspace(1000, 900, 20), np.full(20, 1500.0)])
    height = np.tile([1.0, 0.5], (20, 1))
    time[8:10], height[8:10] = time[8:10, ::-1], [1.0, 0.8]
    height[15] = 0
    assert ridge_peaks(time, height, np.ones(20)).tolist() == 8 * [0] + 2 * [1] + 10 * [0]
