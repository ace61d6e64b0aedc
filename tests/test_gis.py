"""Real GMT and GDAL run the commands of docs/gis.md, and must read the numbers that the model file holds."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from austomo.support import products

pytestmark = pytest.mark.slow
PAGE = (Path(__file__).parents[1] / "docs/gis.md").read_text(encoding="utf-8")
PLACES = [(131, -25), (120, -28), (147, -36), (140, -20)]  # nodes of the model
EXACT = 1e-4  # km/s
WITHIN_A_PIXEL = 0.01  # km/s, from a node to the centre of a 20 km pixel; Vs at these places differs by 0.4


def stored(name, lon, lat, depth=None):
    """Straight from the model file."""
    with netCDF4.Dataset(products.MODEL) as file:
        at = {"depth": depth, "latitude": lat, "longitude": lon}
        return float(file[name][tuple(file[axis][:].tolist().index(at[axis]) for axis in file[name].dimensions)])


@pytest.fixture
def shell(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["GMT_USERDIR"] = str(tmp_path / "gmt")

    def call(script, needs=""):
        for program in needs.split():
            if not shutil.which(program):
                pytest.skip(f"needs {program}: apt-get install gmt gmt-gshhg-low ghostscript gdal-bin")
        done = subprocess.run(["bash", "-euc", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0 and "ERROR" not in done.stderr, done.stderr
        return done.stdout

    return call


def manual(words):
    """The page's blocks of commands that hold these words."""
    found = [block for block in re.findall(r"^```sh\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE) if words in block]
    assert found
    return "\n".join(found)


def test_gdal_reads_a_projected_raster(shell):
    vs, error = map(float, shell(manual("vs150.tif"), needs="gdallocationinfo").split())
    assert_allclose([vs, error], [stored(name, 131, -25, 150) for name in ("vs", "vs_error")], atol=WITHIN_A_PIXEL)
    for lon, lat in PLACES:
        vs = float(shell(f"gdallocationinfo -valonly -b 1 -wgs84 vs150.tif {lon} {lat}"))
        assert vs == pytest.approx(stored("vs", lon, lat, 150), abs=WITHIN_A_PIXEL)
    about = json.loads(shell("gdalinfo -json vs150.tif"))
    assert about["coordinateSystem"]["wkt"].endswith('ID["EPSG",3577]]') and about["geoTransform"][1] == 20_000


def test_gmt_draws_a_slice_over_its_range(shell, tmp_path):
    shell(manual("gmt grdimage"), needs="gmt gs")
    with netCDF4.Dataset(products.MODEL) as file:
        layer = file["vs"][file["depth"][:].tolist().index(150)]
    limits = shell('gmt grdinfo -T "vs150.nc?vs"').removeprefix("-T").split("/")
    assert_allclose(np.array(limits, float), [layer.min(), layer.max()], atol=EXACT)
    red, _, blue = np.asarray(Image.open(tmp_path / "gmt-slice.png").convert("RGB"), float).T
    assert (blue > red + 50).mean() > 0.05 and (red > blue + 50).mean() > 0.05


def test_gmt_and_gdal_find_the_right_depth_of_an_export(shell):
    *_, vs = shell(manual("gmt grdtrack"), needs="gmt gdallocationinfo").split()
    assert float(vs) == pytest.approx(stored("vs", 131, -25, 150), abs=EXACT)
    for (lon, lat), depth in zip(PLACES, (3, 35, 90, 400), strict=True):
        by_gmt = shell(f'echo {lon} {lat} | gmt grdtrack -G"even.nc?vs({depth})" -nl -Z')
        by_gdal = shell(f"gdallocationinfo -valonly -b {depth + 1} -wgs84 NETCDF:even.nc:vs {lon} {lat}")
        assert_allclose([float(by_gmt), float(by_gdal)], stored("vs", lon, lat, depth), atol=EXACT)


def test_gmt_and_gdal_place_a_projected_netcdf_alike(shell):
    shell(
        "austomo query surface moho --crs 7852 --spacing 2 --region 130.5,131.5,-25.5,-24.5 -o moho.nc",
        "gmt gdaltransform",
    )
    by_gmt = shell(
        "echo 131 -25 | gdaltransform -s_srs EPSG:4326 -t_srs EPSG:7852 -output_xy | gmt grdtrack -Gmoho.nc -Z"
    )
    by_gdal = shell("gdallocationinfo -valonly -wgs84 NETCDF:moho.nc:moho 131 -25")
    assert_allclose([float(by_gmt), float(by_gdal)], stored("moho", 131, -25), atol=0.1)


def test_drill_holes_and_overlays(shell, tmp_path, data):
    shell(f"export AUSTOMO_DATA={shlex.quote(str(data))}\n" + manual("holes.csv") + manual("paths.png"))
    holes = pd.read_csv(tmp_path / "holes-lab.csv")
    assert holes["HoleID"].tolist() == ["KD001", "LV014", "NM007", "WL102"]
    for hole in holes.itertuples():
        west, south = np.floor([hole.longitude, hole.latitude])
        corners = [stored("lab", lon, lat) for lon in (west, west + 1) for lat in (south, south + 1)]
        assert min(corners) <= hole.lab <= max(corners)
    assert (tmp_path / "holes.png").is_file() and (tmp_path / "paths.png").is_file()


def test_the_other_files_of_the_page(shell, tmp_path):
    shell(manual(".vtk") + manual("blocks.csv") + manual("emc.nc"), needs="gdaltransform")
    mesh = meshio.read(tmp_path / "australia.vtk")
    origin = np.linalg.norm(mesh.points - [0, -2_700_000, -150_000], axis=1).argmin()  # on 132°E
    lon, lat = map(float, shell("echo 0 -2700000 | gdaltransform -s_srs EPSG:3577 -t_srs EPSG:4326 -output_xy").split())
    beside = [stored("vs", round(lon), node, 150) for node in (-26, -25)]
    assert mesh.point_data["vs"].ravel()[origin] == pytest.approx(np.interp(lat, (-26, -25), beside), abs=EXACT)

    blocks = pd.read_csv(tmp_path / "blocks.csv").query("z == -60_000")
    nearest = blocks.loc[np.hypot(blocks["longitude"] - 131, blocks["latitude"] + 25).idxmin()]
    assert nearest["vs"] == pytest.approx(stored("vs", 131, -25, 60), abs=WITHIN_A_PIXEL)
    with netCDF4.Dataset(tmp_path / "emc.nc") as file:
        assert file["vs"][30, 20, 21] == pytest.approx(stored("vs", 131, -25, 150), abs=EXACT)
