"""Models and points as text."""

import pytest
import xarray as xr
from small_grid import assert_tidy, tidy

import austomo
from austomo.formats.grids.models import read_grid
from austomo.support.errors import InputError


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("", "{lon} {lat} {depth} {vs}", "utf-8"),
        ("", "{lat}\t{lon}\t{depth}\t{vs}", "utf-16"),
        ("My model\nDepth (m);Lat;Long;Vsv [m/s]", "{depth_m};{lat};{lon};{vs_m}", "utf-8-sig"),
        ("lon,lat,depth,value", "{lon},{lat},{depth},{vs}", "cp1252"),
        (
            "# dataset: GeoCSV 2.0\n# vs_units: m/s\nlatitude|longitude|depth|vs|t",
            "{lat}|{lon}|{depth}|{vs_m}|1",
            "ascii",
        ),
    ],
)
def test_tables(tmp_path, header, row, encoding):
    rows = tidy().to_dataframe().reset_index().sample(frac=1, random_state=0).values
    lines = [row.format(depth=z, depth_m=z * 1e3, lat=y, lon=x, vs=v, vs_m=v * 1e3) for z, y, x, v in rows]
    (tmp_path / "model.txt").write_text("\r\n".join([header, *lines]), encoding=encoding)
    assert_tidy(tmp_path / "model.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lon lat depth vs\n1 1 5 4\n2 2 5 4\n1 1 5 4.1", "line 4: repeats"),
        ("lon lat depth vs\n" + "1 1 0 3\n1 1 5 4\n1 1 9 4\n" * 2, "line 5: repeats"),
        ("lon lat depth vs\n1 1 5 4\n2 2 - 4", "line 3: depth is missing"),
        ("lon lat depth sigma\n1 1 5 4", "no column of seismic velocity"),
        ("lon lat depth vs\n1 1 5 4000\n2 2 5 4000", "cannot be km s-1"),
        ("\n".join(f"{n} {n} {n} 4" for n in range(9)), "scattered"),
    ],
)
def test_tables_that_cannot_be_used(tmp_path, text, cause):
    (tmp_path / "bad.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_grid(tmp_path / "bad.txt")


@pytest.mark.parametrize("direction", [1, -1])
def test_a_depth_listed_twice_is_a_discontinuity(tmp_path, direction):
    lines = [
        f"{lon},{lat},{depth},{vs}"
        for lon, moho in ((134, 30), (136, 40))
        for lat in (-26, -24)
        for depth, vs in ((0, 3.0), (moho, 3 + moho / 50), (moho, 4.5), (100, 4.5))
    ]
    (tmp_path / "m.csv").write_text("\n".join(["lon,lat,depth,vs", *lines[::direction]]))
    model = austomo.open_model(tmp_path / "m.csv")
    assert model.profile(-25, 134, [25, 35, 50])["vs"].values == pytest.approx([3.5, 4.5, 4.5], abs=1e-4)
    assert model.profile(-25, 136, [25, 35, 50])["vs"].values == pytest.approx([3.5, 3.7, 4.5], abs=1e-4)


def test_a_discontinuity_on_an_axis_that_runs_upward():
    column = xr.DataArray([4.5, 4.5, 3.5, 3.5], {"depth": [100, 35, 35, 0]})
    model = austomo.Model(column.expand_dims(latitude=[0, 1], longitude=[0, 1]).to_dataset(name="vs"))
    assert model.profile(0, 0, [20, 50])["vs"].values == pytest.approx([3.5, 4.5])
