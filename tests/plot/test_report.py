"""The report, in headless Chromium."""

import os
import re
import shutil
from itertools import pairwise

import analytic
import numpy as np
import pandas as pd
import pytest

import austomo
from austomo.geo.grid import Grid, Region
from austomo.plot.style import new_figure
from austomo.support import products

pytestmark = pytest.mark.slow
MARKUP = "</script><img src=x onerror=\"document.title='ran'\"><b id=injected>{title}&amp;"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    flags = ["--disable-background-networking", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture
def show(browser, tmp_path):
    """Open a model's report, which must raise no error and ask for nothing but itself."""
    page, troubles, report = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: troubles.append(message.text))
    page.on(
        "request", lambda asked: asked.url.startswith(("data:", "blob:", report.as_uri())) or troubles.append(asked.url)
    )

    def call(model):
        austomo.write_report(model if isinstance(model, austomo.Model) else austomo.open_model(model), report)
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield call
    page.close()
    assert troubles == []


def picture(page, name):
    return page.eval_on_selector(name, "canvas => canvas.toDataURL()")


def pick(page, lat, lon, marker="point"):
    page.check(f"[name=marker][value={marker}]")
    page.fill("#lat", str(lat))
    page.fill("#lon", str(lon))
    page.click("#place button")


def reading(page, model, depth):
    """Move the slider, and read the profile's value there."""
    page.fill("#depth", str(model.dataset["depth"].values.tolist().index(depth)))
    found = re.search(rf"at {depth:g} km: (\S+)", page.inner_text("#profile-text"))[1]
    return float(found.replace("none", "nan"))


def test_exploring_the_shipped_model(show):
    model, page = austomo.open_model(products.MODEL), show(products.MODEL)
    headings = ["Surfaces", "Path coverage", "Dispersion maps", "Data fit", "Rejected data", "Provenance"]
    assert [one for one in page.locator("h2").all_inner_texts() if one != "Resolution"] == headings
    assert page.eval_on_selector_all("img", "all => all.length > 5 && all.every(one => one.naturalWidth > 100)")
    before, places = {name: picture(page, name) for name in ("#map", "#profile", "#section")}, []
    for x, y in [(130, 330), (510, 300)]:
        page.click("#map", position={"x": x, "y": y})
        places.append([float(page.input_value(name)) for name in ("#lat", "#lon")])
        for depth in (2, 25, 150):
            expected = float(model.profile(*places[-1], depth)["vs"][0])
            assert reading(page, model, depth) == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert places[0][1] < 120 < 150 < places[1][1] and places[0][0] < places[1][0]
    assert picture(page, "#section") == before["#section"]
    for place, marker in zip(places, "AB", strict=True):
        pick(page, *place, marker)
    assert all(picture(page, name) != drawn for name, drawn in before.items())
    assert f": {float(model.section(*places)['distance'][-1]):.0f} km" in page.inner_text("#section-text")
    first = picture(page, "#dispersion-viewer canvas")
    page.select_option("#dispersion-viewer select >> nth=0", index=0)
    assert picture(page, "#dispersion-viewer canvas") != first


def test_one_click_moves_one_marker(show, tmp_path):
    page = show(analytic.write(tmp_path / "model.nc"))
    page.evaluate("() => { Axes.prototype.marker = (x, y, letter) => drawn.push([letter, x, y]); }")

    def click(x, y):
        page.evaluate("window.drawn = []")
        page.click("#map", position={"x": x, "y": y})
        drawn = page.evaluate("drawn")
        assert [letter for letter, *_ in drawn] == ["A", "B", ""]
        return drawn

    steps = [click(100, 100), click(150, 150)]
    page.check("[name=marker][value=A]")
    steps += [click(200, 200), click(300, 250)]
    assert [[new[0] for old, new in zip(*pair, strict=True) if old != new] for pair in pairwise(steps)] == [
        [""],
        ["A"],
        ["B"],
    ]
    page.click("#map", position={"x": 200, "y": 200})
    assert "same place" in page.inner_text("#prompt")


