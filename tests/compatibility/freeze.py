"""Freeze the installed release of austomo in a folder named after its version, beside this script.

Install the release apart from the checkout, and run with its Python:

    PYTHONPATH=tests/helpers RELEASE/bin/python tests/compatibility/freeze.py /the/release/source

Every input is SYNTHETIC. A frozen folder is never edited. For a later release, add its new commands to TABLES and its
new keys to EXAMPLES; `recipe_keys` is the one place that knows the release's insides.
"""

import contextlib
import io
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import interface
import numpy as np
import pandas as pd
import seismograms
import tomli_w
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from scipy.special import j0

import austomo
import austomo_cli

GRID = (
    'data_origin = "synthetic"\n[grid]\nregion = [120, 128, -28, -22]\nspacing = 2\nmax_depth = 250\ndepth_step = 10\n'
)
COMMON = GRID + '[start]\ncrust = "ak135"\n[run]\nworkers = 1\n[[paths]]\nfile = "paths.csv"\n'
INPUTS = {
    "linear.toml": COMMON + '[[records]]\nfiles = "record.sac"\nperiods = [20, 40]\n',
    "bayes.toml": COMMON.replace("spacing = 2", "spacing = 4").replace("-22]", "-24]")
    + '[inversion]\nmethod = "bayes"\nbounds = 10\niterations = 300\nchains = 2\ntemperatures = 1\nextensions = 0\n',
    "teleseismic.toml": 'data_origin = "synthetic"\n[grid]\nregion = [122.5, 125.5, -27.5, -24.5]\nspacing = 0.5\n'
    'max_depth = 80\ndepth_step = 10\n[teleseismic]\nfiles = "residuals.csv"\nnode_spacing = 20\niterations = 2\n'
    "[run]\nworkers = 1\n",
    "layers.csv": "thickness,vp,vs,density\n35,6.2,3.6,2.7\n0,8.1,4.5,3.3\n",
    "curve.csv": "period,velocity,error\n10,3.33,0.02\n20,3.55,0.02\n40,3.91,0.02\n80,4.02,0.02\n",
    "picks.ttr": "3\n-16.38 173.26 33\n2002 4 20\n16 6 27.79 389.99\n0.05 P\n5\n"
    "1 a 0.1 0.05 2 1\n2 b 0.3 0.05 2 1\n3 c 0.2 0.05 2 1\n",
    "points.csv": "name,latitude,longitude\nA,-26,124\nB,-25,123\n",
    "area.geojson": '{"type": "Feature", "properties": {"name": "A"}, "geometry": {"type": "Polygon", "coordinates":'
    " [[[121, -27], [127, -27], [127, -23], [121, -23], [121, -27]]]}}\n",
}

# Commands whose columns are frozen. The table is the file after "->", or else what is printed.
TABLES = [
    *(
        f"query {question} --model {model}.nc --format csv"
        for model in ("linear", "bayes", "teleseismic")
        for question in (
            "profile --lat -26 --lon 124",
            "profile --points points.csv",
            "slice --depth 50",
            "slice --depth 40-60",
            "section --from -26,123 --to -25,125",
        )
    ),
    *(
        f"query {question} --model linear.nc --format csv"
        for question in (
            "profile --lat -26 --lon 124 --as layers",
            "slice --depth 100 --relative mean",
            "surface moho",
            "surface moho --method iso-velocity --lat -26 --lon 124",
            "surface lab --points points.csv",
            "surface asthenosphere-base",
            "profile --lat -26 --lon 124 --reference ak135 --below-ground",
            "slice --depth 100 --variable temperature",
            "slice --depth 100 --polygon area.geojson",
            "compare ak135 --depth 100",
            "compare bayes.nc --depth 100 --differences",
            "compare bayes.nc --surface moho",
            "statistics area.geojson",
            "statistics area.geojson --surface moho",
        )
    ),
    "forward layers.csv --periods 10,20 --format csv",
    "invert curve.csv --format csv",
    "invert curve.csv -o column.csv -> column-predicted.csv",
    "invert curve.csv --method bayes --iterations 300 --chains 2 --format csv",
    "regionalize paths.csv --region 120,128,-28,-22 --spacing 2 --workers 1 -o new-maps.nc",
    "measure group record.sac --periods 20,40 --workers 1 -o new.csv -> new.csv",
    "measure group record.sac --periods 20,900 --workers 1 -o new.csv -> new-rejected.csv",
    "measure teleseismic picks.ttr --workers 1 -o new.csv -> new.csv",
    "measure noise correlations --periods 10,15,20 --reference curve.csv --workers 1 -o new.csv -> new.csv",
    "validate paths.csv --model linear.nc --crust ak135 --workers 1 --format csv",
    "validate paths.csv --model linear.nc --crust ak135 --workers 1 --residuals new.csv -> new.csv",
    "resolution teleseismic.toml --pattern spike --workers 1 --format csv",
    "export --model linear.nc -o new.csv -> new.csv",
    "export --model linear.nc --crs EPSG:3577 --spacing 100 -o new.csv -> new.csv",
]

