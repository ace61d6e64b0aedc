"""Instrument responses against ObsPy's."""

import re
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.core.inventory.response import FIRResponseStage
from obspy.core.util import get_example_file
from seismograms import GAIN, POLES, inventory

from austomo.formats.seismic.stations import Channel, Stations
from austomo.support.errors import UnusableError


@pytest.mark.parametrize("name", ["dataless.seed.BW_FURT", "RESP.BW.FURT..EHZ", "IU_ANMO_BH.xml"])
def test_responses_match_obspy(name):
    path = get_example_file(name)
    network = obspy.read_inventory(path)[0]
    theirs, frequency = network[0][0], np.geomspace(0.004, 1, 37)
    code = f"{network.code}.{network[0].code}.{theirs.location_code}.{theirs.code}"
    ours = Stations([Path(path)]).find(code, theirs.start_date.timestamp + 1)
    expected = theirs.response.get_evalresp_response_for_frequencies(frequency, "DISP")
    assert ours.response(frequency) == pytest.approx(expected, rel=1e-3)
    assert np.isnan(ours.latitude) == name.startswith("RESP")
    assert Stations([Path(path)]).find(code, 0.0) == Channel()


def listing(coefficients=(1.0,), takes="COUNTS", rate=1.0, delay=0.0, start=1e9):
    """A channel with a seismometer and then a digital filter."""
    channel = inventory()[0][0][0]
    channel.start_date = obspy.UTCDateTime(start)
    decimation = {"input_sample_rate": rate, "factor": 1, "offset": 0, "delay": delay, "correction": delay}
    keywords = {f"decimation_{key}": value for key, value in decimation.items() if rate is not None}
    stage = FIRResponseStage(2, 1.0, 0.0, takes, "COUNTS", coefficients=list(coefficients), **keywords)
    channel.response.response_stages.append(stage)
    return channel


def response_of(tmp_path, *listings):
    listed = inventory()
    listed[0][0].channels = list(listings)
    listed.write(tmp_path / "a.xml", "STATIONXML")
    return Stations([tmp_path / "a.xml"]).find("XX.AAA..LHZ", 1.5e9).response


INFINITE_DELAY = {"coefficients": (0.5, 0.3, 0.2), "rate": 0.0, "delay": np.inf}


@pytest.mark.parametrize(
    ("listings", "remark"),
    [
        ([INFINITE_DELAY, {}], "listed twice, .*: stage 2"),
        ([{}, INFINITE_DELAY], "listed twice, .*: stage 2"),
        ([{"rate": None}], "^$"),
        ([{"takes": "V"}], "stage 2 takes V and is given COUNTS"),
    ],
)
def test_a_harmless_flaw_leaves_the_seismometers_response(tmp_path, listings, remark):
    response = response_of(tmp_path, *(listing(**one) for one in listings))
    s = 2j * np.pi * np.array([0.005, 0.01, 0.04])
    expected = GAIN * s**3 / np.prod(s[:, None] - np.array(POLES), axis=1)
    assert response(s.imag / (2 * np.pi)) == pytest.approx(expected, rel=1e-3)
    assert re.search(remark, response.conflict)


@pytest.mark.parametrize(
    "listings",
    [
        [INFINITE_DELAY],
        [INFINITE_DELAY, {"start": 0}],
        [{"coefficients": (0.5, 0.3, 0.2), "rate": None}],
        [{"takes": "M/S"}],
    ],
)
def test_a_faulty_stage_is_named(tmp_path, listings):
    with pytest.raises(UnusableError, match=r"the response cannot be used: stage 2 .* in .*a\.xml"):
        response_of(tmp_path, *(listing(**one) for one in listings))
