"""`austomo query` as whole commands: beside a one-line xarray script, and on a model with 100 times the columns."""

import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from processes import OURS, Usage, best_of, measure
from timing import duration, row

import austomo

SHIPPED = Path(str(files("austomo_products") / "australia.nc"))
OPENED = f"import numpy, xarray; model = xarray.open_dataset({str(SHIPPED)!r}); "
ONE_PROFILE = ["profile", "--lat=-25.33", "--lon=131.04"]

# xarray blends crust with mantle, and we do not, so the two can agree only beneath every Moho.
MANTLE = 100  # km
AGREEMENT = 1e-3  # km/s


def query(*arguments: object, model: Path = SHIPPED) -> list:
    return OURS.command("query", *arguments, "--model", model)


def xarray_script(statements: str) -> list:
    return [sys.executable, "-c", OPENED + statements]


def quickest(folder: Path, *commands: list, rounds: int = 3) -> list[Usage]:
    """The best run of each command, over rounds taken in turn."""
    return best_of([[measure(command, folder) for command in commands] for _ in range(rounds)])


def race_xarray(task: str, folder: Path, question: list, profiles: str, rounds: int) -> None:
    """Both write every variable that varies with depth as CSV. `profiles` is xarray's way to the same places."""
    volumes = "model = model[[name for name in model if model[name].dims == model.vs.dims]]; "
    script = xarray_script(f"{volumes}{profiles}.to_dataframe().to_csv('theirs.csv')")
    ours, theirs = quickest(folder, query(*question, "-o", "ours.csv"), script, rounds=rounds)

    def mantle_vs(name: str) -> np.ndarray:
        table = pd.read_csv(folder / name, usecols=["depth", "vs"])
        return table[table["depth"] >= MANTLE].sort_values("depth", kind="stable")["vs"].to_numpy()

    assert abs(mantle_vs("ours.csv") - mantle_vs("theirs.csv")).max() < AGREEMENT
    row(task, duration(ours.seconds), f"xarray {duration(theirs.seconds)}", f"{theirs.seconds / ours.seconds:.1f}×")


def save_repeated(path: Path, times: int) -> None:
    """The shipped Vs and Moho, laid so many `times` each way on a grid as many times as fine."""
    with austomo.open_model(SHIPPED) as model:
        dataset = model.dataset[["vs", "vs_error", "moho"]].load()
    for axis in ("latitude", "longitude"):
        own = dataset[axis].values
        index = np.arange(times * len(own))
        dataset = dataset.isel({axis: index % len(own)})
        dataset[axis] = own[0] + index * (own[1] - own[0]) / times
    austomo.Model(dataset.assign_attrs(data_origin="synthetic")).save(path)


def larger_model(folder: Path) -> None:
    models = {times: folder / f"{times}.nc" for times in (1, 10)}
    for times, path in models.items():
        save_repeated(path, times)
    small, large = quickest(folder, *(query(*ONE_PROFILE, model=path) for path in models.values()))
    ratios = f"{large.seconds / small.seconds:.2f}× the time, {large.megabytes / small.megabytes:.2f}× the memory"
    row("One profile from a model with 100 times the columns", str(large), f"a hundredth of them {small}", ratios)


def drill_holes(path: Path, count: int) -> None:
    """Synthetic collars in MGA zone 51, with ten more columns that are all but unique to each row."""
    random = np.random.default_rng(0)
    holes = {"HoleID": [f"{number:07d}" for number in range(count)]}
    holes["Easting"] = np.char.mod("%.2f", random.uniform(200e3, 800e3, count))
    holes["Northing"] = np.char.mod("%.2f", random.uniform(6300e3, 8200e3, count))
    for name in ("Depth", "RL", "Dip", "Azimuth", "Au (g/t)", "Cu"):
        holes[name] = np.char.mod("%.3f", random.uniform(-90, 900, count))
    holes["Lease"] = np.char.mod("E26/%d", random.integers(0, 5000, count))
    holes["Sample"] = np.char.mod("S%08d", random.integers(0, 10**8, count))
    holes["Comment"] = np.char.mod('%d m of 2" core, oxidised', random.integers(0, 10**5, count))
    pd.DataFrame(holes).to_csv(path, index=False)


def many_points(folder: Path, count: int = 100_000) -> None:
    """The time and memory of a long list, which must come back whole and in order."""
    holes, out = folder / "holes.csv", folder / "holes-out.csv"
    drill_holes(holes, count)
    given = pd.read_csv(holes, dtype=str)
    for task, question, rows_a_point in (
        ("the LAB", ["surface", "lab"], 1),
        ("profiles at 3 depths", ["profile", "--depth", "50,100,200"], 3),
    ):
        usage = measure(query(*question, "--points", holes, "--crs", "EPSG:7851", "-o", out), folder)
        returned = pd.read_csv(out, dtype=str, usecols=list(given))
        assert np.array_equal(returned, np.repeat(given.to_numpy(), rows_a_point, axis=0))
        written = f"{out.stat().st_size / 1e6:.0f} MB written"
        row(f"{count:,} points in MGA with ten more columns: {task}", str(usage), written, "")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one = "model.interp(latitude=-25.33, longitude=131.04)"
        race_xarray("`austomo query profile`: one, to CSV", folder, ONE_PROFILE, one, rounds=3)

        places = np.random.default_rng(0).uniform([-45, 110], [0, 160], (10_000, 2))
        np.savetxt(folder / "points.csv", places, "%.4f")
        many = "y, x = numpy.loadtxt('points.csv').T; model.interp(latitude=('point', y), longitude=('point', x))"
        race_xarray("10,000 profiles to CSV", folder, ["profile", "--points", "points.csv"], many, rounds=1)

        many_points(folder)
        larger_model(folder)


if __name__ == "__main__":
    main()
