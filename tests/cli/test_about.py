"""`austomo info`."""

import json

from austomo.support import products


def test_info(run):
    out, err = run("info")
    assert str(products.MODEL) in err and "CRUST1.0" in out and "110 to 160°" in out and "vs_error" in out
    assert json.loads(run("info", "--format", "json")[0])["variables"]["moho"]["units"] == "km"
    assert 'name = "australia"' in run("info", "--recipe")[0]
