"""Compiled functions are shared between processes."""

import importlib
import os
import subprocess
import sys

import filelock
import numpy as np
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


WITHOUT_COMPILING = """
import numpy as np, austomo
model = austomo.LayeredModel([2, 30], [1.5, 6.0, 8.0], [0, 3.5, 4.5], [1.0, 2.7, 3.3], qs=[0, 600, 100])
found = [austomo.kernels(model, [5, 40], wave, "group", mode) for wave in ("rayleigh", "love") for mode in (0, 1)]
np.save(NAME, [np.column_stack(kernels) for kernels in found])
"""


def test_the_solver_gives_the_same_numbers_without_being_compiled(tmp_path):
    exec(WITHOUT_COMPILING, {"NAME": tmp_path / "compiled"})
    script = f"NAME = 'plain'{WITHOUT_COMPILING}"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script], cwd=tmp_path, env=environment, check=True
    )
    np.testing.assert_allclose(np.load(tmp_path / "plain.npy"), np.load(tmp_path / "compiled.npy"), atol=1e-4)