def assert_downloads_agree(page, model, points, ends, tmp_path):
    """Every column of each download is the query's, to one unit in its last decimal."""

    def agree(kind, answer):
        with page.expect_download() as download:
            page.click(f"#{kind}-download button")
        ours = pd.read_csv(download.value.path())
        austomo.export(answer, tmp_path / "query.csv")
        theirs = pd.read_csv(tmp_path / "query.csv")
        assert {"latitude", "longitude", "depth", "vs", "vs_error", "data_share", "moho"} <= set(ours)
        assert all((name in ours) == (name in theirs) for name in ("distance", "status", "data_origin"))
        for name in ours.select_dtypes("number"):
            limit = {"distance": 1e-3, "latitude": 1e-4, "longitude": 1e-4, "status": 0}.get(name)
            if limit is None:
                limit = 10.0 ** -max(len(f"{value:.7g}".partition(".")[2]) for value in ours[name].unique())
            np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=1.01 * min(limit, 0.1), err_msg=name)

    for point in points:
        pick(page, *point)
        profile = model.profile(*point, model.dataset["depth"].values)
        for name in {"lab", "asthenosphere_base"} - set(profile):  # the page picks those that are not stored
            picked = model.surface(name, lat=point[0], lon=point[1])
            profile = profile.assign({one: float(picked[one]) for one in (name, f"{name}_error")})
        agree("profile", profile)
    for end, marker in zip(ends, "AB", strict=True):
        pick(page, *end, marker)
    agree("section", model.section(*ends))


def test_downloads_of_the_shipped_model_agree_with_queries(show, tmp_path):
    points = [(-25.3, 131), (-27.6, 140.7), (-19.2, 116.4), (-38.6, 148.3), (-30, 122)]  # rock, basins, sea, a node
    assert_downloads_agree(
        show(products.MODEL), austomo.open_model(products.MODEL), points, [(-33.1, 112.3), (-17.5, 153)], tmp_path
    )


def test_downloads_agree_across_the_antimeridian_and_outside_the_model(show, tmp_path):
    path = analytic.write_anisotropic_ensemble(tmp_path / "model.nc")
    assert_downloads_agree(
        show(path), austomo.open_model(path), [(-21.3, 179.1)], [(-29.9, 171), (-29.9, -171)], tmp_path
    )


def test_a_thinned_page_gives_the_command_and_no_numbers(show, tmp_path, monkeypatch):
    monkeypatch.setattr("austomo.plot.report.packing._MAX_VALUES", 3000)
    page = show(analytic.write(tmp_path / "model.nc"))
    assert page.locator("#profile-download button, #section-download button").count() == 0
    assert "austomo query profile --lat -20 --lon 180 " in page.inner_text("#profile-download")


