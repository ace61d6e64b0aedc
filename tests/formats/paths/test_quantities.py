"""Other quantities become periods, velocities and errors. All the data here are synthetic."""

import numpy as np
import pytest
from pyproj import Geod
from text_readers import ENDS

from austomo import read_curve, read_paths

pytestmark = pytest.mark.filterwarnings("error::austomo.AustomoWarning")


@pytest.mark.parametrize("text", [
    "# frequency (Hz),velocity (km/s),error\n0.05,3.2,0.032\n0.1,2.5,0.025\n",
    "#frequency(Hz),velocity(m/s),std\n0.05,3200,32\n0.1,2500,25\n",
    "frequency,velocity,error\n0.05,3.2,0.032\n0.1,2.5,0.025\n",
    "f_mHz c_km_s sigma_c\n50 3.2 0.032\n100 2.5 0.025\n",
    "#Frequency,Velocity,Velstd\n0.05,3200,32\n0.1,2500,25\n",
    "# Dispersion against frequency\n0.05 3.2 0.032\n0.1 2.5 0.025\n",
    "# Phase velocity against period, from the stack\n20 3.2 0.032\n10 2.5 0.025\n",
    "# 4.5 Hz geophones; velocities in m/s\n20 3200 32\n10 2500 25\n",
    "period,frequency,velocity,error (%)\n20,0.05,3.2,1\n10,0.1,2.5,1\n",
    "wavelength (km),velocity,relative_error\n64,3.2,0.01\n25,2.5,0.01\n",
    "period,slowness (s/km),error\n20,0.3125,0.003125\n10,0.4,0.004\n",
    "Frequency (Hz)\tSlowness (s/m)\tStddev\n0.05\t3.125e-4\t3.125e-6\n0.1\t4e-4\t4e-6\n",
    "period,velocity,error\n20,3.2,1%\n10,2.5,1.0 %\n",
    "period,velocity (m/s),error (%)\n20,3200,1%\n10,2500,1%\n",
    "period,phase_velocity (m/s),phase_error\n20,3200,1%\n10,2500,1%\n",
    "period,velocity,relative_error\n20,3.2,1%\n10,2.5,1%\n",
    "wavelength [m]\tc_mean [m/s]\tc_low [m/s]\tc_up [m/s]\n64000\t3200\t3168\t3232\n25000\t2500\t2475\t2525\n",
    "frequency,unit,velocity,error\n50,mHz,3.2,0.032\n100,mHz,2.5,0.025\n",
    "```\nperiod,velocity,error\n２０,3.2 km/s,0.032\n10 s,2.5,0.025\n```\n",
    "# | Period (s) | Velocity (m/s) | Stddev |\n20 3200 32\n10 2500 25\n",
    "period,velocity,error,weight\n20,3.2,0.032,1\n15,9,1,0\n10,2.5,0.025,2\n",
])  # fmt: skip
def test_other_quantities_are_converted(write, text):
    curve = read_curve(write(text))
    np.testing.assert_allclose(curve[["period", "velocity", "error"]], [[10, 2.5, 0.025], [20, 3.2, 0.032]])
    assert curve[["wave", "kind", "mode"]].values.tolist() == [["rayleigh", "phase", 0]] * 2


@pytest.mark.parametrize("header", [
    "period,group_velocity,phase_velocity,group_error,phase_error", "T U C sigma_U sigma_C", "T (s);Vg (km/s);Vph (km/s);Vg std;Vph std",
    "period,group,phase,group_velocity_error,phase_velocity_error",
])  # fmt: skip
def test_phase_and_group_in_one_row(write, header):
    delimiter = next(mark for mark in ",; " if mark in header)
    path = write(f"{header}\n{delimiter.join(['10', '2.9', '3.2', '0.05', '0.01'])}\n")
    assert read_curve(path)[["kind", "velocity", "error"]].values.tolist() == [
        ["phase", 3.2, 0.01],
        ["group", 2.9, 0.05],
    ]
    assert read_curve(path, kind="group")["velocity"].tolist() == [2.9]


@pytest.mark.parametrize("text", [f"{ENDS},v0.1Hz\n1,2,3,4,3\n", f"# Period = 10 s\n{ENDS},velocity\n1,2,3,4,3\n", f"# Frequencies: 0.1\n{ENDS},c\n1,2,3,4,3\n"])  # fmt: skip
def test_the_period_of_a_whole_file(write, text):
    assert read_paths(write(text))[["period", "velocity"]].values.tolist() == [[10, 3]]


@pytest.mark.parametrize(("heading", "error", "options"), [("error", 1, {}), ("error (s)", 1, {}), ("error", 1, {"units": "m/s"}), ("error (km/s)", 0.03, {})])  # fmt: skip
def test_the_error_of_a_travel_time(write, heading, error, options):
    lon, lat, _ = Geod(ellps="WGS84").fwd(2, 1, 40, 300e3)
    paths = read_paths(write(f"{ENDS},period,travel_time,{heading}\n1,2,{lat},{lon},10,100,{error}\n"), **options)
    np.testing.assert_allclose(paths[["velocity", "error"]], [[3, 0.03]])


@pytest.mark.parametrize("text", [
    "lat1,NS1,lon1,EW1,lat2,NS2,lon2,EW2,period,velocity\n33.4,S,70.6,W,30.1,S,71.2,W,10,3.2\n",
    "lat1,lat1_min,lon1,lon1_min,lat2,lat2_min,lon2,lon2_min,period,velocity\n-33,24,-70,36,-30,6,-71,12,10,3.2\n",
    "lat1,lon1,lat2,lon2,period,velocity,unit\n-33.4,-70.6,-30.1,-71.2,10,3200,m/s\n",
    "lat1,lon1,lat2,lon2,period,period_unit,velocity\n-33.4,-70.6,-30.1,-71.2,10000,ms,3.2\n",
    "lat1,lon1,lat2,lon2,v1.0E+01\n-33.4,-70.6,-30.1,-71.2,3.2\n",
])  # fmt: skip
def test_a_neighbouring_column_completes_a_value(write, text):
    paths = read_paths(write(text))
    np.testing.assert_allclose(paths[[*ENDS.split(","), "period", "velocity"]], [[-33.4, -70.6, -30.1, -71.2, 10, 3.2]])