# What a section needs to be valid, and values for the keys that have no default or that take several forms.
REQUIRED = {
    "grid": {"region": [120, 128, -28, -22]},
    "paths": {"file": "absent.csv"},
    "teleseismic": {"files": ["absent.csv"]},
    "fetch": {"start": "2015-01-01", "end": "2016-01-01", "folder": "absent"},
}
EXAMPLES = {
    "name": ["small"], "title": ["A title"], "citations": [["Someone (2020)"]],
    "region": [[120, 128, -28, -22], [170, -170, -30, -10]], "depth_step": [5], "file": ["absent.csv"],
    "modes": [[0, 1]], "period_range": [[20, 100]], "periods": [[20, 40]], "workers": [1],
    "scheduler": ["tcp://scheduler.invalid:8786"], "cell": [2], "smoothing": [1.0], "correlation_length": [100],
    "harmonics": [4], "resolution_matrix": [True, False], "knot_spacing": [[8, 2]], "anisotropy_length": [500],
    "moho_error": [0, 4], "bounds": [10], "noise_range": [[1, 5]], "files": ["absent.sac", ["absent.sac"]],
    "records.events": ["absent.xml", ["absent.xml"]], "records.stations": ["absent.xml", ["absent.xml"]],
    "records.method": ["group", "noise", "two-station", "waveform"], "min_snr": [3], "min_wavelengths": [2],
    "velocity_range": [[2, 5]], "reference": ["absent.csv"], "window": [1800], "min_days": [5],
    "save_correlations": ["stacks"], "max_distance": [2000], "min_events": [3], "fetch.folder": ["absent"],
    "start": ["2015-06-01", "2015-06-01T12:00:00Z"], "end": ["2017-01-01"], "networks": ["AU", ["AU", "I?"]],
    "spacing": [2], "max_depth": [250], "paths.stations": ["absent.csv"], "max_events": [10], "max_stations": [10],
    "moho": ["absent.csv"], "moho_grid_error": [3], "sediment_thickness": ["absent.nc"], "relief": ["absent.nc"],
    "start.stations": ["absent.csv"], "vs_range": [[1.5, 5.5]], "vp_vs_range": [[1.4, 2.1]], "largest_fall": [10],
    "author_name": ["A"], "author_institution": ["A"], "author_email": ["A"], "author_url": ["A"], "year": [2020],
    "reference_pid": ["doi:1"], "repository_pid": ["doi:1"], "data_revision": ["r0.0"],
}  # fmt: skip


