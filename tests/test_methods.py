"""A new method needs only its class and its stage's registry."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import austomo
from austomo.invert.method import ColumnResult, InversionMethod
from austomo.invert.methods import INVERSIONS
from austomo.measure.method import MeasureMethod
from austomo.measure.methods import MEASUREMENTS
from austomo.regionalize.basis import Basis
from austomo.regionalize.method import MapMethod
from austomo.regionalize.methods import MAP_METHODS


@pytest.fixture
def toys(monkeypatch):
    for registry in (MEASUREMENTS, MAP_METHODS, INVERSIONS):
        monkeypatch.setattr(registry, "methods", dict(registry.methods))

    @MEASUREMENTS.add
    class Guess(MeasureMethod):
        method: str = "guess"
        velocity: float = 3.0

        def rows(self, run):
            ends = np.random.default_rng(0).uniform([0, 0] * 2, [4, 4] * 2, (50, 4))
            paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
            yield paths.assign(period=20, velocity=self.velocity, error=0.01)

    @MAP_METHODS.add
    class Uniform(MapMethod):
        method: str = "uniform"
        precision: float = 1.0

        def basis(self, mesh, grid, path_length):
            return Basis(sparse.csr_array(np.ones((len(mesh), 1))), sparse.csr_array([[self.precision]]))

    @INVERSIONS.add
    class HalfSpace(InversionMethod):
        method: str = "half-space"
        ratio: float = 1.0

        def invert(self, problem):
            vs = np.full(len(problem.depth), problem.curve.velocity.mean() / self.ratio)
            return ColumnResult({"vs": vs, "status": 0, "misfit": 0.0}, problem.curve.velocity)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_toy_method_in_each_stage_builds(toys, run, tmp_path, workers):
    (tmp_path / "record").touch()
    (tmp_path / "toy.toml").write_text(
        "data_origin = 'synthetic'\n[grid]\nregion = [0, 4, 0, 4]\n[start]\ncrust = 'ak135'\n[run]\ntile = 3\n"
        "[[records]]\nmethod = 'guess'\nfiles = 'record'\nvelocity = 3.6\n"
        "[maps]\nmethod = 'uniform'\nprecision = 2\n"
        "[inversion]\nmethod = 'half-space'\nratio = 0.9\n"
    )
    run("build", "toy.toml", "--workers", workers)
    model = austomo.open_model("toy.nc").dataset
    np.testing.assert_allclose(model.vs, 4.0, atol=1e-3)
    assert all(line in model.recipe for line in ("velocity = 3.6", "precision = 2", "ratio = 0.9"))


def test_the_public_functions_take_a_toy_too(toys):
    curve = pd.DataFrame({"period": [10, 20], "velocity": [3.6, 3.6]})
    assert austomo.invert_curve(curve, method="half-space", ratio=0.9).vs.values == pytest.approx(4.0)
    with pytest.warns(austomo.AustomoWarning, match="ratio does not apply to the inversion method 'linear'"):
        austomo.invert_curve(curve, ratio=0.9)
