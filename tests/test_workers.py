"""Workers that are started ahead of their jobs."""

import functools
import threading

import pytest

from austomo.workers import Workers


@pytest.mark.slow
def test_a_preparation_that_fails_or_never_ends_holds_up_neither_the_jobs_nor_the_end():
    def fail():
        raise ValueError

    def hang():
        threading.Event().wait()

    with Workers(2) as workers:
        workers.prepare(fail, hang)
        found = dict(workers.map(functools.partial(pow, 2), [(3,), (4,)], "Powers", 2))
    assert found == {0: 8, 1: 16}
