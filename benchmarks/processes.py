"""Shared by the benchmarks: whole commands, with their wall time and the memory of all their processes."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
from timing import duration

SAMPLE_INTERVAL = 0.05  # s between readings of the memory
SEARCH_INTERVAL = 1.0  # s between searches for new processes, which cost more

# With these, numba prints the mark whenever it has had to compile, in the workers too.
REPORT_COMPILING = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
COMPILING_MARK = "[cache] data saved"


@dataclass(frozen=True)
class Program:
    """An installed austomo: its Python, and the environment to run that in."""

    python: Path = Path(sys.executable)
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))

    def command(self, *arguments: object) -> list:
        return [self.python, "-m", "austomo_cli", *arguments]

    def with_variables(self, **variables: object) -> "Program":
        return Program(self.python, self.environment | {name: str(value) for name, value in variables.items()})


OURS = Program()


@dataclass(frozen=True)
class Usage:
    """What one run of a command took."""

    seconds: float
    megabytes: float  # the peak of the resident memory, summed over the command's processes
    compiled: bool

    def __str__(self) -> str:
        remark = ", with some compiling" if self.compiled else ""
        return f"{duration(self.seconds)}, {self.megabytes:,.0f} MB{remark}"


class MemoryWatch(threading.Thread):
    """Follows the resident memory of a process and its descendants. A library that they share counts for each."""

    def __init__(self, pid: int):
        super().__init__(daemon=True)
        self.root = psutil.Process(pid)
        self.finished = threading.Event()
        self.peak = 0  # bytes

    def run(self) -> None:
        family = [self.root]
        searched = time.monotonic()
        while not self.finished.wait(SAMPLE_INTERVAL):
            if time.monotonic() - searched > SEARCH_INTERVAL:
                with contextlib.suppress(psutil.NoSuchProcess):
                    family = [self.root, *self.root.children(recursive=True)]
                searched = time.monotonic()
            self.peak = max(self.peak, sum(map(resident_bytes, family)))


def resident_bytes(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.NoSuchProcess:
        return 0


def measure(command: list, folder: Path, environment: dict[str, str] = OURS.environment) -> Usage:
    """Run a command in `folder`. What it prints is shown only if it fails."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        began = time.perf_counter()
        process = subprocess.Popen(words, cwd=folder, env=environment | REPORT_COMPILING, stdout=log, stderr=log)
        watch = MemoryWatch(process.pid)
        watch.start()
        process.wait()
        seconds = time.perf_counter() - began
        watch.finished.set()
        watch.join()
        log.seek(0)
        printed = log.read()
    if process.returncode:
        said = [line for line in printed.splitlines() if not line.startswith("[cache]")]
        raise SystemExit("\n".join([*said, f"Failed with status {process.returncode}: {' '.join(words)}"]))
    return Usage(seconds, watch.peak / 1e6, COMPILING_MARK in printed)


def build_once(recipe: str | Path, *flags: object, program: Program = OURS, keep: Path | None = None) -> Usage:
    """`austomo build` in an empty folder, so that no stage is reused. The model is copied to `keep`, if given."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage = measure(program.command("build", recipe, "-o", "model.nc", *flags), folder, program.environment)
        if keep:
            keep.write_bytes((folder / "model.nc").read_bytes())
    return usage


def build(recipe: str | Path, *flags: object, program: Program = OURS) -> Usage:
    """The same with its compiled code cached: a build that had to compile is run again."""
    usage = build_once(recipe, *flags, program=program)
    return build_once(recipe, *flags, program=program) if usage.compiled else usage


def best_of(turns: list[list[Usage]]) -> list[Usage]:
    """The quickest run of each of several commands, which were run in turn."""
    return [min(own, key=lambda usage: usage.seconds) for own in zip(*turns, strict=True)]


def in_own_process(function: Callable, *arguments: object) -> Any:
    """The result of a call in a new process, whose memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """Of this process's resident memory so far, as Linux counts it."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return float(status["VmHWM"].split()[0]) * 1024 / 1e6
