"""Running independent jobs: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import importlib
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from austomo.support.errors import AustomoError, import_extra
from austomo.support.progress import with_progress
from austomo.support.settings import Settings

Result = TypeVar("Result")
Arrays = dict[str, np.ndarray]

_JOBS_HELD = 2  # for each worker: one running, and one ready
_SCHEDULER_TIMEOUT = 15  # s
_IDLE_TIMEOUT = 60  # s that a worker process waits for another job
_PARENT_CHECK = 0.5  # s between a worker's looks at whether its parent lives


class WorkerSettings(Settings):
    workers: int | None = Field(None, ge=1, le=1024)
    """Processes on this machine. Default: one for each core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in their place."""


class _OneThread:
    """Holds linear algebra to one thread: the cores are shared out by job, and sums come out the same everywhere.

    The limit is the whole process's, so it is lifted only when the last of the threads that asked for it is done.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._limits.enter_context(threadpool_limits(1, "blas"))  # each time, for a library loaded meanwhile
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


ONE_THREAD = _OneThread()


def _on_one_thread(function: Callable[..., Result], arguments: tuple) -> Result:
    with ONE_THREAD:
        return function(*arguments)


def _import(module: str) -> None:
    importlib.import_module(module)


def _end_with(parent_id: int) -> None:
    """Have this worker end when its parent does. A parent that is killed cannot stop its workers itself."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_CHECK)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """A pool that starts when first needed. `count` defaults to all cores; `scheduler` is a Dask address."""

    def __init__(self, count: int | None = None, scheduler: str | None = None):
        import loky

        self.count = count or loky.cpu_count()
        self.scheduler = scheduler
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool is None:
            return
        if self.scheduler:
            self._pool.close()
        else:
            self._pool.shutdown(kill_workers=True)  # none holds anything of use, and they are slow to end themselves
        self._pool = None

    def start(self, module: str) -> None:
        """Start this machine's processes now, so that they import `module` while the caller reads its inputs."""
        if self.count > 1 and not self.scheduler:
            for _ in range(self.count):
                self._executor().submit(_import, module)

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple], label: str, total: int
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's position and `function(*job)` as they finish. Only a few jobs are held at once."""
        if not total:
            return
        if self.scheduler or (self.count > 1 and total > 1):
            results = self._in_parallel(function, enumerate(jobs))
        else:
            results = ((index, _on_one_thread(function, job)) for index, job in enumerate(jobs))
        yield from with_progress(results, label, total)

    def tiles(
        self, function: Callable[..., Arrays], arguments: Callable[[int], tuple], label: str, total: int
    ) -> Sequence[Arrays]:
        """`function(*arguments(number))` for each of `total` tiles, in order.

        These workers hold the results in memory. Those of a build keep them on disk, so that it can resume.
        """
        finished = dict(self.map(function, map(arguments, range(total)), label, total))
        return [finished[number] for number in range(total)]

    def _in_parallel(
        self, function: Callable[..., Result], jobs: Iterator[tuple[int, tuple]]
    ) -> Iterator[tuple[int, Result]]:
        executor = self._executor()
        running: dict[Any, int] = {}
        lost: tuple[type[Exception], ...] = (BrokenExecutor,)
        if self.scheduler:
            lost += (import_extra("distributed", "cluster").KilledWorker,)
        try:
            while True:
                room = _JOBS_HELD * self._concurrency() - len(running)
                for index, job in itertools.islice(jobs, max(room, 0)):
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

    def _concurrency(self) -> int:
        """How many jobs can run at once. A cluster may grow or shrink."""
        if self.scheduler:
            return max(sum(self._pool.nthreads().values()), 1)
        return self.count

    def _executor(self) -> Any:
        if self.scheduler:
            self._pool = self._pool or self._connect()
            return self._pool.get_executor(pure=False)
        if self._pool is None:
            import loky

            self._pool = loky.ProcessPoolExecutor(
                self.count,
                timeout=_IDLE_TIMEOUT,
                initializer=_end_with,
                initargs=(os.getpid(),),
                env={"OPENBLAS_NUM_THREADS": "1"},
            )
        return self._pool

    def _connect(self) -> Any:
        distributed = import_extra("distributed", "cluster")
        try:
            return distributed.Client(self.scheduler, timeout=_SCHEDULER_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise AustomoError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None


@contextlib.contextmanager
def pool_of(workers: "int | Workers | None", scheduler: str | None = None) -> Iterator[Workers]:
    """The workers that a public function's arguments ask for. A build passes its own pool, which stays open."""
    if isinstance(workers, Workers):
        yield workers
        return
    settings = WorkerSettings.from_options(workers=workers, scheduler=scheduler)
    with Workers(settings.workers, settings.scheduler) as pool:
        yield pool
