"""A sample of each kind of text file, and how to read it into something that can be compared."""

from austomo import read_paths
from austomo.earth.layered import layer_array
from austomo.formats.curve_files import read_curve
from austomo.formats.grids.models import read_grid
from austomo.formats.grids.points import read_points
from austomo.formats.layer_files import read_layers
from austomo.formats.seismic.events import read_events
from austomo.formats.seismic.residuals import read_residuals
from austomo.formats.seismic.stations import Stations

ENDS = "source_lat,source_lon,station_lat,station_lon"


def paths(path, **hints):
    return (
        read_paths(path, **hints)
        .sort_values(["wave", "period"], kind="stable")
        .to_csv(index=False, float_format="%.5g")
    )


READERS = {
    "paths": (paths, f"{ENDS},wave,period,velocity,error\n-20.5,130.25,-30.0,141.5,love,20.0,3.55,0.02\n-21.5,131.0,-33.5,140.5,rayleigh,25.0,3.65,0.03\n"),
    "wide": (paths, f"{ENDS},5,10\n-20.5,130.25,-30.0,141.5,3.05,3.15\n-21.5,131.0,-23.5,132.5,3.1,3.25\n"),
    "curve": (lambda path: read_curve(path).to_csv(float_format="%.6g"), "period,velocity,error\n10.0,3.125,0.02\n20.5,3.5,0.03\n"),
    "layers": (lambda path: layer_array(read_layers(path)).round(9).tolist(), "thickness,vp,vs,density\n10.5,6.0,3.5,2.7\n0.0,8.1,4.5,3.3\n"),
    "catalogue": (lambda path: repr(read_events([path])), "time,latitude,longitude,depth,magnitude\n2017-11-19T15:09:02,-21.5,168.25,14.0,6.5\n2018-01-02T03:04:05,-5.5,151.5,33.0,5.75\n"),
    "stations": (lambda path: [repr(Stations([path]).find(f".{code}..", 0.0)) for code in ("AAA", "BBB")], "station,latitude,longitude\nAAA,-25.5,125.25\nBBB,-30.0,140.5\n"),
    "points": (lambda path: [getattr(read_points(path), name).tolist() for name in ("latitude", "longitude")], "latitude,longitude\n-25.5,125.25\n-30.0,140.5\n"),
    "grid": (lambda path: read_grid(path).to_dataframe().to_csv(), "longitude,latitude,depth,vs\n" + "".join(f"{x},{y},{z},{4 + z / 400 + x % 1}\n" for x in (120.0, 120.5) for y in (-25.5, -25.0) for z in (50.0, 100.0))),
    "residuals": (lambda path: read_residuals(path).to_csv(), "event,source_lat,source_lon,source_depth,phase,station,station_lat,station_lon,residual,error\nA,-5.5,151.5,33.0,P,S1,-41.5,146.5,-0.125,0.05\nA,-5.5,151.5,33.0,P,S2,-41.25,146.0,0.125,0.05\n"),
}  # fmt: skip
