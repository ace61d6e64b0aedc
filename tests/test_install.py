"""The wheel, in a clean environment outside the checkout that its user cannot write to."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_wheel_builds_queries_plots_and_reports():
    with tempfile.TemporaryDirectory() as name:
        top, source, work = Path(name), Path(name) / "source", Path(name) / "work"
        shutil.copytree(
            ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "*.stages", "tests")
        )
        subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", top, source], check=True)
        subprocess.run([sys.executable, "-m", "venv", top / "env"], check=True)
        subprocess.run([top / "env/bin/pip", "install", "-q", "--no-compile", *top.glob("*.whl")], check=True)
        shutil.rmtree(source)
        package = next(top.glob("env/lib/*/site-packages/austomo"))
        for folder in {path.parent for path in package.rglob("*.py")}:
            (folder / "__pycache__").touch()  # modes do not stop root; a file in the cache's place does
        subprocess.run(["chmod", "-R", "a-w", package], check=True)
        installed = set(package.rglob("*"))
        work.mkdir()
        environment = {
            key: value for key, value in os.environ.items() if key not in ("AUSTOMO_DATA", "PYTHONDONTWRITEBYTECODE")
        }
        environment |= {"HOME": str(work), "XDG_CACHE_HOME": str(work / "cache")}

        def run(line):
            return subprocess.run(
                [top / "env/bin/austomo", *line.split()], cwd=work, env=environment, capture_output=True, text=True
            )

        for line in ("info", "build", "query profile --lat 25.3S --lon 131 --plot p.png", "report -o r.html", "init"):
            result = run(line)
            assert result.returncode == 0, result.stderr
        assert "shipped maps" in xr.load_dataset(work / "australia.nc").comment
        assert (
            (work / "p.png").exists()
            and (work / "r.html").stat().st_size > 1e5
            and set(package.rglob("*")) == installed
        )
        assert "[geotiff]" in run("query slice --depth 100 -o s.tif").stderr
        assert "[cluster]" in run("build -o other.nc --scheduler tcp://127.0.0.1:1").stderr
