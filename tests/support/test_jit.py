"""Compiled functions are shared between processes."""

import importlib
import os
import subprocess
import sys

import filelock
import pytest

MODULE = """
from austomo.support.jit import compiled

@compiled
def square(x):
    return x * x

@compiled
def sum_of_squares(count):
    total = 0
    for number in range(count):
        total += square(number)
    return total
"""

AT_THE_SAME_MOMENT = """
import pathlib, sys, time
from loops import sum_of_squares

pathlib.Path(f"ready-{sys.argv[1]}").touch()
while len(list(pathlib.Path().glob("ready-*"))) < 2:
    time.sleep(0.001)
print(sum_of_squares(4), len(sum_of_squares.dispatcher.stats.cache_misses))
"""


@pytest.mark.slow
def test_of_two_processes_that_need_a_function_at_once_only_one_compiles_it(tmp_path):
    (tmp_path / "loops.py").write_text(MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", AT_THE_SAME_MOMENT, name],
            cwd=tmp_path,
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
        )
        for name in "ab"
    ]
    try:
        answers = sorted(process.communicate(timeout=120)[0].split() for process in processes)
    finally:
        for process in processes:
            process.kill()
    assert answers == [["14", "0"], ["14", "1"]]


def test_a_function_compiles_where_there_are_no_locks(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError("No locks available")

    (tmp_path / "unlocked_loops.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert importlib.import_module("unlocked_loops").sum_of_squares(4) == 14
