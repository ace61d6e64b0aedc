"""Sole use of a folder, and NetCDF files, where the file system refuses locks."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys

import pytest

from austomo import AustomoError, InputError
from austomo.store import netcdf
from austomo.support import locks, products

NO_LOCKS = [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524]  # the last is Cray's


def refuse_locks(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("number", [None, *NO_LOCKS])
def test_a_second_job_is_refused_with_the_name_of_the_lock(tmp_path, monkeypatch, number):
    if number:
        refuse_locks(monkeypatch, number)
    monkeypatch.setattr(locks, "_WATCHED", 0.0)
    refused = pytest.raises(AustomoError, match=f"Busy. It holds the lock {tmp_path / ('lease' if number else 'lock')}")
    with locks.sole_use(tmp_path, ""), refused, locks.sole_use(tmp_path, "Busy."):
        pass
    with locks.sole_use(tmp_path, ""):
        pass
    assert not (tmp_path / "lease").exists()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_job_resumes_after_one_that_was_killed_on_another_machine(tmp_path, monkeypatch, number):
    refuse_locks(monkeypatch, number)
    monkeypatch.setattr(locks, "_LEASE", 0.2)
    with locks.sole_use(tmp_path, ""):
        left = (tmp_path / "lease").read_text()
    elsewhere = left.replace(os.uname().nodename, "another-node")
    assert elsewhere != left
    (tmp_path / "lease").write_text(elsewhere)
    with locks.sole_use(tmp_path, ""):
        assert (tmp_path / "lease").read_text() != elsewhere


@pytest.mark.slow
def test_a_model_that_cannot_be_locked_is_read_or_the_cure_is_named(tmp_path):
    """A lock that another process holds fails in HDF5 as a file system without locks does."""
    model = shutil.copy(products.MODEL, tmp_path)
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}

    def open_after(imports):
        script = f"import {imports}; austomo.open_model({model!r})"
        return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)

    with (tmp_path / products.MODEL.name).open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert open_after("austomo").returncode == 0
        too_late = open_after("netCDF4, austomo")
    assert too_late.returncode == 0 or "set HDF5_USE_FILE_LOCKING=FALSE" in too_late.stderr
    assert "damaged" not in too_late.stderr


def test_a_damaged_file_is_still_called_so_without_locks(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOLCK)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    (tmp_path / "cut.nc").write_bytes(products.MODEL.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        netcdf.load(tmp_path / "cut.nc")
