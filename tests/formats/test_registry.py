import hashlib
import os
import stat

import pytest
from loopback import Reply, Server, in_turn

from austomo import DataUnavailableError
from austomo.formats import registry

DATA = b"data" * 500


@pytest.fixture
def server(clock, tmp_path, monkeypatch):
    with Server(lambda asked: Reply(200, DATA), clock.now) as server:
        entries = {"a/b/good": (hashlib.sha256(DATA).hexdigest(), server.url), "a/b/wrong": ("0" * 64, server.url)}
        monkeypatch.setattr(registry, "entries", lambda: entries)
        monkeypatch.setattr(registry, "_unreachable", {})
        monkeypatch.setenv("AUSTOMO_CACHE", str(tmp_path))
        yield server


def test_downloads_are_checked_and_cached(server, tmp_path, monkeypatch):
    assert registry.fetch("a/b/good").read_bytes() == DATA
    with pytest.raises(DataUnavailableError, match="checksum"):
        registry.fetch("a/b/wrong")
    monkeypatch.setenv("AUSTOMO_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="switched off"):
        registry.fetch("a/b/wrong")
    assert list((tmp_path / "a/b").iterdir()) == [registry.fetch("a/b/good")]
    assert len(server.log) == 2


def test_transient_failures_are_retried(server, clock):
    server.fault = in_turn(503, "reset", "cut", Reply(429, headers=(("Retry-After", "30"),)))
    assert registry.fetch("a/b/good").read_bytes() == DATA
    assert clock.now() == pytest.approx(1 + 2 + 4 + 30)


@pytest.mark.parametrize("status, tries", [(404, 1), (403, 1), (503, 5)])
def test_a_failure_gives_the_status(server, status, tries):
    server.fault = lambda asked: status
    with pytest.raises(DataUnavailableError, match=f"cannot be downloaded from {server.url} .HTTP {status}"):
        registry.fetch("a/b/good")
    assert len(server.log) == tries


def test_a_server_that_never_answers_is_waited_for_once(server):
    server.fault = lambda asked: "reset"
    for name in ("good", "wrong"):
        with pytest.raises(DataUnavailableError, match="reset"):
            registry.fetch(f"a/b/{name}")
    assert len(server.log) == 5


def test_others_can_read_a_shared_cache(server):
    before = os.umask(0o022)
    try:
        path = registry.fetch("a/b/good")
    finally:
        os.umask(before)
    assert stat.S_IMODE(path.stat().st_mode) == 0o644
