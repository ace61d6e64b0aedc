"""Print the table of docs/benchmarks.md, and write it to build/benchmarks.md. Needs AUSTOMO_DATA."""

import argparse
import compileall
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import earlier

import austomo

# Each is a script beside this one. The longest is last.
PARTS = (
    "solver",
    "sampler",
    "maps",
    "filtering",
    "noise",
    "waveform",
    "query",
    "scaling",
    "large_map",
    "builds",
    "release",
    "release_bayes",
)
BESIDE_THE_RELEASE = ("release", "release_bayes")
PACKAGES = ("numpy", "scipy", "numba", "xarray", "bayesbay", "disba", "dispcal", "seislib")
TABLE = earlier.REPOSITORY / "build" / "benchmarks.md"


def processor() -> str:
    described = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", described.read_text()) if described.is_file() else None
    return found[1] if found else platform.processor() or platform.machine()


def named_version(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"no {package}"


def machine() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = [f"austomo {austomo.__version__}", f"Python {platform.python_version()}", *map(named_version, PACKAGES)]
    return f"{processor()}, {cores} cores; {', '.join(versions)}."


def rows_of(part: str, release: Path | None) -> Iterator[str]:
    """A part's rows as they come. Anything else that it prints goes to standard error."""
    command = [sys.executable, Path(__file__).with_name(f"{part}.py")]
    if release and part in BESIDE_THE_RELEASE:
        command += ["--release", release]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            if line.startswith("|"):
                yield line.rstrip()
            else:
                sys.stderr.write(line)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}. Default: all")
    parser.add_argument("--release", type=Path, help=earlier.HELP)
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"no part is called {unknown[0]}; choose from {', '.join(PARTS)}")

    compileall.compile_dir(earlier.REPOSITORY / "austomo", quiet=1)  # as pip has for the peers, but not for `-e`
    failed = []
    TABLE.parent.mkdir(exist_ok=True)
    with TABLE.open("w", encoding="utf-8") as table:

        def write(line: str) -> None:
            print(line, flush=True)
            print(line, file=table, flush=True)

        write(f"{machine()}\n\n| Task | austomo | Beside it | Ratio |\n|---|---|---|---|")
        for part in arguments.parts or PARTS:
            began = time.monotonic()
            try:
                for line in rows_of(part, arguments.release):
                    write(line)
            except subprocess.CalledProcessError:
                failed.append(part)
                write(f"| The part {part} failed | | | |")
            print(f"{part}: {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
