"""Running independent jobs: in this process, on this machine's cores, or on a Dask cluster."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from austomo.errors import AustomoError, import_extra

Result = TypeVar("Result")


def offline() -> bool:
    """Whether AUSTOMO_OFFLINE forbids connections."""
    return os.environ.get("AUSTOMO_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


class Listener:
    """Hears how work is going. This one stays silent; the command line draws progress bars."""

    def say(self, text: str) -> None:
        """Something that the user should know."""

    def progress(self, label: str, done: int, total: int) -> None:
        """`done` of the `total` jobs called `label` are finished."""


def _on_one_thread(function: Callable[..., Result], arguments: tuple) -> Result:
    # One thread for linear algebra: the cores are shared out by job, and sums come out the same everywhere.
    with threadpool_limits(1):
        return function(*arguments)


class Workers:
    """A pool that starts when first needed. `count` defaults to all cores; `scheduler` is a Dask address."""

    def __init__(self, count: int | None = None, scheduler: str | None = None, listener: Listener | None = None):
        import loky

        self.count, self.scheduler = count or loky.cpu_count(), scheduler
        self.listener = listener or Listener()
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool is not None:
            self._pool.close() if self.scheduler else self._pool.shutdown(kill_workers=error[0] is not None)
            self._pool = None

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple], label: str, total: int
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's position and `function(*job)` as they finish. Only a few jobs are held at once."""
        if not total:
            return
        self.listener.progress(label, 0, total)
        if self.scheduler or (self.count > 1 and total > 1):
            results = self._spread(function, enumerate(jobs))
        else:
            results = ((index, _on_one_thread(function, job)) for index, job in enumerate(jobs))
        for done, result in enumerate(results, start=1):
            self.listener.progress(label, done, total)
            yield result

    def _spread(
        self, function: Callable[..., Result], jobs: Iterator[tuple[int, tuple]]
    ) -> Iterator[tuple[int, Result]]:
        executor, running = self._executor(), dict[Any, int]()
        lost = (
            (BrokenExecutor, import_extra("distributed", "cluster").KilledWorker)
            if self.scheduler
            else (BrokenExecutor,)
        )
        try:
            while True:
                width = max(sum(self._pool.nthreads().values()), 1) if self.scheduler else self.count
                for index, job in itertools.islice(jobs, max(2 * width - len(running), 0)):
                    running[executor.submit(_on_one_thread, function, job)] = index
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except lost:
            raise AustomoError(
                "a worker process died, perhaps for want of memory. Finished work is kept: run again, with fewer"
                " workers"
            ) from None

    def _executor(self) -> Any:
        if self._pool is None and self.scheduler:
            try:
                self._pool = import_extra("distributed", "cluster").Client(
                    self.scheduler, timeout=15, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise AustomoError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
        elif self._pool is None:
            import loky

            self._pool = loky.ProcessPoolExecutor(self.count, timeout=60, env={"OPENBLAS_NUM_THREADS": "1"})
        return self._pool.get_executor(pure=False) if self.scheduler else self._pool
