"""NoisePy's stacks in ASDF."""

import netCDF4
import numpy as np
import pytest
from correlation_files import DELTA, ENDS, LAST_LAG, noisepy_samples, write_noisepy

from austomo.formats.seismic.waveforms import read_correlation, scan
from austomo.support.errors import UnusableError


@pytest.mark.parametrize("name", ["XX.AAA_XX.BBB.h5", "XX.AAA/XX.BBB/2019_02_01T2019_02_02.h5"])
def test_a_data_sets_name_gives_its_component(tmp_path, name):
    path = write_noisepy(tmp_path / name, {"Allstack_linear/ZZ": "ZZ", "Allstack_linear/TT": "TT", "T15489/ZZ": "TT"})
    found = {one.component: one for one in map(read_correlation, scan(path))}
    assert len(scan(path)) == 2
    for component in ("ZZ", "TT"):
        one = found[component]
        assert (one.names, one.ends, one.start) == (("XX.AAA", "XX.BBB"), tuple(ENDS.values()), -LAST_LAG - DELTA)
        assert one.data.tolist() == noisepy_samples(component).tolist()


@pytest.mark.parametrize(
    ("stack", "attributes", "cause"),
    [
        ("Allstack_linear/ZZ", {"maxlag": 200}, "not lags of ±200 s"),
        ("XX.AAA_XX.BBB/bhz_bhz", {}, "NoisePy's correlations before stacking"),
        ("Other/ZZ", {}, "ASDF with no NoisePy stack"),
    ],
)
def test_other_asdf_is_refused_by_name(tmp_path, stack, attributes, cause):
    with pytest.raises(UnusableError, match=cause):
        scan(write_noisepy(tmp_path / "a.h5", {stack: "ZZ"}, **attributes))


def test_other_hdf5_is_refused_by_name(tmp_path):
    netCDF4.Dataset(tmp_path / "a.nc", "w").close()
    with pytest.raises(UnusableError, match="HDF5 or NetCDF, but not ASDF"):
        scan(tmp_path / "a.nc")


def test_the_published_stack(data):
    found = {one.component: one for one in map(read_correlation, scan(data / "formats/noisepy/CI.ADO_CI.ADO.h5"))}
    assert sorted(found) == ["EE", "EN", "EZ", "NN", "NZ", "ZZ"]
    vertical = found["ZZ"]
    assert vertical.names == ("CI.ADO", "CI.ADO")
    assert vertical.ends == pytest.approx((34.55046, -117.43391) * 2)
    zero = round(-vertical.start / vertical.delta)
    positive = vertical.data[zero:]
    assert np.corrcoef(positive, vertical.data[zero::-1][: len(positive)])[0, 1] > 0.9999  # an autocorrelation
