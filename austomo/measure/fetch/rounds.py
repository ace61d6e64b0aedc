"""Many requests on a few connections. Those that fail wait for a later round, so that none holds up the rest."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, as_completed, wait
from typing import TypeVar

from austomo.formats import web
from austomo.measure.fetch.fdsn import Centre, TryAgain
from austomo.support.errors import DataUnavailableError
from austomo.support.progress import say, with_progress

Job = TypeVar("Job")
Result = TypeVar("Result")

_QUEUED = 64  # jobs handed to the threads at a time


class Rounds:
    """Runs jobs that ask the `centres`. `failures` counts those that never succeeded, by cause."""

    def __init__(self, centres: Iterable[Centre], connections: int) -> None:
        self.failures: Counter[str] = Counter()
        self._centres = list(centres)
        self._connections = connections

    def results(self, label: str, work: Callable[[Job], Result], jobs: Iterable[Job], total: int) -> Iterator[Result]:
        """`work` of each of the `total` jobs that succeeds, in any order.

        The rounds end, since a centre stops raising TryAgain for a request that it has failed often enough.
        """
        while total:
            put_aside = []
            pause = 0.0
            cause = ""
            for job, done in with_progress(self._finished(work, jobs), label, total):
                try:
                    yield done.result()
                except TryAgain as fault:
                    put_aside.append(job)
                    pause = max(pause, fault.pause)
                    cause = str(fault)
                except DataUnavailableError as error:
                    self.failures[str(error)] += 1
            jobs = put_aside
            total = len(put_aside)
            if total:
                say(f"{label}: {total:,} to ask for again, in {pause:.0f} s ({cause})")
                web.clock.wait(pause)

    def _finished(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[tuple[Job, Future[Result]]]:
        pool = ThreadPoolExecutor(self._connections)
        running: dict[Future[Result], Job] = {}
        try:
            for job in jobs:
                running[pool.submit(work, job)] = job
                if len(running) >= _QUEUED:
                    for done in wait(running, return_when=FIRST_COMPLETED).done:
                        yield running.pop(done), done
            for done in as_completed(running):
                yield running[done], done
        except BaseException:  # such as Ctrl-C or a full disk: wake the threads that are pausing
            for centre in self._centres:
                centre.stopped.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            for centre in self._centres:
                centre.close()
