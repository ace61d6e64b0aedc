import io

import numpy as np
import pandas as pd
import pytest
from worlds import World

from austomo import LayeredModel, dispersion
from austomo.earth.column import Column
from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Solver
from austomo.geo.depths import depth_axis
from austomo.invert.errors.data import DataErrors
from austomo.invert.errors.earths import Sizes
from austomo.invert.linear.azimuthal import anisotropy_at_depth
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import ColumnProblem
from austomo.invert.parameterization import Parameters
from austomo.store.schema import Status

PERIODS = np.geomspace(6, 200, 20)
DEPTH = depth_axis()
SETTINGS = Linear()
# Corchete (2014), Table 1
TABLE_1 = """Thickness (km)\ta (km/s)\tb (km/s)\tr (g/cm3)
5 4.33 2.50 2.30;5 5.20 3.00 2.77;10 5.70 3.30 2.77;10 6.60 3.80 2.95;5 6.60 3.80 3.20;15 7.80 4.50 3.20
30 7.80 4.50 3.35;100 7.80 4.50 3.40;100 7.50 4.30 3.53;120 9.41 5.09 3.60;100 9.41 5.09 3.64;100 9.72 5.26 3.84
40 9.97 5.26 4.08;30 10.54 5.70 4.16;130 10.68 5.85 4.22;200 11.10 6.26 4.43;200 11.48 6.44 4.61
200 11.78 6.54 4.74;200 12.06 6.64 4.83;∞ 12.32 6.75 4.92"""


def start(water=0.0):
    stack, _, moho, _ = stack_from_layers(ak135_crust())
    return Column.from_stack(np.vstack([[water, 1.5, 0, 1.02], stack]), 0, moho + water)


def curve_of(branches, error=0.003):
    """From (model, wave, kind, mode) for each branch."""
    rows = [
        (wave == "love", kind == "group", mode, period, speed, error * speed)
        for model, wave, kind, mode in branches
        for period, speed in zip(PERIODS, dispersion(model, PERIODS, wave, kind, mode), strict=True)
        if speed < 6
    ]
    return Curve(*map(np.array, zip(*rows, strict=True)))


def inverted(curve, settings=SETTINGS, column=None):
    problem = ColumnProblem(curve, column or start(), DEPTH, None, DataErrors.of_curve(curve), Sizes.of_prior())
    return settings.invert(problem).variables


def test_jacobian_matches_finite_differences():
    parameters, love = Parameters(start(3.0), SETTINGS.prior(), True), np.arange(40) >= 20
    solver, random = Solver(np.tile(PERIODS, 2), love, np.arange(40) % 2), np.random.default_rng(0)
    vector, step = (size * parameters.root @ random.standard_normal(len(parameters.root)) for size in (0.3, 1e-3))

    def layers(vector):
        column, love_layers = parameters.columns(vector)
        return column.layers, love_layers

    jacobian = parameters.jacobian(solver.kernels(*layers(vector)), *layers(vector), love)
    change = solver.velocity(*layers(vector + step)) - solver.velocity(*layers(vector - step))
    np.testing.assert_allclose(
        2 * jacobian @ (parameters.changes(vector)[1] * step), change, atol=0.02 * abs(change).max()
    )


@pytest.mark.parametrize(
    "kinds", [[("rayleigh", "phase", 0)], [("rayleigh", "group", 0), ("love", "phase", 0), ("rayleigh", "phase", 1)]]
)
def test_recovers_a_column_and_its_moho(kinds):
    world, place = World(), (-21.0, 129.0)
    result = inverted(curve_of([(world.layers(*place), *kind) for kind in kinds]))
    assert result["status"] == Status.ok and result["misfit"] <= 1
    assert np.mean(abs(result["vs"] - world.vs(*place, DEPTH)) < 2 * result["vs_error"]) > 0.85
    assert abs(result["moho"] - world.moho(*place)) < 2 * result["moho_error"] < 9
    assert result["vs_error"][DEPTH == 100] < SETTINGS.mantle_error / 2 and result["data_share"][DEPTH == 100] > 0.75
    assert ("vsh" in result) == (len(kinds) > 1)


