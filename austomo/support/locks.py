"""Sole use of a folder, also on a file system that has no locks, as on some clusters."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from austomo.support.errors import AustomoError
from austomo.support.progress import say

# Without locks, the holder keeps renewing a file. One that stays unchanged so long was left by a killed job.
_LEASE = 20.0  # s
_RENEWALS = 10  # in that time
_WATCHED = 30.0  # s for which a second job watches it


def _lock(folder: Path) -> filelock.BaseFileLock:
    """The system's own lock, which ends with its process, or else a lease. Raises filelock.Timeout if it is held."""
    lock = filelock.FileLock(folder / "lock", fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise
    except OSError:  # file systems say "no locks" with many different numbers; any other fault will come again
        return _lease(folder)
    return lock


def _lease(folder: Path) -> filelock.BaseFileLock:
    lease = filelock.SoftFileLease(folder / "lease", lease_duration=_LEASE, heartbeat_interval=_LEASE / _RENEWALS)
    if Path(lease.lock_file).exists():
        say(f"This file system has no locks. Watching {lease.lock_file} to see whether its job still runs.")
    lease.acquire(timeout=_WATCHED, poll_interval=_LEASE / _RENEWALS)
    return lease


@contextlib.contextmanager
def sole_use(folder: Path, refusal: str) -> Iterator[None]:
    """Make the `folder` and hold it. If another job does, raise AustomoError with the `refusal` and the lock's name."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _lock(folder)
    except filelock.Timeout as held:
        raise AustomoError(f"{refusal} It holds the lock {held.lock_file}") from None
    except OSError as error:
        raise AustomoError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