def run(line):
    """What the command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            austomo_cli.main(line.split())
        except SystemExit as stop:
            assert not stop.code, line
    return printed.getvalue()


def write_records():
    """SAC files of six earthquakes at six stations. The waves are faster towards the east."""
    Path("records").mkdir()
    sources = [(-10, 160), (-5, 130), (-8, 105), (-45, 100), (-50, 140), (-30, 160)]
    places = [(lat, lon) for lat in (-27, -23) for lon in (121, 124, 127)]
    for day, source in enumerate(sources):
        for number, place in enumerate(places):
            origin = seismograms.ORIGIN + 86400 * day
            scale = 1 + 0.001 * (place[1] - 124)
            trace = seismograms.trace(f"XX.SYN{number}..LHZ", 1.0, False, source, place, origin, scale, share=1e9)
            trace.stats.sac = {"evla": source[0], "evlo": source[1], "stla": place[0], "stlo": place[1]}
            trace.stats.sac.update({"o": 300.0, "idep": 6})
            trace.write(f"records/{day}-{number}.sac", "SAC")
    shutil.copy("records/0-0.sac", "record.sac")


def write_residuals():
    """An array whose middle station is always late."""
    stations = [(lat, lon) for lat in (-26.3, -26, -25.7) for lon in (123.7, 124, 124.3)]
    sources = [(30, 124), (-70, 124), (-20, 70), (-20, 180)]
    rows = [(*source, 30, *at, 0.3 if at == (-26, 124) else 0, 0.05) for source in sources for at in stations]
    names = ["source_lat", "source_lon", "source_depth", "station_lat", "station_lon", "residual", "error"]
    pd.DataFrame(rows, columns=names).to_csv("residuals.csv", index=False)


def write_correlations():
    """Stacked noise correlations of three pairs, whose spectra are Bessel functions."""
    Path("correlations").mkdir()
    frequency = np.fft.rfftfreq(1001)
    velocity = np.interp(frequency, [1 / 40, 1 / 20, 1 / 10], [3.91, 3.55, 3.33])
    for number, east in enumerate((123, 124, 125)):
        distance = gps2dist_azimuth(-26, 120, -26, east)[0] / 1000
        spectrum = j0(2 * np.pi * frequency * distance / velocity) * np.exp(-(((frequency - 0.07) / 0.04) ** 2))
        header = {"evla": -26, "evlo": 120, "stla": -26, "stlo": east, "b": -500, "kcmpnm": "ZZ"}
        stack = SACTrace(data=np.fft.fftshift(np.fft.irfft(spectrum, 1001)), delta=1, **header)
        stack.write(f"correlations/COR_SYN_SYN{number}.sac")


def write_files():
    """One file of each kind, as the release writes it. Gives their names, and those of their inputs."""
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    write_records()
    write_residuals()
    write_correlations()
    run("measure group records --periods 15,20,30,40,60 --workers 1 -o paths.csv")
    for name in ("linear", "bayes", "teleseismic"):
        run(f"build {name}.toml")
    shutil.copy("linear.stages/maps.nc", "maps.nc")
    run("init init.toml")
    Path("full.toml").write_text(run("info --recipe --model linear.nc"))
    written = ["paths.csv", "maps.nc", "linear.nc", "bayes.nc", "teleseismic.nc", "init.toml", "full.toml"]
    return [*INPUTS, "record.sac", "residuals.csv", *written]


def columns(line):
    command, _, table = line.partition(" -> ")
    printed = run(command)
    return interface.column_names(Path(table).read_text() if table else printed)


def values_of(section, key, schema):
    """Every choice of a key, or else its examples, or else its default."""
    for form in schema.get("anyOf", [schema]):
        if "enum" in form or "const" in form:
            return form.get("enum") or [form["const"]]
    if schema.get("type") == "boolean":
        return [True, False]
    values = EXAMPLES.get(f"{section}.{key}") or EXAMPLES.get(key) or [schema["default"]]
    assert None not in values, f"add {section}.{key} to EXAMPLES"
    return values


def recipe_keys():
    """For each section and each of its methods, every key with the values that the release accepts."""
    from austomo.invert.methods import INVERSIONS
    from austomo.measure.methods import MEASUREMENTS
    from austomo.pipeline.recipe import MapFile, Recipe, load_recipe
    from austomo.regionalize.methods import MAP_METHODS

    def accepted(section, keys):
        Path("trial.toml").write_text(tomli_w.dumps(interface.recipe_with(section, keys)))
        try:
            load_recipe("trial.toml")
        except austomo.AustomoError:
            return False
        return True

    schema = Recipe.model_json_schema()
    sections = {"": {}}
    for name, entry in schema["properties"].items():
        definitions = [title for title in schema["$defs"] if f'/{title}"' in json.dumps(entry)]
        if definitions:
            sections[name] = schema["$defs"][definitions[0]]["properties"]
        else:
            sections[""][name] = entry

    registries = {"records": MEASUREMENTS, "maps": MAP_METHODS, "inversion": INVERSIONS}
    cases = [
        (section, REQUIRED.get(section, {}), keys) for section, keys in sections.items() if section not in registries
    ]
    cases.append(("paths", {"dataset": "visser2008"}, sections["paths"]))
    cases.append(("maps", {}, MapFile.model_json_schema()["properties"]))
    for section, registry in registries.items():
        for name, method in registry.methods.items():
            cases.append((section, {"method": name}, method.model_json_schema()["properties"]))

    frozen = []
    for section, base, entries in cases:
        values = {key: values_of(section, key, entry) for key, entry in entries.items() if key != "method"}
        keys = {key: [one for one in values[key] if accepted(section, base | {key: one})] for key in values}
        frozen.append({"section": section, "with": base, "keys": {key: kept for key, kept in keys.items() if kept}})
    for section, _, entries in cases:
        unused = set(entries).difference(["method"], *(one["keys"] for one in frozen if one["section"] == section))
        assert not unused, f"[{section}] accepts no example of {unused}"
    return frozen


def script_that_adds_a_method():
    """From the manual of the release's source, which the first argument names."""
    pages = "".join(page.read_text() for page in Path(sys.argv[1]).glob("docs/**/*.md"))
    return next(block for block in re.findall(r"```python\n(.*?)```", pages, re.S) if "@INVERSIONS.add" in block)


def save(path, entries):
    """JSON with one entry to a line."""
    if isinstance(entries, dict):
        text = "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()) + "\n}\n"
    else:
        text = "[\n" + ",\n".join(json.dumps(entry) for entry in entries) + "\n]\n"
    path.write_text(text)


def main():
    folder = Path(__file__).resolve().with_name(austomo.__version__)
    folder.mkdir()
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        save(folder / "commands.json", interface.commands())
        save(folder / "recipe-keys.json", recipe_keys())
        for name in write_files():
            shutil.copy(name, folder)
        shutil.copytree("correlations", folder / "correlations")
        (folder / "add-method.txt").write_text(script_that_adds_a_method())
        save(folder / "names.json", interface.public_names("linear.nc"))
        save(folder / "kernel-fields.json", interface.kernel_fields())
        save(folder / "columns.json", {line: columns(line) for line in TABLES})


if __name__ == "__main__":
    main()
