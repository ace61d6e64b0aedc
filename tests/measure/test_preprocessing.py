"""From counts to ground motion: response removal, gaps and clipping."""

import numpy as np
import pytest
from seismograms import ORIGIN, inventory, trace

from austomo.formats.seismic.stations import Stations
from austomo.formats.seismic.waveforms import scan
from austomo.measure.preprocessing import Sampling, channel_motion, is_clipped, merge_traces


@pytest.mark.parametrize("rate", [1.0, 2.5, 20.0, 19.9998])
def test_response_is_removed_to_250_s(tmp_path, rate):
    trace(rate=rate).write(tmp_path / "a", "MSEED")
    inventory().write(tmp_path / "s.xml", "STATIONXML")
    channel = Stations([tmp_path / "s.xml"]).find("XX.AAA..LHZ", ORIGIN.timestamp)
    motion = channel_motion(scan(tmp_path / "a"), channel, ORIGIN.timestamp - 299, 3590, Sampling(3, 400, 1.0))
    ratio = np.fft.rfft(motion.data * np.hanning(3590) ** 0.1) / np.fft.rfft(
        trace(raw=False).data[1:3591] * np.hanning(3590) ** 0.1
    )
    assert abs(ratio[14:400] - 1).max() < 0.02  # 256 to 9 s


@pytest.mark.parametrize("gain", [1e-3, 0.03, 1, 30])
def test_smooth_peaks_are_not_clipping(gain):
    assert not is_clipped(trace(rate=40, share=gain).data.astype(float))


def test_a_short_gap_is_interpolated_and_a_long_one_is_not():
    line = np.arange(100.0) + 0.5
    start, samples = merge_traces([(10, line[:20]), (32, line[22:50]), (70, line[60:])], delta=1, max_gap=2)
    assert start == 10
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(50, 60))
    assert samples[:50] == pytest.approx(line[:50])
