"""No command or function replaces a file that it reads, mislabels a format, or loses a file to a full disk."""

import inspect
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import austomo

COMPATIBILITY = Path(__file__).parents[1] / "compatibility"
MODEL = "--model linear.nc"
SEISMOGRAM = "record.sac --workers 1 --events points.csv --stations layers.csv"
# Each command, with every option that names an input, and with its output options. All inputs are synthetic.
COMMANDS = {
    "build all.toml --workers 1": {"-o": ".nc"},
    "build maps.toml --workers 1": {"-o": ".nc"},
    "build teleseismic.toml --workers 1": {"-o": ".nc"},
    f"report {MODEL}": {"-o": ".html"},
    f"export {MODEL}": {"-o": ".nc"},
    f"query profile {MODEL} --points points.csv --reference bayes.nc": {"-o": ".csv", "--plot": ".png"},
    f"query slice --depth 50 {MODEL} --polygon area.geojson --relative bayes.nc --overlay points.csv "
    "--paths paths.csv --stations residuals.csv": {"-o": ".csv", "--plot": ".png"},
    f"query surface moho {MODEL} --points points.csv": {"-o": ".csv", "--plot": ".png"},
    f"query section {MODEL} --line line.geojson --relative bayes.nc": {"-o": ".csv", "--plot": ".png"},
    f"query compare bayes.nc {MODEL} --polygon area.geojson": {"-o": ".csv", "--plot": ".png"},
    f"query statistics area.geojson {MODEL}": {"-o": ".csv", "--plot": ".png"},
    "regionalize paths.csv --workers 1": {"-o": ".nc", "--plot": ".png"},
    "forward layers.csv --periods 10": {"-o": ".csv"},
    "invert curve.csv --start layers.csv": {"-o": ".csv", "--predicted": ".csv", "--plot": ".png"},
    f"validate paths.csv {MODEL} --crust ak135 --workers 1": {"-o": ".csv", "--residuals": ".csv", "--plot": ".png"},
    "validate all.toml --hold-out 0.2 --workers 1": {"--rebuilt": ".nc"},
    f"measure group {SEISMOGRAM}": {"-o": ".csv", "--plot": ".png"},
    f"measure waveform {SEISMOGRAM}": {"-o": ".csv", "--plot": ".png"},
    f"measure two-station {SEISMOGRAM} --reference curve.csv -o new.csv": {"-o": ".csv", "--plot": ".png"},
    "measure noise record.sac --stations layers.csv --reference curve.csv -o new.csv": {"-o": ".csv", "--plot": ".png"},
    f"measure teleseismic {SEISMOGRAM}": {"-o": ".csv"},
}
NAMED_IN_RECIPES = {
    "all.toml": ["paths.csv", "record.sac", "layers.csv"],
    "maps.toml": ["maps.nc"],
    "teleseismic.toml": ["residuals.csv"],
}


@pytest.fixture
def files(run, tmp_path):
    """The frozen inputs in the working folder. Afterwards, none may have changed."""
    shutil.copytree(COMPATIBILITY / "0.2.0", tmp_path, dirs_exist_ok=True)
    recipe = Path("linear.toml").read_text()
    Path("all.toml").write_text(recipe.replace('crust = "ak135"', 'file = "layers.csv"'))
    Path("maps.toml").write_text(recipe.partition("[[paths]]")[0] + '[maps]\nfile = "maps.nc"\n')
    Path("line.geojson").write_text('{"type": "LineString", "coordinates": [[123, -26], [125, -25]]}')
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    yield before
    assert [path.name for path, content in before.items() if path.read_bytes() != content] == []


def test_every_command_that_writes_is_tried():
    commands = runpy.run_path(str(COMPATIBILITY / "interface.py"))["commands"]()
    for name, command in commands.items():
        outputs = {flag for option in command["options"] for flag in option["names"]}
        outputs &= {"-o", "--plot", "--predicted", "--residuals", "--rebuilt"}
        tried = {flag for line, flags in COMMANDS.items() if f"austomo {line}".startswith(f"{name} ") for flag in flags}
        assert outputs <= tried or name == "austomo resolution", name  # its -o only chooses a stage folder


@pytest.mark.parametrize("line", COMMANDS)
def test_no_command_replaces_an_input_or_starts_work(line, run, files, tmp_path):
    """Each output is a hard link to an input, with the suffix that the output should have."""
    named = [word for word in line.split() if Path(word).is_file()]
    for name in [*named, *NAMED_IN_RECIPES.get(named[0], [])]:
        for flag, suffix in COMMANDS[line].items():
            link = Path("link").with_suffix(suffix)
            link.hardlink_to(name)
            printed, said = run(*line.split(), flag, link, fails=True)
            assert f"{link}: is one of the inputs" in said, (name, flag)
            link.unlink()
            assert not printed and {path for path in tmp_path.rglob("*") if path.is_file()} == set(files)


@pytest.mark.parametrize(
    ("line", "source", "output"),
    [
        ("build maps.toml", "maps.nc", "maps.nc"),
        ("regionalize maps.nc", "paths.csv", None),
        ("report --model report.html", "linear.nc", "report.html"),
        ("invert c-predicted.csv -o c.csv", "curve.csv", "c-predicted.csv"),
        ("measure group record.sac --events p-rejected.csv -o p.csv", "points.csv", "p-rejected.csv"),
        ("measure waveform record.sac --events p-models.csv -o p.csv", "points.csv", "p-models.csv"),
        ("measure group correlations -o correlations/COR_SYN_SYN0.sac", None, None),
    ],
)
def test_default_names_and_side_files_are_no_exception(line, source, output, run, files):
    if output and output != source:
        shutil.copy(source, output)
    assert "is one of the inputs" in run(*line.split(), fails=True)[1]
    assert not output or Path(output).read_bytes() == Path(source).read_bytes()


