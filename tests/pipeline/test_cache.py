import shutil
from pathlib import Path
from typing import ClassVar

import pandas as pd
import pytest
import xarray as xr

import austomo
from austomo.formats import registry
from austomo.measure.method import MeasureMethod
from austomo.measure.methods import MEASUREMENTS, WaveformMethod
from austomo.pipeline import cache

COARSE = {"extra": "[maps]\nsmoothing = 1", "spacing": 4}  # quick to build


@pytest.mark.slow
def test_stages_are_reused_until_what_they_depend_on_changes(build, tmp_path):
    first, _ = build()
    again, err = build()
    assert "maps.nc" in err and "Reusing 1 of 1 tiles" in err and again.equals(first)
    _, err = build("[inversion]\nmantle = 'prem'")
    assert "maps.nc" in err and "tiles" not in err
    paths = pd.read_csv(tmp_path / "paths.csv")
    paths.assign(velocity=paths.velocity * 1.01).to_csv(tmp_path / "paths.csv", index=False)
    faster, err = build()
    assert "maps.nc" not in err and (faster.vs - first.vs).sel(depth=100).mean() == pytest.approx(0.055, abs=0.025)


@pytest.mark.slow
def test_a_change_to_any_module_voids_every_stage(build, monkeypatch):
    build()
    monkeypatch.setattr(cache, "source_checksum", lambda: "another release")
    assert "Reusing" not in build()[1]


def test_the_source_checksum_covers_every_folder(tmp_path, monkeypatch):
    package = tmp_path / "austomo"
    shutil.copytree(Path(austomo.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(austomo, "__file__", str(package / "__init__.py"))
    seen = {cache.source_checksum.__wrapped__()}
    modules = [
        "support/limits.py",
        "store/maps.py",
        "plot/report/page.py",
        "pipeline/stages.py",
        "formats/registry.txt",
    ]
    for name in modules:
        with (package / name).open("a") as stream:
            stream.write("\n")
        seen.add(cache.source_checksum.__wrapped__())
    assert len(seen) == 1 + len(modules)


@pytest.fixture
def crust_reader(tmp_path, small_paths, monkeypatch):
    """A measurement that warns when CRUST1.0 is unavailable, as the waveform fit does; gives its recipe."""

    class CrustReader(MeasureMethod):
        method: str = "crust-reader"
        published_inputs: ClassVar[tuple[str, ...]] = ("crust1",)

        def rows(self, run):
            if registry.is_available("crust1"):
                run.provenance.include(registry.provenance_of("crust1"))
            else:
                run.provenance.warn("measured without CRUST1.0")
            yield pd.read_csv(self.files[0])

    monkeypatch.setitem(MEASUREMENTS.methods, "crust-reader", CrustReader)
    monkeypatch.chdir(tmp_path)
    return {
        "grid": {"region": [120, 132, -30, -20], "spacing": 4},
        "records": {"method": "crust-reader", "files": small_paths},
        "maps": {"smoothing": 1},
        "start": {"crust": "ak135"},
        "run": {"workers": 1},
    }


def test_warnings_and_credit_survive_reuse_and_a_new_data_set_voids_the_stage(crust_reader, monkeypatch):
    monkeypatch.setattr(registry, "is_available", lambda dataset: False)
    times = set()
    for _ in range(2):
        with pytest.warns(austomo.AustomoWarning, match="without CRUST1.0"):
            about = austomo.build_model(crust_reader, "m.nc").dataset.attrs
        assert "measured without CRUST1.0" in about["comment"] and "Laske" not in about["references"]
        times.add(Path("m.stages/paths-1.csv").stat().st_mtime_ns)
    assert len(times) == 1

    monkeypatch.setattr(registry, "is_available", lambda dataset: dataset == "crust1")
    for _ in range(2):
        about = austomo.build_model(crust_reader, "m.nc").dataset.attrs
        assert "without CRUST1.0" not in about["comment"]
        assert "Laske" in about["references"] and "crust1.bnds" in about["input_checksums"]
        times.add(Path("m.stages/paths-1.csv").stat().st_mtime_ns)
    assert len(times) == 2
    assert WaveformMethod.published_inputs == ("crust1",)


def test_a_damaged_stage_file_or_key_is_made_again(build, tmp_path):
    first = build(**COARSE)[0]
    (tmp_path / "small.stages/maps.nc").write_bytes(b"CDF")
    (tmp_path / "small.stages/keys/start.nc.json").write_text("[")
    again, err = build(**COARSE)
    assert "maps.nc" not in err and "start.nc" not in err and again.identical(first)


def test_edited_maps_are_inverted_as_edited(build, tmp_path):
    first = build(**COARSE)[0]
    maps = xr.load_dataset(tmp_path / "small.stages/maps.nc")
    maps["velocity"] *= 1.01
    maps.to_netcdf(tmp_path / "small.stages/maps.nc")
    assert (build(**COARSE)[0].vs - first.vs).sel(depth=100).mean() == pytest.approx(0.055, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("has_record", [True, False], ids=["this release", "an earlier release"])
def test_a_model_never_hands_out_another_builds_maps(build, tmp_path, monkeypatch, has_record):
    def stop(*_, **__):
        raise KeyboardInterrupt

    build()
    file = tmp_path / "small.nc"
    if not has_record:
        (tmp_path / "small.stages/keys/model.json").unlink()
    first = austomo.open_model(file).maps
    paths = pd.read_csv(tmp_path / "paths.csv")
    paths.assign(velocity=paths.velocity * 1.05).to_csv(tmp_path / "paths.csv", index=False)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("austomo.pipeline.routes.invert_maps", stop)
        austomo.build_model(tmp_path / "small.toml", file, workers=1)
    with pytest.warns(austomo.AustomoWarning, match="another build"):
        assert austomo.open_model(file).maps is None
    assert austomo.open_model(file).fit.velocity.mean().item() == pytest.approx(first.velocity.mean().item(), rel=1e-3)

    shutil.copy(file, tmp_path / "first.nc")
    build()
    assert austomo.open_model(file).maps.velocity.mean().item() == pytest.approx(
        1.05 * first.velocity.mean().item(), rel=0.01
    )
    (tmp_path / "first.nc").replace(file)
    with pytest.warns(austomo.AustomoWarning, match="another build"):
        assert austomo.open_model(file).maps is None and austomo.open_model(file).fit is None