def test_love_waves_give_vsh():
    sv = World().layers(-25.0, 125.0)
    lid = (np.cumsum(sv.thickness) > 45) & (np.cumsum(sv.thickness) < 220)
    sh = LayeredModel(sv.thickness, sv.vp, sv.vs * (1 + 0.05 * lid), sv.density, sv.qs)
    curve = curve_of([(sv, "rayleigh", "phase", 0), (sh, "love", "phase", 0)])
    result, isotropic = inverted(curve), inverted(curve, Linear(radial_anisotropy=False))
    assert (result["vsh"] / result["vs"])[DEPTH == 110] == pytest.approx(1.05, abs=0.012)
    assert "vsh" not in isotropic and isotropic["misfit"] > 3 * result["misfit"]


def test_a_wild_datum_is_flagged_but_hardly_bends_the_mantle():
    curve = curve_of([(World().layers(-25.0, 125.0), "rayleigh", "phase", 0)])
    clean = inverted(curve)
    curve.velocity[12] *= 1.2
    result = inverted(curve)
    assert result["status"] == Status.poor_fit and abs(result["vs"] - clean["vs"])[DEPTH > 55].max() < 0.1


def test_without_data_the_column_is_the_start_and_water_is_missing():
    result = inverted(Curve(*np.empty((6, 0))), column=start(4.0))
    assert result["status"] == Status.no_data and np.isnan(result["lab"]) and np.nanmax(result["data_share"]) == 0
    np.testing.assert_array_equal(result["vs"], result["vs_start"])
    np.testing.assert_array_equal(np.isnan(result["vs"]), DEPTH < 4)


def test_anisotropy_is_placed_at_its_depth():
    parameters = Parameters(start(), SETTINGS.prior(), False)
    lid = np.append(abs(parameters.start.middles[parameters.free] - 120) < 60, 0)
    base, fast = (Solver(PERIODS).velocity(parameters.columns(size * lid)[0].layers) for size in (0, 0.01))
    term, none = 100 * (fast / base - 1), np.zeros(20, bool)
    terms = np.array([term * np.cos(np.radians(60)), term * np.sin(np.radians(60)), 0 * term + 0.03, 0 * term + 0.03])
    curve = Curve(none, none, 0 * none, PERIODS, base, base / 300)
    result = anisotropy_at_depth(curve, SETTINGS.solve(curve, start()), terms, DEPTH)
    assert result["anisotropy"][DEPTH == 120] == pytest.approx(2, abs=0.5) and result["anisotropy"][DEPTH == 300] < 0.5
    assert result["fast_azimuth"][DEPTH == 120] == pytest.approx(30, abs=1)


def test_command_with_corchete_table_1(run, tmp_path):
    header, rows = TABLE_1.split("\n", 1)
    (tmp_path / "table1.txt").write_text(header + "\n" + rows.replace(";", "\n").replace(" ", "\t"), encoding="utf-8")
    (tmp_path / "true.txt").write_text((tmp_path / "table1.txt").read_text().replace("4.50", "4.65"), encoding="utf-8")
    run("forward", "true.txt", "--periods", ",".join(map(str, PERIODS)), "--kind", "group", "-o", "curve.csv")
    out, err = run("invert", "curve.csv", "--start", "table1.txt", "--elastic", "--format", "csv", "--plot", "8.png")
    profile = pd.read_csv(io.StringIO(out)).set_index("depth")
    assert profile.vs_start[100] == pytest.approx(4.5) and profile.vs[100] == pytest.approx(4.65, abs=0.05)
    assert "1% is assumed" in err and (tmp_path / "8.png").stat().st_size