def test_a_symbolic_link_is_its_target(run, files):
    Path("link.csv").symlink_to("curve.csv")
    assert "is one of the inputs" in run("invert", "link.csv", "-o", "curve.csv", fails=True)[1]
    assert "is one of the inputs" in run("invert", "curve.csv", "-o", "link.csv", fails=True)[1]


def test_a_stage_file_that_the_recipe_names_is_kept(run, files):
    Path("own.stages").mkdir()
    shutil.copy("layers.csv", "own.stages/start.nc")
    Path("own.toml").write_text(Path("all.toml").read_text().replace("layers.csv", "own.stages/start.nc"))
    run("build", "own.toml", fails=True)
    assert Path("own.stages/start.nc").read_bytes() == Path("layers.csv").read_bytes()


def test_an_earlier_result_in_a_folder_of_inputs_is_replaced(run, files):
    Path("tables").mkdir()
    shutil.copy("paths.csv", "tables")
    for _ in range(2):
        run("regionalize", "tables", "-o", "tables/maps.nc", "--spacing", 4, "--velocity-only", "--workers", 1)
    line = f"validate tables {MODEL} -o tables/paths.csv"
    assert "is one of the inputs" in run(*line.split(), fails=True)[1]


FUNCTIONS = {
    "build_model": lambda: austomo.build_model("maps.toml", "maps.nc"),
    "validate": lambda: austomo.validate("all.toml", "linear.nc", hold_out=0.2, output="linear.nc"),
    "invert_maps": lambda: austomo.invert_maps(austomo.read_maps("maps.nc"), crust="ak135", output="maps.nc"),
    "export": lambda: austomo.export(austomo.open_model("linear.nc").slice(100), "linear.nc"),
    "write_report": lambda: austomo.write_report(austomo.open_model("linear.nc"), "linear.nc"),
    "save": lambda: austomo.open_model("linear.nc").save("linear.nc"),
    "write_recipe": lambda: austomo.write_recipe("paths.csv", "paths.csv"),
    **{
        name: lambda name=name: getattr(austomo, name)("record.sac", stations="points.csv", output="points.csv")
        for name in austomo.__all__
        if name.startswith("measure_")
    },
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_function_replaces_an_input(name, files):
    with pytest.raises(austomo.InputError, match=r"is one of the inputs|already exists"):
        FUNCTIONS[name]()


def test_every_function_that_writes_is_tried():
    functions = {name: one for name in austomo.__all__ if inspect.isfunction(one := getattr(austomo, name))}
    writers = {name for name, one in functions.items() if {"output", "plot"} & set(inspect.signature(one).parameters)}
    assert writers - set(FUNCTIONS) == {"assess_resolution"}  # its output only chooses a stage folder


@pytest.mark.parametrize(
    "line",
    [
        f"report {MODEL} -o x.pdf",
        "invert curve.csv -o x.png",
        "invert curve.csv -o x.nc --format csv",
        "invert curve.csv --plot x.csv",
        "forward layers.csv --periods 10 -o x.xlsx",
        f"validate paths.csv {MODEL} --residuals x.tif",
        "regionalize paths.csv -o x.csv",
        "build linear.toml -o x.csv",
        "measure group record.sac -o x.nc",
        "init x.nc",
    ],
)
def test_a_suffix_of_another_format_is_refused(line, run, files):
    assert "error: x." in run(*line.split(), fails=True)[1]
    assert not list(Path().glob("x*"))


def test_a_suffix_is_obeyed(run, files):
    run("invert", "curve.csv", "--method", "bayes", "--iterations", 300, "--chains", 2, "-o", "x.nc")
    keys = {"method": "bayes", "iterations": 300, "chains": 2}
    whole, written = austomo.invert_curve(austomo.read_curve("curve.csv"), **keys), xr.load_dataset("x.nc")
    assert set(written.variables) == set(whole.variables) and written.sizes == whole.sizes
    for name in ("x.dat", "x.nc"):
        run("forward", "layers.csv", "--periods", "10,20", "-o", name)
    assert xr.load_dataset("x.nc")["velocity"].values == pytest.approx(pd.read_csv("x.dat")["velocity"], abs=1e-4)


def in_a_new_process(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_threads_read_and_write_netcdf_at_once(files):
    done = in_a_new_process("""
from concurrent.futures import ThreadPoolExecutor
import austomo

def work(number):
    for _ in range(5):
        model = austomo.open_model("linear.nc")
        austomo.export(model.slice(100), f"slice-{number}.nc")
        model.save(f"model-{number}.nc")
        austomo.export(austomo.read_maps("maps.nc"), f"maps-{number}.nc")

with ThreadPoolExecutor(4) as pool:
    list(pool.map(work, range(4)))
""")
    assert done.returncode == 0, done.stderr
    for number in range(4):
        xr.testing.assert_equal(xr.load_dataset(f"model-{number}.nc"), xr.load_dataset("linear.nc"))


@pytest.mark.parametrize("limit", [0, 20_000])
def test_a_write_that_finds_no_room_says_so_and_keeps_the_old_file(limit, files):
    """A limit on the size of files stands for a full disk: the system refuses the same writes."""
    done = in_a_new_process(f"""
import resource, austomo_cli
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
austomo_cli.main(["export", "--model", "linear.nc", "-o", "bayes.nc"])
""")
    assert done.returncode == 1 and "bayes.nc: cannot be written: File too large" in done.stderr
    assert not list(Path().glob(".*part*"))
