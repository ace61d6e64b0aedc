"""Workers: their start, their threads and their end."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from austomo.support.workers import Workers


def test_threads_that_overlap_hold_blas_to_one_thread_and_then_give_it_back():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first_began, second_began = threading.Event(), threading.Event()

    def first():
        first_began.set()
        second_began.wait(10)

    def second():
        second_began.set()
        first_run.result(10)
        return blas_threads()

    def run(job):
        return dict(Workers(1).map(job, [()], "Jobs", 1))[0]

    if not blas_threads():
        pytest.skip("this BLAS does not tell its threads")
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as thread:
        first_run = thread.submit(run, first)
        first_began.wait(10)
        assert run(second) == {1}
        assert blas_threads() == {2}


_BUSY_PARENT = """
import os, time
from austomo.support.workers import Workers

def job():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)

list(Workers(2).map(job, [(), ()], "Jobs", 2))
"""


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_workers_end_when_their_parent_is_stopped(stop):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    with subprocess.Popen([sys.executable, "-c", _BUSY_PARENT], stdout=subprocess.PIPE) as parent:
        workers = {int(parent.stdout.readline()) for _ in range(2)}
        children = psutil.Process(parent.pid).children(recursive=True)
        assert workers <= {child.pid for child in children}
        getattr(parent, stop)()
        deadline = time.monotonic() + 30
        while (left := list(filter(lives, children))) and time.monotonic() < deadline:
            time.sleep(0.1)
        for child in left:
            child.kill()
    assert not left
