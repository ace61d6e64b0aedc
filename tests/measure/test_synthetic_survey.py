"""The SYNTHETIC survey and its files."""

import numpy as np
import obspy
import pytest

import austomo
from austomo.measure.settings import SyntheticSettings, survey_files
from austomo.measure.synthetic_survey import random_stations, write_stationxml, write_survey
from austomo.support.workers import Workers


def test_invented_instruments_are_those_of_their_stationxml(tmp_path):
    stations = random_stations(np.array([[-25.0, 130], [-30, 140]]), 3, np.random.default_rng(0))
    write_stationxml(tmp_path / "s.xml", stations)
    frequency = np.geomspace(0.003, 0.3, 9)
    for ours, theirs in zip(stations, obspy.read_inventory(tmp_path / "s.xml")[0], strict=True):
        expected = theirs[0].response.get_evalresp_response_for_frequencies(frequency, "DISP")
        assert ours.seismometer.counts_per_metre(frequency) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_a_survey_replaces_an_earlier_one_and_is_labelled_when_measured(tmp_path):
    (tmp_path / "waveforms").mkdir()
    (tmp_path / "waveforms/earlier.mseed").touch()
    with pytest.warns(austomo.AustomoWarning, match="SYNTHETIC"):
        provenance = write_survey(
            SyntheticSettings(events=3, stations=4, stations_per_event=2), 0, tmp_path, Workers(1)
        )
    assert provenance.synthetic
    assert len(list((tmp_path / "waveforms").iterdir())) == 3
    paths = austomo.measure_group(**survey_files(tmp_path), periods=50, zone=0, workers=1)
    assert paths.velocity.between(3.5, 4.1).tolist() == [True] * 6
    assert paths.attrs["data_origin"] == "synthetic"
