"""Release 0.1.0, for the benchmarks that set this code beside it."""

import os
import subprocess
import sys
import venv
from importlib.metadata import version
from pathlib import Path

from processes import Program

VERSION = "0.1.0"
COMMIT = "f9e8737"
REPOSITORY = Path(__file__).resolve().parents[1]
FOLDER = REPOSITORY / "build" / f"release-{VERSION}"
SAME_VERSIONS = ("numpy", "scipy", "numba")  # so that a ratio is of austomo's code, and not of theirs
HELP = f"the austomo executable of an installed release {VERSION}. Default: install it in build/, from git's history"


def release_program(executable: Path | None) -> Program:
    """The release whose `executable` is given, or else one installed from the repository's history."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    python = executable.resolve().with_name("python") if executable else installed(environment)
    program = Program(python, environment)
    if not python.is_file():
        raise SystemExit(f"{executable}: must be in a virtual environment, with python beside it")
    stated = subprocess.check_output(program.command("--version"), cwd=python.parent, env=environment, text=True)
    if VERSION not in stated.split():
        raise SystemExit(f"{python}: has {stated.strip()}, not {VERSION}")
    return program


def installed(environment: dict[str, str]) -> Path:
    """The Python of the release's own virtual environment, which is made if it is not there yet."""
    python = FOLDER / "venv" / "bin" / "python"
    pins = [f"{name}=={version(name)}" for name in SAME_VERSIONS]
    record = FOLDER / "installed.txt"
    if record.is_file() and record.read_text().split() == pins:
        return python

    print(f"Installing release {VERSION} in {FOLDER}", file=sys.stderr, flush=True)
    venv.create(FOLDER / "venv", clear=True, symlinks=True, with_pip=True)
    source = FOLDER / "source.tar.gz"
    subprocess.run(["git", "archive", "--prefix=austomo/", "-o", source, COMMIT], cwd=REPOSITORY, check=True)
    install = [python, "-m", "pip", "install", "--quiet", source, *pins]
    subprocess.run(install, env=environment, stdout=sys.stderr, check=True)
    record.write_text("\n".join(pins))
    return python
