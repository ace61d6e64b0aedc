"""The shared signal processing, against closed forms and SciPy."""

import itertools

import numpy as np
import pytest
from scipy.signal import hilbert, windows

from austomo.measure import signal


def test_cosine_taper_is_tukeys_window():
    assert signal.cosine_taper(101, 0.1) == pytest.approx(windows.tukey(101, 0.2))


def test_analytic_signal_is_hilberts():
    data = np.random.default_rng(0).normal(size=255)
    data -= data.mean()
    assert signal.analytic_signal(np.fft.rfft(data) * 2 / 255, 255) == pytest.approx(hilbert(data))


def test_a_filtered_impulse_is_a_gaussian_pulse_at_its_group_time():
    frequency, times = np.fft.rfftfreq(1024), np.arange(1024)
    phase = signal.phase_from_group_time(np.full(len(frequency), 400.0), 1024)
    envelope = abs(signal.analytic_signal(signal.gaussian_filter(frequency, 1 / 20, 25) * np.exp(-1j * phase), 1024))
    expected = np.exp(-0.5 * ((times - 400) / signal.pulse_width(20, 25)) ** 2)
    assert envelope / envelope.max() == pytest.approx(expected, abs=1e-6)


def test_the_rms_of_noise_is_found_beside_a_strong_arrival():
    times = np.arange(20_000)
    data = np.random.default_rng(0).normal(0, 2, len(times))
    data += 100 * np.exp(-0.5 * ((times - 8000) / 1500) ** 2) * np.cos(times)
    envelope = abs(hilbert(data))[None]
    window = signal.noise_window(envelope, times, np.array([1500]))
    assert signal.noise_rms(envelope, window) == pytest.approx([2], rel=0.03)


@pytest.mark.parametrize("penalty", [0, 0.2, 5])
def test_no_other_path_scores_more_than_the_ridge(penalty):
    score = np.random.default_rng(0).random((5, 4))

    def total(path):
        return score[np.arange(5), path].sum() - penalty * abs(np.diff(path)).sum()

    best_of_all = max(total(list(path)) for path in itertools.product(range(4), repeat=5))
    assert total(signal.follow_ridge(score, penalty)) == pytest.approx(best_of_all)