def test_crust_and_mantle_have_their_own_colours_and_a_phone_reads_all(show, tmp_path):
    page = show(analytic.write(tmp_path / "model.nc"))
    page.evaluate("() => { window.bars = {}; Axes.prototype.colourBar = (scale) => { bars[scale.label] = scale; }; }")
    page.set_viewport_size({"width": 390, "height": 800})
    page.select_option("#layer", "vs")
    crust, mantle = (page.evaluate("bars")[f"{side}: Vs (km/s)"] for side in ("Crust", "Mantle"))
    assert crust["limits"] == pytest.approx([3.516, 3.684], abs=0.015)  # the section spans 84% of 3.5–3.7 km/s
    assert mantle["limits"][0] == pytest.approx(4.22, abs=0.02) and crust["palette"] != mantle["palette"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    inches = page.eval_on_selector_all("img", "all => all.map(one => [one.naturalWidth / 150, one.clientWidth])")
    assert inches and all(10 / 72 * pixels / width >= 11 for width, pixels in inches)  # the height of 10-point text


def test_the_page_matches_closed_forms(show, tmp_path):
    path = analytic.write_anisotropic_ensemble(tmp_path / "model.nc")
    model, page = austomo.open_model(path), show(path)
    pick(page, -21.3, -173.9)
    for depth in (2, 4, 22.5, 25, 150):
        assert reading(page, model, depth) == pytest.approx(analytic.vs(depth, -21.3, -173.9), abs=1e-3, nan_ok=True)
    assert "± 0.020 km/s" in page.inner_text("#profile-text") and "fast direction" in page.inner_text("#map-note")
    assert "SYNTHETIC DATA" in page.inner_text("nav")
    assert re.findall(r"^(Moho|LAB):.*picked here", page.inner_text("#profile-text"), re.MULTILINE) == ["LAB"]
    absolute = picture(page, "#map")
    page.check("#relative")
    assert picture(page, "#map") != absolute
    pick(page, 21, 175)
    assert "outside the model" in page.inner_text("#prompt")


def test_a_poor_column_is_marked(show, tmp_path):
    path = analytic.write(tmp_path / "model.nc", misfit=lambda _, lat, lon: 1 + 1499 * np.isclose(lon[0], 180))
    page = show(path)
    assert "9 with a poor fit" in page.inner_text("main") and "Crosses" in page.inner_text("#map-note")
    assert "Crosses" in page.inner_text("#section-text")
    pick(page, -20, 182)
    assert "flagged: poor fit" in page.inner_text("#profile-text")
    pick(page, -20, 183)
    assert "flagged" not in page.inner_text("#profile-text")


def test_a_model_in_memory_shows_the_maps_it_is_given(show):
    shipped = austomo.open_model(products.MODEL)
    model = austomo.Model(shipped.dataset[["vs"]].sel(latitude=slice(-30, -25), longitude=slice(130, 135)).compute())
    model.maps = shipped.maps.isel(map=[0, 1])
    page = show(model)
    assert page.locator("#dispersion-viewer select >> nth=0").locator("option").count() == 2
    assert "without its fit" in page.inner_text("#data-fit")


def test_a_teleseismic_model(show, tmp_path):
    page = show(analytic.write_teleseismic(tmp_path / "model.nc"))
    assert page.locator("h1 + ul li").count() == 3 and "Rays cover" in page.inner_text("#opening")
    assert "Only lateral differences" in page.inner_text(".caveat")
    assert "δVp at 100 km: 0.500 %" in page.inner_text("#profile-text")


def test_a_published_global_model(show, data):
    path = data / "models/sglobe/SGLOBE-rani_vsh.nc"
    model, page = austomo.open_model(path), show(path)
    pick(page, 10, -1)
    assert reading(page, model, 100) == pytest.approx(float(model.profile(10, -1, 100)["vsh"][0]), abs=1e-3)


def test_text_from_files_stays_text(show, tmp_path):
    keys = ("title", "summary", "model", "comment", "references", "recipe", "input_checksums")
    attributes = dict.fromkeys(keys, MARKUP) | {"rejected": f"3 {MARKUP}"}
    path = analytic.write(
        tmp_path / "model.nc", attributes=attributes, notes={"vs": {"comment": MARKUP}, "data_share": {"units": MARKUP}}
    )
    stages = tmp_path / "model.stages"
    stages.mkdir()
    (stages / "rejected.csv").write_text(f"station,reason\nABC,{MARKUP}\n")
    (stages / "maps.nc").write_text("damaged")
    (stages / "resolution-a.txt").write_text(MARKUP)
    new_figure(2, 2).savefig(stages / "resolution-a.png")
    page = show(path)
    assert page.title() == page.inner_text("h1") == page.inner_text("#resolution figcaption") == MARKUP
    assert page.text_content("#rejected-data").count(MARKUP) == 2
    assert page.text_content("#provenance").count(MARKUP) == 6
    assert page.locator("#injected, img:not([src^='data:'])").count() == 0
    assert "maps.nc: cannot be read as NetCDF" in page.inner_text("#dispersion-maps")


def test_a_pole_is_in_the_middle_of_its_map(show, tmp_path):
    page = show(analytic.write(tmp_path / "cap.nc", Grid(Region(-180, 180, -90, -80), 5), elevation=None))
    left, top, size = 54, 10, 500  # of the plot within its canvas, in pixels
    page.click("#map", position={"x": left + 0.7 * size, "y": top + size / 2})
    from_pole = 0.2 * 1.24 * 20  # degrees; the map has a margin of 12% on each side
    assert [float(page.input_value(name)) for name in ("#lat", "#lon")] == pytest.approx([from_pole - 90, 90], abs=1)
