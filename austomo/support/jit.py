"""The one way in which hot loops are compiled."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
import numpy as np
from numba.extending import typeof_impl

# Reordered sums and fused multiply-adds are allowed; NaN keeps its meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True, "no_cfunc_wrapper": True}
_LOCK_TIMEOUT = 120.0  # s for which a process waits for another to compile a function


@contextlib.contextmanager
def _compilation_lock(lock_file: Path) -> Iterator[None]:
    """Hold the lock if it is free. Otherwise wait for its holder to finish, and go on beside any others who waited.

    Where there are no locks, just go on.
    """
    lock = filelock.FileLock(lock_file, fallback_to_soft=False)
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(lock.acquire(timeout=0))
        except filelock.Timeout:
            with contextlib.suppress(OSError), lock.acquire(timeout=_LOCK_TIMEOUT):
                pass
        except OSError:
            pass
        yield


class _CompiledOnce:
    """A function whose machine code is kept on disk. Of processes that need it at once, one compiles it for all."""

    def __init__(self, function: Callable[..., Any]):
        functools.update_wrapper(self, function)
        self.dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        self._lock_name = f"{function.__module__}.{function.__name__}.lock"
        self._is_ready = False

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_ready:
            with _compilation_lock(Path(self.dispatcher.stats.cache_path) / self._lock_name):
                self.dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
            self._is_ready = True
        return self.dispatcher(*arguments)


@typeof_impl.register(_CompiledOnce)
def _as_numba_sees_it(function: _CompiledOnce, _context: object) -> Any:
    """So that compiled code can call it."""
    return numba.typeof(function.dispatcher)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the machine code on disk wherever numba can write.

    Give the function all its arguments, by position.
    """
    if numba.config.DISABLE_JIT:  # NUMBA_DISABLE_JIT=1, to step through the code. Compiled code too lets NaN pass.
        return np.errstate(all="ignore")(function)
    try:
        return _CompiledOnce(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into its compiled callers. It cannot be called from Python."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
