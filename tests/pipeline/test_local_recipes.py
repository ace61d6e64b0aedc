"""The built-in recipes for local data, on coarser grids, and the download of their records."""

import functools
import http.server
import threading
import tomllib

import numpy as np
import pytest
from wavefields import truth, write_correlation

import austomo
from austomo.formats import registry
from austomo.support import products
from austomo.support.files import checksum


def built(name, spacing):
    recipe = tomllib.loads(products.recipes()[name].read_text(encoding="utf-8"))
    recipe["grid"]["spacing"] = spacing
    with pytest.warns(austomo.AustomoWarning):  # that the starting model is derived from the data
        return austomo.build_model(recipe, workers=1).dataset


def mean_vs(model, depth, longitudes, latitudes):
    box = model.sel(longitude=slice(*longitudes), latitude=slice(*latitudes))
    return float(box.vs.interp(depth=depth).mean())


def fraction_that_fits(model):
    misfit = model.misfit.values[model.data_count.values > 0]
    return np.mean(misfit < 2)


@pytest.mark.slow
def test_feidong_shows_the_hefei_basin_west_of_the_fault(data):
    model = built("feidong", 0.05)
    basin = mean_vs(model, 1, (117.49, 117.61), (31.84, 32.01))
    uplift = mean_vs(model, 1, (117.69, 117.81), (31.79, 31.91))
    print(f"at 1 km: {basin:.2f} km/s in the basin, {uplift:.2f} east of the fault")
    assert 1.4 < basin < 2.3 and 2.7 < uplift < 3.5
    assert fraction_that_fits(model) > 0.95
    assert "Yang et al. (2022)" in model.references and model.input_checksums.count("records/feidong") == 235


@pytest.mark.slow
def test_taipei_shows_its_slow_basin(data):
    model = built("taipei", 0.02)
    basin = mean_vs(model, 0.3, (121.43, 121.49), (25.03, 25.11))
    hills = mean_vs(model, 0.3, (121.51, 121.57), (25.09, 25.15))
    print(f"at 0.3 km: {basin:.2f} km/s in the basin, {hills:.2f} under the hills")
    assert basin < 1.3 and hills > 1.2 * basin
    assert fraction_that_fits(model) > 0.95
    assert "Fang" in model.references


def test_published_records_are_downloaded_and_credited(tmp_path, monkeypatch):
    """A synthetic correlation on this machine's own server stands in for them."""
    served = tmp_path / "served/A_B.sac"
    write_correlation(served, 200)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        entry = checksum(served), f"http://127.0.0.1:{server.server_port}/A_B.sac"
        monkeypatch.setattr(registry, "entries", lambda: {"records/feidong/A_B.sac": entry})
        monkeypatch.chdir(tmp_path)
        monkeypatch.delenv("AUSTOMO_DATA", raising=False)
        monkeypatch.setenv("AUSTOMO_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(austomo.AustomoError, match="downloads are switched off"):
            austomo.measure_noise("feidong", workers=1)

        monkeypatch.setenv("AUSTOMO_OFFLINE", "0")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            paths = austomo.measure_noise("feidong", periods=[10], workers=1)
        finally:
            server.shutdown()
    assert paths.velocity[0] == pytest.approx(truth(10), rel=0.003)
    assert "Yang et al. (2022)" in paths.attrs["references"]
    assert (tmp_path / "cache/records/feidong/A_B.sac").is_file()
